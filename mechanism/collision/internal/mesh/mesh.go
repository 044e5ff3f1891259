// Package mesh reads the triangles of STL and OBJ files.
package mesh

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"

	"github.com/sinew-rt/sinew/mechanism"
)

// Limits on one file.
const (
	MaxBytes      = 128 << 20
	MaxTriangles  = 1_000_000
	MaxCoordinate = 1e9
)

// Triangle is three corners, in the file's own unit.
type Triangle = [3]mechanism.Vec3

var (
	errTooMany = fmt.Errorf("it has over %d triangles; simplify it", MaxTriangles)
	errEmpty   = errors.New("it has no triangles; export it again with the solid selected")
)

// Load reads a file in the format that its name ends in. Errors do not repeat the name.
func Load(path string) ([]Triangle, error) {
	parse := ParseSTL
	switch extension := strings.ToLower(filepath.Ext(path)); extension {
	case ".stl", ".stla", ".stlb":
	case ".obj":
		parse = ParseOBJ
	default:
		return nil, fmt.Errorf("only .stl and .obj meshes are read, not %q; convert it to STL (for example with \"assimp export\"), or use primitives", extension)
	}
	data, err := readFile(path)
	if pathErr := (*os.PathError)(nil); errors.As(err, &pathErr) {
		return nil, pathErr.Err
	} else if err != nil {
		return nil, err
	}
	if bytes.HasPrefix(data, []byte("version https://git-lfs")) {
		return nil, errors.New(`it is a Git LFS pointer, not the mesh; run "git lfs pull"`)
	}
	return parse(data)
}

func readFile(path string) ([]byte, error) {
	info, err := os.Stat(path) // opening a pipe would wait
	switch {
	case err != nil:
		return nil, err
	case !info.Mode().IsRegular():
		return nil, errors.New("it is not a regular file")
	case info.Size() > MaxBytes:
		return nil, fmt.Errorf("it is larger than %d MiB; simplify it", MaxBytes>>20)
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return io.ReadAll(io.LimitReader(f, MaxBytes))
}

func checkCoordinate(x float64) error {
	if !(math.Abs(x) <= MaxCoordinate) {
		return fmt.Errorf("the coordinate %v is not a number within ±%g; repair the mesh", x, MaxCoordinate)
	}
	return nil
}
