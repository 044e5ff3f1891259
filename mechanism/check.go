package mechanism

import (
	"errors"
	"fmt"
	"math"
)

// Limits on a description, far above real use.
const (
	maxElements = 100_000
	maxJoints   = 10_000
	maxLoops    = 256
	maxNesting  = 32
	// maxMagnitude keeps products of a description's numbers finite.
	maxMagnitude = 1e12
)

// DescriptionError is a fault in one item of a description. A file's reader can add the line.
type DescriptionError struct {
	Item string // "element", "pair", "transmission", "algorithm" or "part"
	Name string
	Err  error
}

func (e *DescriptionError) Error() string { return fmt.Sprintf("%s %q: %v", e.Item, e.Name, e.Err) }
func (e *DescriptionError) Unwrap() error { return e.Err }

func faultf(item, name, format string, args ...any) error {
	return &DescriptionError{item, name, fmt.Errorf(format, args...)}
}

func (d *Description) checkSize(depth int, count *int) error {
	if depth > maxNesting {
		return faultf("part", d.Name, "parts nest more than %d deep; does one contain itself?", maxNesting)
	}
	if *count += len(d.Elements) + len(d.Parts); *count > maxElements {
		return fmt.Errorf("the mechanism has more than %d elements and parts", maxElements)
	}
	for i := range d.Parts {
		if err := d.Parts[i].checkSize(depth+1, count); err != nil {
			return err
		}
	}
	return nil
}

func inRange(what string, low float64, values ...float64) error {
	for _, v := range values {
		if !(v >= low && v <= maxMagnitude) {
			return fmt.Errorf("%s is %v; give a number from %g to %g", what, v, low, maxMagnitude)
		}
	}
	return nil
}

func signed(what string, values ...float64) error   { return inRange(what, -maxMagnitude, values...) }
func unsigned(what string, values ...float64) error { return inRange(what, 0, values...) }

func firstError(errs ...error) error {
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return nil
}

func (o Origin) check(what string) error {
	return firstError(signed(what, o.XYZ[:]...), signed(what, o.RPY[:]...))
}

func (e *Element) check() error {
	in := e.Inertia
	err := firstError(unsigned("the mass", in.Mass), in.Origin.check("the centre of mass"),
		signed("a moment of inertia", in.Moments[:]...), signed("a product of inertia", in.Products[:]...))
	for _, p := range e.Ports {
		if p.Name == "" {
			return errors.New("a port has no name")
		}
		err = firstError(err, p.Origin.check("a port's origin"))
	}
	for i := range e.Shapes {
		err = firstError(err, e.Shapes[i].check())
	}
	return err
}

// check also fills in the default scale.
func (s *Shape) check() error {
	switch s.Kind {
	case Box, Sphere, Cylinder, Capsule:
	case Mesh:
		if s.Path == "" {
			return errors.New("a mesh has no path")
		}
		if s.Scale == [3]float64{} {
			s.Scale = [3]float64{1, 1, 1}
		}
	default:
		return fmt.Errorf("unknown shape %q; use box, sphere, cylinder, capsule or mesh", s.Kind)
	}
	return firstError(s.Origin.check("a shape's origin"), signed("a mesh's scale", s.Scale[:]...),
		unsigned("a shape's size", s.Size[0], s.Size[1], s.Size[2], s.Radius, s.Length))
}

func (p *Pair) check() error {
	motions, known := pairMotions[p.Kind]
	l := p.Limits
	switch {
	case !known:
		return fmt.Errorf("unknown kind %q; use fixed, revolute, continuous, prismatic, planar, spherical or floating", p.Kind)
	case !(l.Lower <= l.Upper) || math.IsInf(l.Lower, 1) || math.IsInf(l.Upper, -1):
		return fmt.Errorf("the lower limit %v is not below the upper limit %v; swap them, or leave both out for a joint without limits", l.Lower, l.Upper)
	case !(l.Velocity >= 0 && l.Acceleration >= 0 && l.Effort >= 0):
		return errors.New("velocity, acceleration and effort limits must not be negative or NaN")
	case (p.Mimic.Leader != "" || p.Offset != 0) && (len(motions) != 1 || p.Loop):
		return errors.New("only a revolute, continuous or prismatic pair that closes no loop can mimic or have an offset")
	case p.Loop && p.Kind == Floating:
		return errors.New("a floating pair constrains nothing, so it cannot close a loop")
	}
	return firstError(p.Origin.check("the origin"), signed("the axis", p.Axis[:]...), signed("the offset", p.Offset),
		signed("the mimic rule", p.Mimic.Multiplier, p.Mimic.Offset), unsigned("the damping", p.Damping),
		unsigned("the friction", p.Friction), unsigned("the reflected inertia", p.ReflectedInertia))
}

// possible reports whether some rigid body has this inertia: its second moments of mass,
// trace/2 - tensor, must be positive semi-definite.
func (in Inertia) possible() bool {
	half := (in.Moments[0] + in.Moments[1] + in.Moments[2]) / 2
	slack := 1e-3*math.Abs(half) + 1e-30 // files round their numbers
	a := []float64{
		half + slack - in.Moments[0], 0, 0,
		-in.Products[0], half + slack - in.Moments[1], 0,
		-in.Products[1], -in.Products[2], half + slack - in.Moments[2],
	}
	return cholesky(a, 3, 0) == 3
}
