package blueprint

import (
	"crypto/sha256"
	"encoding/hex"
	"io"
	"os"
	"slices"

	"github.com/sinew-rt/sinew/ethercat/esi"
	"github.com/sinew-rt/sinew/internal/userfile"
)

// inputs are the files that a config refers to.
type inputs struct {
	paths []string
	esi   map[string]*esi.File
}

func (in *inputs) loadESI(path string) (*esi.File, error) {
	if file := in.esi[path]; file != nil {
		return file, nil
	}
	if err := userfile.CheckOrdinary(path); err != nil {
		return nil, err
	}
	file, err := esi.Load(path)
	if err != nil {
		return nil, err
	}
	if in.esi == nil {
		in.esi = map[string]*esi.File{}
	}
	in.esi[path], in.paths = file, append(in.paths, path)
	return file, nil
}

// InputFiles lists the files that the config refers to.
func (b *Blueprint) InputFiles() []string { return slices.Concat(b.inputs.paths, b.Config.ModelFiles) }

// Digest sums up the config and the files that it refers to. The core compares its own with the
// server's, so that a file saved between their two readings cannot make them disagree.
func (b *Blueprint) Digest() (string, error) {
	sum := sha256.New()
	sum.Write(b.Config.Text)
	for _, path := range b.InputFiles() {
		f, err := os.Open(path)
		if err != nil {
			return "", err
		}
		_, err = io.Copy(sum, f)
		f.Close()
		if err != nil {
			return "", err
		}
	}
	return hex.EncodeToString(sum.Sum(nil)), nil
}
