package mesh

import (
	"bytes"
	"fmt"
	"iter"
	"strconv"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/sinew-rt/sinew/mechanism"
)

// decode returns data as text without a byte-order mark, if it is text. Keywords and numbers are
// ASCII, so a legacy code page can only affect names, which are not used.
func decode(data []byte) (text string, ok bool) {
	var wide encoding.Encoding
	switch head := string(data[:min(4, len(data))]); {
	case len(head) < 4:
	case head == "\xff\xfe\x00\x00" || head == "\x00\x00\xfe\xff":
		wide = utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case head[:2] == "\xff\xfe" || head[:2] == "\xfe\xff" || head[1] == 0 && head[3] == 0:
		wide = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case head[0] == 0 && head[2] == 0:
		wide = unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	if wide != nil {
		var err error
		if data, err = wide.NewDecoder().Bytes(data); err != nil {
			return "", false
		}
	}
	data = bytes.TrimRight(data, "\x00\x1a") // padding, and the end mark of DOS
	return strings.ReplaceAll(string(data), "\ufeff", ""), bytes.IndexByte(data, 0) < 0
}

// lines yields each line with its number, whichever of LF, CRLF and CR ends it.
func lines(text string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		for number := 1; text != ""; number++ {
			end := strings.IndexAny(text, "\r\n")
			if end < 0 {
				end = len(text)
			}
			if !yield(number, text[:end]) {
				return
			}
			text = strings.TrimPrefix(strings.TrimPrefix(text[end:], "\r"), "\n")
		}
	}
}

// parsePoint reads three coordinates. Exporters that follow the locale write a decimal comma,
// and these formats have no other use for one.
func parsePoint(words []string) (mechanism.Vec3, error) {
	var x [3]float64
	if len(words) < len(x) {
		return mechanism.Vec3{}, fmt.Errorf("a vertex has 3 coordinates, not %d", len(words))
	}
	for i, word := range words[:len(x)] {
		var err error
		if x[i], err = strconv.ParseFloat(strings.Replace(word, ",", ".", 1), 64); err != nil {
			return mechanism.Vec3{}, fmt.Errorf("%.40q is not a number such as -1.5e-3", word)
		}
		if err := checkCoordinate(x[i]); err != nil {
			return mechanism.Vec3{}, err
		}
	}
	return mechanism.Vec3{X: x[0], Y: x[1], Z: x[2]}, nil
}

// fan adds a convex polygon as triangles.
func fan(triangles []Triangle, polygon []mechanism.Vec3) ([]Triangle, error) {
	if len(polygon) < 3 {
		return nil, fmt.Errorf("a face has at least 3 vertices, not %d", len(polygon))
	}
	if len(triangles)+len(polygon)-2 > MaxTriangles {
		return nil, errTooMany
	}
	for i := 2; i < len(polygon); i++ {
		triangles = append(triangles, Triangle{polygon[0], polygon[i-1], polygon[i]})
	}
	return triangles, nil
}

// parseLines hands the words of each line that has any to parse, and adds the line to its error.
func parseLines(text string, parse func(words []string) error) error {
	const maxLine = 1 << 20
	for number, line := range lines(text) {
		if len(line) > maxLine {
			return fmt.Errorf("line %d is longer than 1 MiB; export the mesh again", number)
		}
		if words := strings.Fields(line); len(words) > 0 {
			if err := parse(words); err != nil {
				return fmt.Errorf("line %d: %w", number, err)
			}
		}
	}
	return nil
}
