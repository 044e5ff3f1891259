package mesh

import (
	"encoding/binary"
	"errors"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

var square = []Triangle{{{}, {X: 1.5}, {X: 1.5, Y: -2}}, {{}, {X: 1.5, Y: -2}, {Y: -2}}}

const squareSTL = `solid plate
 facet normal 0 0 -1
  outer loop
   vertex 0 0 0
   vertex 1.5 0 0
   vertex 1.5e+000 -2 0
  endloop
 endfacet
 facet normal 0 0 -1
  outer loop
   vertex 0 0 0
   vertex 1.5 -2 0
   vertex 0 -2 0
  endloop
 endfacet
endsolid plate
`

const squareOBJ = "# plate\nmtllib a.mtl\nv 0 0 0\nv 1.5 0 0 1\nv 1.5 -2 0 0.1 0.2 0.3\nv 0 -2 0\nvn 0 0 1\nf 1//1 2/1/1 -2 -1 # a quad\n"

func binarySTL(header string, count uint32, triangles []Triangle) string {
	data := binary.LittleEndian.AppendUint32(append([]byte(header), make([]byte, 80-len(header))...), count)
	for _, t := range triangles {
		for _, x := range []float64{math.NaN(), 0, 0, t[0].X, t[0].Y, t[0].Z, t[1].X, t[1].Y, t[1].Z, t[2].X, t[2].Y, t[2].Z} {
			data = binary.LittleEndian.AppendUint32(data, math.Float32bits(float32(x)))
		}
		data = append(data, 0xff, 0x7f)
	}
	return string(data)
}

func encoded(e encoding.Encoding) string {
	text, _ := e.NewEncoder().String(squareSTL)
	return text
}

func edited(old, replacement string) string { return strings.ReplaceAll(squareSTL, old, replacement) }

var goodFiles = map[string]string{
	"text.stl":            squareSTL,
	"upper case.STL":      strings.ToUpper(squareSTL),
	"crlf.stl":            edited("\n", "\r\n") + "\x1a",
	"cr.stl":              edited("\n", "\r"),
	"padded text.stl":     squareSTL + strings.Repeat("\x00", 200),
	"bom.stl":             "\ufeff" + squareSTL,
	"utf16le.stl":         encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
	"utf16be.stl":         encoded(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)),
	"utf32.stl":           encoded(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)),
	"latin1 name.stl":     edited("plate", "Geh\xe4use vertex 1"),
	"decimal comma.stl":   edited("1.5", "1,5"),
	"bad normals.stl":     edited("0 0 -1", "-1.#IND00 nan"),
	"spaced ends.stl":     edited("end", "end "),
	"facet on a line.stl": edited("\n  ", " "),
	"two solids.stl":      edited("endfacet\n facet", "endfacet\nendsolid\nsolid b\n color 1 0 0\n facet"),
	"binary.stl":          binarySTL("", 2, square),
	"binary solid.stl":    binarySTL("solid part\nfacet", 2, square),
	"no count.stl":        binarySTL("solid", 0, square),
	"trailing line.stl":   binarySTL("solid", 2, square) + "endsolid\r\n",
	"padded binary.stl":   binarySTL("COLOR=", 2, square) + strings.Repeat("\x00", 328),
	"quad.obj":            squareOBJ,
}

var badFiles = map[string][2]string{
	"empty.stl":      {"", "no triangles"},
	"header.stl":     {binarySTL("solid", 0, nil), "no triangles"},
	"cut binary.stl": {binarySTL("solid", 2, square)[:150], "should hold 2 triangles, but has room for 1"},
	"huge count.stl": {binarySTL("", math.MaxUint32, square), "cut short"},
	"low count.stl":  {binarySTL("", 1, square), "has data for 2"},
	"nan.stl":        {binarySTL("", 1, []Triangle{{{X: math.NaN()}}}), "triangle 1: the coordinate NaN"},
	"cut text.stl":   {edited("endsolid plate", ""), `before "endsolid"`},
	"word.stl":       {strings.ReplaceAll(edited("1.5 0", "1.5 \x1b[2J"), "\n", "\r\n"), `line 5: "\x1b[2J" is not a number`},
	"infinite.stl":   {edited("1.5 0", "inf 0"), "line 5: the coordinate +Inf"},
	"two of 3.stl":   {edited("1.5 0 0", "1.5 0"), "line 5: a vertex has 3 coordinates, not 2"},
	"four of 3.stl":  {edited("1.5 0 0", "1 500 0 0"), `line 5: "0" is not a word`},
	"edge.stl":       {edited("vertex 0 0 0", ""), "line 8: a face has at least 3"},
	"open facet.stl": {edited("endfacet", ""), "line 9: the facet before"},
	"page.stl":       {"<!DOCTYPE html>", "not a word of STL"},
	"pointer.stl":    {"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"},
	"index.obj":      {squareOBJ + "f 1 2 5", `line 9: "5" is not the number of one of the 4`},
	"many.obj":       {squareOBJ + strings.Repeat("f"+strings.Repeat(" 1", 400_000)+"\n", 3), "over 1000000 triangles"},
	"arm.dae":        {"<COLLADA/>", "convert it to STL"},
}

func load(t *testing.T, name, content string) ([]Triangle, error) {
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return Load(path)
}

func TestFilesAsToolsWriteThemGiveTheSameTriangles(t *testing.T) {
	for name, content := range goodFiles {
		if got, err := load(t, name, content); err != nil || !slices.Equal(got, square) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func TestDamagedFilesAreRefusedWithTheCause(t *testing.T) {
	for name, c := range badFiles {
		if _, err := load(t, name, c[0]); err == nil || !strings.Contains(err.Error(), c[1]) {
			t.Errorf("%s: got %v, want %q", name, err, c[1])
		}
	}
}

func TestOnlyRegularFilesOfBoundedSizeAreRead(t *testing.T) {
	dir := t.TempDir()
	folder, large := filepath.Join(dir, "folder.stl"), filepath.Join(dir, "large.stl")
	if err := errors.Join(os.Mkdir(folder, 0o700), os.WriteFile(large, nil, 0o600), os.Truncate(large, MaxBytes+1)); err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]string{folder: "not a regular file", large: "larger than 128 MiB"} {
		if _, err := Load(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", path, err, want)
		}
	}
	if _, err := Load(filepath.Join(dir, "absent.stl")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("an absent file gives %v", err)
	}
}

func fuzz(f *testing.F, parse func([]byte) ([]Triangle, error)) {
	for _, content := range goodFiles {
		f.Add([]byte(content))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		triangles, err := parse(data)
		if (err == nil) != (len(triangles) > 0) {
			t.Fatalf("%d triangles beside the error %v", len(triangles), err)
		}
		for _, triangle := range triangles {
			for _, p := range triangle {
				if !(p.Norm() < 2*MaxCoordinate) {
					t.Fatalf("accepted the point %v", p)
				}
			}
		}
	})
}

func FuzzSTL(f *testing.F) { fuzz(f, ParseSTL) }
func FuzzOBJ(f *testing.F) { fuzz(f, ParseOBJ) }
