// Package statefile writes and reads the files of the state directory.
package statefile

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/sinew-rt/sinew/internal/userfile"
)

const maxSize = 8 << 20

// Format is a kind of JSON file: {"version": Version, Key: content, "sha256": the content's sum}.
// Without the sum, a changed digit would go unnoticed.
type Format struct {
	Version int
	Key     string
	Mode    fs.FileMode
	// Remedy says what to do about a file that cannot be used.
	Remedy string
}

// Save replaces the file as Write does.
func (f Format) Save(path string, content any) error {
	text, err := json.MarshalIndent(content, "  ", "  ")
	if err != nil {
		return err
	}
	err = Write(path, fmt.Appendf(nil, "{\n  \"version\": %d,\n  %q: %s,\n  \"sha256\": %q\n}\n", f.Version, f.Key, text, checksum(text)), f.Mode)
	if err == nil {
		f.mark(path)
	}
	return err
}

// Load fills content from what Save has left, and leaves it alone if there never was a file. Errors name the file.
func (f Format) Load(path string, content any) (found bool, err error) {
	data, found, err := Read(path)
	if err != nil {
		return false, fmt.Errorf("%w; %s", err, f.Remedy)
	} else if !found {
		return false, checkNeverWritten(path)
	}
	var members map[string]json.RawMessage
	var version int
	err = json.Unmarshal([]byte(userfile.Text(data)), &members)
	switch {
	case len(data) == 0:
		err = errors.New("it is empty")
	case err != nil:
	case json.Unmarshal(members["version"], &version) != nil || version < 1:
		err = errors.New("it names no known format")
	case version > f.Version:
		return false, fmt.Errorf("%s: a newer Sinew wrote it, in format %d, and this one reads format %d; upgrade Sinew", path, version, f.Version)
	case string(members["sha256"]) != `"`+checksum(members[f.Key])+`"`:
		err = errors.New("its checksum is wrong")
	default:
		err = json.Unmarshal(members[f.Key], content)
	}
	if err != nil {
		return false, fmt.Errorf("%s is damaged or was edited (%w); %s", path, err, f.Remedy)
	}
	f.mark(path) // it may have come from a backup
	return true, nil
}

// checksum leaves out white space.
func checksum(text []byte) string {
	var compact bytes.Buffer
	_ = json.Compact(&compact, text) // what is no JSON gets the sum of nothing
	sum := sha256.Sum256(compact.Bytes())
	return hex.EncodeToString(sum[:])
}

// Read tells a file that is absent from one that cannot be read. A link to nowhere, such as
// to a disk that is not mounted, is of the second kind, be it the file or a folder above it.
func Read(path string) (data []byte, found bool, err error) {
	data, err = userfile.ReadOrdinary(path, maxSize)
	if !errors.Is(err, fs.ErrNotExist) {
		return data, err == nil, err
	}
	for ; path != filepath.Dir(path); path = filepath.Dir(path) {
		if _, err := os.Stat(path); err == nil {
			break
		}
		if target, err := os.Readlink(path); err == nil {
			return nil, false, fmt.Errorf("%s is a link to %s, which is missing", path, target)
		}
	}
	return nil, false, nil
}
