package mesh

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/sinew-rt/sinew/mechanism"
)

// ParseOBJ reads the faces of a Wavefront file, taking each to be convex.
func ParseOBJ(data []byte) (triangles []Triangle, err error) {
	text, ok := decode(data)
	if !ok {
		return nil, errors.New("it is not text, so it is not a Wavefront OBJ file; export it again")
	}
	var vertices, polygon []mechanism.Vec3
	err = parseLines(text, func(words []string) (err error) {
		switch words[0] {
		case "v":
			if len(vertices) == 3*MaxTriangles {
				return errTooMany
			}
			p, err := parsePoint(words[1:])
			vertices = append(vertices, p)
			return err
		case "f":
			if polygon, err = objFace(polygon[:0], words[1:], vertices); err == nil {
				triangles, err = fan(triangles, polygon)
			}
		case "surf":
			return errors.New("free-form surfaces are not read; export the mesh as polygons")
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	if len(triangles) == 0 {
		return nil, errEmpty
	}
	return triangles, nil
}

func objFace(polygon []mechanism.Vec3, words []string, vertices []mechanism.Vec3) ([]mechanism.Vec3, error) {
	for _, word := range words {
		if word[0] == '#' {
			break
		}
		number, _, _ := strings.Cut(word, "/")
		i, err := strconv.Atoi(number)
		if i < 0 { // counted back from the latest
			i += len(vertices) + 1
		}
		if err != nil || i < 1 || i > len(vertices) {
			return nil, fmt.Errorf("%.40q is not the number of one of the %d vertices so far", word, len(vertices))
		}
		polygon = append(polygon, vertices[i-1])
	}
	return polygon, nil
}
