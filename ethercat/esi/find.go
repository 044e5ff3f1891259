package esi

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// Find returns the description of a device with this identity. When the revision is not listed, it
// takes the nearest older one, or else the nearest newer one, among those that the vendor's
// CheckRevisionNo rule allows: compare the result's Revision to tell.
func (f *File) Find(vendor, product, revision uint32) (*Device, error) {
	candidates, err := f.revisions(vendor, product)
	if err != nil {
		return nil, err
	}
	distance := func(d *Device) uint64 {
		steps := uint64(revision - d.Revision)
		if d.Revision > revision {
			steps = 1<<32 | uint64(d.Revision-revision)
		}
		// Beckhoff tells the variants of a product apart by the low word.
		if vendor == beckhoff && uint16(d.Revision) != uint16(revision) {
			steps |= 1 << 33
		}
		return steps
	}
	allowed := slices.DeleteFunc(slices.Clone(candidates), func(d *Device) bool { return !d.accepts(revision) })
	if len(allowed) == 0 {
		return nil, fmt.Errorf("%s: product 0x%08X has no description that fits revision 0x%08X, only %s; get a newer file from the vendor",
			f.root.file, product, revision, listIDs(candidates, func(d *Device) uint32 { return d.Revision }))
	}
	return slices.MinFunc(allowed, func(a, b *Device) int { return cmp.Compare(distance(a), distance(b)) }), nil
}

const beckhoff = 2

// Newest returns the highest revision of a product. It passes over variants, such as EL2202-0100
// beside EL2202, which share the product code.
func (f *File) Newest(vendor, product uint32) (*Device, error) {
	candidates, err := f.revisions(vendor, product)
	if err != nil {
		return nil, err
	}
	base := slices.MinFunc(candidates, func(a, b *Device) int { return len(a.OrderCode) - len(b.OrderCode) }).OrderCode
	candidates = slices.DeleteFunc(candidates, func(d *Device) bool { return strings.HasPrefix(d.OrderCode, base+"-") })
	return slices.MaxFunc(candidates, func(a, b *Device) int { return cmp.Compare(a.Revision, b.Revision) }), nil
}

func (f *File) revisions(vendor, product uint32) ([]*Device, error) {
	found := slices.DeleteFunc(slices.Clone(f.Devices), func(d *Device) bool { return d.VendorID != vendor || d.ProductCode != product })
	if len(found) == 0 && vendor != f.VendorID {
		return nil, fmt.Errorf("%s: the file is for vendor 0x%08X (%s), not 0x%08X", f.root.file, f.VendorID, f.VendorName, vendor)
	}
	if len(found) == 0 {
		return nil, fmt.Errorf("%s: no device has product code 0x%08X; the file has %s",
			f.root.file, product, listIDs(f.Devices, func(d *Device) uint32 { return d.ProductCode }))
	}
	return found, nil
}

// accepts applies the vendor's rule on which revisions of the hardware the description covers.
func (d *Device) accepts(revision uint32) bool {
	low, high := cmp.Compare(uint16(revision), uint16(d.Revision)), cmp.Compare(revision>>16, d.Revision>>16)
	switch d.node.child("Type").attr("CheckRevisionNo").value() {
	case "EQ":
		return revision == d.Revision
	case "EQ_OR_G":
		return revision >= d.Revision
	case "LW_EQ":
		return low == 0
	case "LW_EQ_HW_EQ_OR_G":
		return low == 0 && high >= 0
	case "HW_EQ":
		return high == 0
	case "HW_EQ_LW_EQ_OR_G":
		return high == 0 && low >= 0
	}
	return true
}

func listIDs[T any](items []T, id func(T) uint32) string {
	const shown = 8
	var texts []string
	for _, item := range items {
		if text := fmt.Sprintf("0x%08X", id(item)); !slices.Contains(texts, text) {
			if len(texts) == shown {
				return strings.Join(texts, ", ") + " and more"
			}
			texts = append(texts, text)
		}
	}
	return cmp.Or(strings.Join(texts, ", "), "none")
}
