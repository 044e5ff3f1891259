package mesh

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/sinew-rt/sinew/mechanism"
)

const (
	stlHeader = 84 // 80 free bytes, then the count
	stlRecord = 50 // a normal, three corners, and two bytes that may hold a colour
)

// ParseSTL reads either form of STL. Binary files often start with "solid" too, so the length and
// the content decide. Normals are ignored.
func ParseSTL(data []byte) ([]Triangle, error) {
	if len(data) >= stlHeader && int64(len(data)) == stlHeader+stlRecord*stlCount(data) {
		return parseBinarySTL(data)
	}
	if text, ok := decode(data); ok {
		return parseTextSTL(text)
	}
	if len(data) < stlHeader {
		return nil, fmt.Errorf("it is not text, and %d bytes are too few for binary STL; export it again", len(data))
	}
	return parseBinarySTL(data)
}

func stlCount(data []byte) int64 { return int64(binary.LittleEndian.Uint32(data[stlHeader-4:])) }

func parseBinarySTL(data []byte) ([]Triangle, error) {
	count, records := stlCount(data), data[stlHeader:]
	held := int64(len(records) / stlRecord)
	if count == 0 && len(records)%stlRecord == 0 { // a writer that could not seek back
		count = held
	}
	switch {
	case count > held:
		return nil, fmt.Errorf("as binary STL it should hold %d triangles, but has room for %d: it is cut short or is not STL; copy or export it again", count, held)
	case count < held && slices.ContainsFunc(records[count*stlRecord:], func(b byte) bool { return b != 0 }):
		return nil, fmt.Errorf("as binary STL it should hold %d triangles, but has data for %d; export it again", count, held)
	case count > MaxTriangles:
		return nil, errTooMany
	case count == 0:
		return nil, errEmpty
	}
	triangles := make([]Triangle, count)
	for i := range triangles {
		for corner := range 3 {
			var x [3]float64
			for k := range x {
				x[k] = float64(math.Float32frombits(binary.LittleEndian.Uint32(records[i*stlRecord+12*(corner+1)+4*k:])))
				if err := checkCoordinate(x[k]); err != nil {
					return nil, fmt.Errorf("triangle %d: %w", i+1, err)
				}
			}
			triangles[i][corner] = mechanism.Vec3{X: x[0], Y: x[1], Z: x[2]}
		}
	}
	return triangles, nil
}

// textSTL is the state of reading any number of solids.
type textSTL struct {
	triangles []Triangle
	polygon   []mechanism.Vec3
	inFacet   bool
	ended     bool
}

func parseTextSTL(text string) ([]Triangle, error) {
	var s textSTL
	switch err := parseLines(text, s.line); {
	case err != nil:
		return nil, err
	case len(s.triangles) == 0:
		return nil, errEmpty
	case !s.ended || s.inFacet:
		return nil, errors.New(`it stops before "endsolid", so a part may be missing; copy or export it again`)
	}
	return s.triangles, nil
}

func (s *textSTL) line(words []string) (err error) {
	for len(words) > 0 && err == nil {
		keyword := strings.ToLower(words[0])
		if words = words[1:]; keyword == "end" && len(words) > 0 {
			keyword, words = keyword+strings.ToLower(words[0]), words[1:]
		}
		switch keyword {
		case "solid", "endsolid", "color": // the rest of the line is free
			s.ended = keyword == "endsolid"
			return nil
		case "outer", "loop", "endloop":
		case "normal":
			words = words[min(3, len(words)):]
		case "facet":
			if s.inFacet {
				return errors.New(`the facet before has no "endfacet"`)
			}
			s.inFacet, s.ended = true, false
		case "vertex":
			if !s.inFacet {
				return errors.New("a vertex is outside any facet")
			}
			if len(s.polygon) > MaxTriangles {
				return errTooMany
			}
			var p mechanism.Vec3
			p, err = parsePoint(words)
			s.polygon, words = append(s.polygon, p), words[min(3, len(words)):]
		case "endfacet":
			s.triangles, err = fan(s.triangles, s.polygon)
			s.polygon, s.inFacet = s.polygon[:0], false
		default:
			return fmt.Errorf("%.40q is not a word of STL; export the mesh again as STL", keyword)
		}
	}
	return err
}
