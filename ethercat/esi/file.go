// Package esi reads EtherCAT slave information files: the XML in which vendors describe their
// devices.
//
// [Load] a file, [File.Find] a device in it, and [Device.Resolve] that to a [Slave], which embeds
// the description that package sii reads from an EEPROM. A mistake in one device's details is
// reported when that device is resolved, and so is a missing module or dictionary file.
//
// Files may be in UTF-8, UTF-16, UTF-32 or the code page that they declare. Names are the English
// ones where there is a choice. A file may have 128 MiB, 64 levels of nesting, 64 KiB in one
// tag, and a million elements and attributes, counted apart for each dictionary. The 256 module
// files that one file may refer to share another such allowance. A resolved device may have 255 modules and
// 500,000 entries in its PDOs and dictionary. Entity declarations are refused, and references are
// followed one level deep and only below the file's folder.
package esi

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
)

const (
	maxFileSize   = 128 << 20
	maxDepth      = 64
	maxTagSize    = 64 << 10
	maxElements   = 1_000_000
	maxEntries    = 500_000
	maxReferences = 256
	maxModules    = 255
	maxWarnings   = 32
)

// File is an ESI file. It is safe for concurrent use.
type File struct {
	// The vendor is the first one in a list of descriptions, such as "ethercat xml" prints.
	VendorID   uint32
	VendorName string
	Devices    []*Device
	Warnings   []string

	root   *node
	folder fs.FS // nil when references cannot be followed
	// modules also reads the module files, at its first call.
	modules func() *catalogue
}

// Device is one revision of a product.
type Device struct {
	VendorID, ProductCode, Revision uint32
	Name, OrderCode, Group          string

	file      *File
	node      *node
	templates map[string]*node // PDOs that the devices of old files share
}

// Load reads a file. Other files that it refers to are looked for beside it, when they are needed.
func Load(name string) (*File, error) {
	f, err := os.OpenFile(name, os.O_RDONLY|syscall.O_NONBLOCK, 0) // a pipe without a writer must not hang
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := readAll(f, name, maxFileSize)
	if err != nil {
		return nil, err
	}
	folder, err := filepath.Abs(filepath.Dir(name))
	if err != nil {
		return nil, err
	}
	return Parse(name, data, os.DirFS(folder))
}

// Parse reads a file's content. The name is for messages. The files that it refers to are looked
// for in folder, which may be nil.
func Parse(name string, data []byte, folder fs.FS) (*File, error) {
	r := &reader{}
	root, err := r.document(name, data)
	if err != nil {
		return nil, err
	}
	infos := []*node{root}
	switch root.name {
	case "EtherCATInfo", "EtherCATModule":
	case "EtherCATInfoList":
		infos = root.all("EtherCATInfo")
	case "EtherCATDict":
		return nil, fmt.Errorf("%s: this is only a dictionary; name the ESI file that refers to it", name)
	case "EtherCATConfig":
		return nil, fmt.Errorf("%s: this describes a whole network (ENI); name the vendor's ESI file of the device", name)
	default:
		return nil, notESI(name, root.name)
	}
	f := &File{root: root, folder: folder}
	f.modules = sync.OnceValue(f.readCatalogue)
	for i, info := range infos {
		vendor := info.child("Vendor")
		if vendor == nil {
			return nil, fmt.Errorf("%s: <%s> needs a <Vendor>", info.place(), info.name)
		}
		id := r.uint32(r.required(vendor, "Id"))
		if i == 0 {
			f.VendorID, f.VendorName = id, vendor.label("Name")
		}
		f.addDevices(r, id, info.child("Descriptions"))
	}
	if r.err != nil {
		return nil, r.err
	}
	f.Warnings = r.warnings
	return f, nil
}

func (f *File) addDevices(r *reader, vendor uint32, descriptions *node) {
	templates := map[string]*node{}
	for _, n := range descriptions.child("Pdos").all("Pdo") {
		templates[n.attr("RefName").value()] = n
	}
	for _, n := range descriptions.child("Devices").all("Device") {
		kind := n.child("Type")
		if kind == nil {
			r.fail(n, "<Device> needs a <Type>")
		}
		f.Devices = append(f.Devices, &Device{
			VendorID: vendor, ProductCode: r.uint32(kind.attr("ProductCode")), Revision: r.uint32(kind.attr("RevisionNo")),
			Name: cmp.Or(n.label("Name"), kind.value()), OrderCode: kind.value(), Group: n.child("GroupType").value(),
			file: f, node: n, templates: templates,
		})
	}
}

func tooLarge(name string) error {
	return fmt.Errorf("%s: past the limit of %d MiB of ESI text; split the file", name, maxFileSize>>20)
}

func readAll(f fs.File, name string, limit int) ([]byte, error) {
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	if info.Size() > int64(limit) {
		return nil, tooLarge(name)
	}
	// A pipe has no size; a file is read without copying.
	data := make([]byte, info.Size())
	if _, err := io.ReadFull(f, data); err != nil {
		return nil, err
	}
	rest, err := io.ReadAll(io.LimitReader(f, int64(limit-len(data))+1))
	if len(data) == 0 {
		data, rest = rest, nil
	}
	data = append(data, rest...)
	if len(data) > limit {
		return nil, tooLarge(name)
	}
	return data, err
}

func (r *reader) document(name string, data []byte) (*node, error) {
	if len(data) > maxFileSize {
		return nil, tooLarge(name)
	}
	text, warning, err := toUTF8(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	if warning != "" {
		r.note(name + ": " + warning)
	}
	return parseXML(text, name, 1)
}

// follow reads the file that a node names, and takes its size off the allowance.
func (f *File) follow(r *reader, reference *node, allowance *int) (*node, error) {
	wanted := path.Clean(strings.ReplaceAll(reference.value(), `\`, "/"))
	// Users often put all of a vendor's files in one folder.
	for _, candidate := range []string{wanted, path.Base(wanted)} {
		name, ok := locate(f.folder, candidate)
		if !ok {
			continue
		}
		shown := filepath.Join(filepath.Dir(f.root.file), name)
		file, err := f.folder.Open(name)
		if err != nil {
			return nil, err
		}
		data, err := readAll(file, shown, *allowance)
		if err = errors.Join(err, file.Close()); err != nil {
			return nil, err
		}
		*allowance -= len(data)
		return r.document(shown, data)
	}
	return nil, fmt.Errorf("%s: the file %.200q is missing; get it from the vendor and put it beside this one", reference.place(), wanted)
}

// locate finds a regular file whatever its case, as references are written on Windows.
func locate(folder fs.FS, name string) (string, bool) {
	if folder == nil || !fs.ValidPath(name) {
		return "", false
	}
	found := "."
	for part := range strings.SplitSeq(name, "/") {
		if _, err := fs.Stat(folder, path.Join(found, part)); err != nil {
			entries, _ := fs.ReadDir(folder, found) // an unreadable folder has no match
			matched := false
			for _, e := range entries {
				if strings.EqualFold(e.Name(), part) {
					part, matched = e.Name(), true
				}
			}
			if !matched {
				return "", false
			}
		}
		found = path.Join(found, part)
	}
	info, err := fs.Stat(folder, found)
	return found, err == nil && info.Mode().IsRegular()
}
