package urdf

import (
	"math"
	"strconv"
	"strings"

	"github.com/sinew-rt/sinew/mechanism"
)

// reader keeps the first error, so that the code which reads a file can follow the file's shape.
// Its methods take a nil node as an absent tag.
type reader struct {
	err      error
	warnings []string
	meshes   *meshFinder
}

func (r *reader) failf(n *node, format string, args ...any) {
	if r.err == nil {
		r.err = n.errorf(format, args...)
	}
}

func (r *reader) warnf(n *node, format string, args ...any) {
	r.warnings = append(r.warnings, n.errorf(format, args...).Error())
}

const xacroRemedy = "this is unexpanded xacro; run \"xacro FILE > robot.urdf\" first"

// children returns the direct children with this name.
func (r *reader) children(n *node, name string) (found []*node) {
	if n == nil {
		return nil
	}
	for _, child := range n.children {
		if strings.HasPrefix(child.name, "xacro:") {
			r.failf(child, xacroRemedy)
		}
		if child.name == name {
			found = append(found, child)
		}
	}
	return found
}

// child returns the first child with this name. Other URDF readers ignore the rest too.
func (r *reader) child(n *node, name string) *node {
	found := r.children(n, name)
	if len(found) == 0 {
		return nil
	}
	if len(found) > 1 {
		r.warnf(found[1], "ignored, as line %d already has one", found[0].line)
	}
	return found[0]
}

func (r *reader) attribute(n *node, name string) (value string, found bool) {
	if n == nil {
		return "", false
	}
	for _, a := range n.attributes {
		if a.Name.Local == name && a.Name.Space == "" {
			if found {
				r.failf(n, "%s is given twice", name)
			}
			value, found = strings.TrimSpace(a.Value), true
		}
	}
	// A mesh's name matters only to collision, which reports it when it needs the file.
	if name != "filename" && (strings.Contains(value, "${") || strings.Contains(value, "$(")) {
		r.failf(n, "%s=%.80q: "+xacroRemedy, name, value)
	}
	return value, found
}

func (r *reader) required(n *node, name string) string {
	value, _ := r.attribute(n, name)
	if value == "" && n != nil {
		r.failf(n, "%s is missing", name)
	}
	return value
}

// numbers fills out from an attribute, and leaves it alone when that is absent.
func (r *reader) numbers(n *node, name string, out []float64) {
	text, found := r.attribute(n, name)
	if !found {
		return
	}
	fields := strings.Fields(text)
	if strings.Contains(text, ",") {
		r.failf(n, "%s=%.80q has a comma; write decimals with a point, and separate numbers with spaces", name, text)
	}
	if len(fields) != len(out) {
		r.failf(n, "%s=%.80q has %d values, not %d", name, text, len(fields), len(out))
		return
	}
	for i, field := range fields {
		v, err := strconv.ParseFloat(field, 64)
		if err != nil || math.IsNaN(v) || strings.ContainsAny(field, "_xX") || math.IsInf(v, 0) && n.name != "limit" {
			r.failf(n, "%s=%.80q: %.40q is not a finite decimal number; use metres, radians and kilograms, without a unit", name, text, field)
		}
		out[i] = v
	}
}

func (r *reader) number(n *node, name string, otherwise float64) float64 {
	out := []float64{otherwise}
	r.numbers(n, name, out)
	return out[0]
}

func (r *reader) origin(parent *node) (o mechanism.Origin) {
	n := r.child(parent, "origin")
	r.numbers(n, "xyz", o.XYZ[:])
	r.numbers(n, "rpy", o.RPY[:])
	if text, found := r.attribute(n, "quat_xyzw"); found {
		values := make([]float64, 7)
		r.numbers(n, "quat_xyzw", values[3:])
		pose, err := mechanism.PoseOf(values)
		if _, both := r.attribute(n, "rpy"); both || err != nil {
			r.failf(n, "quat_xyzw=%.80q must have length 1, and cannot stand beside rpy", text)
		}
		o.RPY = pose.Origin().RPY
	}
	r.warnUnknown(n, "xyz", "rpy", "quat_xyzw")
	return o
}

// warnUnknown reports attributes that would otherwise be dropped in silence, such as a misspelt one.
func (r *reader) warnUnknown(n *node, known ...string) {
	if n == nil {
		return
	}
next:
	for _, a := range n.attributes {
		for _, name := range known {
			if a.Name.Local == name || a.Name.Space != "" {
				continue next
			}
		}
		r.warnf(n, "the attribute %.40q is ignored; known are %s", a.Name.Local, strings.Join(known, ", "))
		return
	}
}
