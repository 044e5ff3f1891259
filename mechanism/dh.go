package mechanism

import (
	"cmp"
	"fmt"
)

// DH is a serial chain as a Denavit-Hartenberg table.
type DH struct {
	Name string
	// Modified selects Craig's convention, where a row is Rx(Alpha)·Tx(A)·Rz(Theta)·Tz(D).
	// A standard row is Rz(Theta)·Tz(D)·Tx(A)·Rx(Alpha).
	Modified bool
	Rows     []DHRow
}

// DHRow is a joint and the link after it. The joint's value adds to Theta or, if prismatic, to D.
type DHRow struct {
	Joint  string   // by default "joint1" for the first row, and so on
	Link   string   // by default "link1"
	Kind   PairKind // Revolute (the default), Continuous, Prismatic or Fixed
	A      float64
	Alpha  float64
	D      float64
	Theta  float64
	Limits Limits
	// Inertia and Shapes are in the link's frame, which is at the end of the row.
	Inertia Inertia
	Shapes  []Shape
}

// Description returns the chain, starting from an element named "base".
func (t DH) Description() Description {
	d := Description{Name: t.Name, Elements: []Element{{Name: "base"}}}
	for i, row := range t.Rows {
		link := Element{Name: cmp.Or(row.Link, fmt.Sprint("link", i+1)), Inertia: row.Inertia, Shapes: row.Shapes}
		pair := Pair{
			Name: cmp.Or(row.Joint, fmt.Sprint("joint", i+1)), Kind: cmp.Or(row.Kind, Revolute),
			Parent: d.Elements[i].Name, Child: link.Name, Limits: row.Limits,
		}
		alongZ := Origin{XYZ: [3]float64{2: row.D}, RPY: [3]float64{2: row.Theta}}
		if t.Modified {
			pair.Origin = Pose{RPY(row.Alpha, 0, 0), Vec3{X: row.A}}.Mul(alongZ.Pose()).Origin()
		} else {
			// The joint's axis is at the near end of the link, so it meets the link at a port.
			link.Ports = []Port{{Name: "joint", Origin: Origin{XYZ: [3]float64{-row.A}, RPY: [3]float64{-row.Alpha}}}}
			pair.Origin, pair.Child = alongZ, link.Name+".joint"
		}
		d.Elements, d.Pairs = append(d.Elements, link), append(d.Pairs, pair)
	}
	return d
}
