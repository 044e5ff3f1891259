package mechanism

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func ok(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func refused(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want an error with %q", err, want)
	}
}

func near(t testing.TB, what string, tolerance float64, got []float64, want ...float64) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
	for i := range want {
		if !(math.Abs(got[i]-want[i]) <= tolerance) {
			t.Fatalf("%s: got %v, want %v", what, got, want)
		}
	}
}

func nearTwist(t testing.TB, what string, tolerance float64, got, want Twist) {
	t.Helper()
	a, b := got.Array(), want.Array()
	near(t, what, tolerance, a[:], b[:]...)
}

func nearPose(t testing.TB, what string, tolerance float64, got, want Pose) {
	t.Helper()
	nearTwist(t, what+" (difference)", tolerance, want.To(got), Twist{})
}

func at(x, y, z float64) Origin { return Origin{XYZ: [3]float64{x, y, z}} }

func plus(a []float64, s float64, b []float64) []float64 {
	sum := append([]float64{}, a...)
	addScaled(sum, s, b)
	return sum
}

type dice struct{ *rand.Rand }

func newDice(seed uint64) dice { return dice{rand.New(rand.NewPCG(seed, 7))} }

func (d dice) values(n int, size float64) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = size * (2*d.Float64() - 1)
	}
	return values
}

func (d dice) vec() Vec3 { return vec([3]float64(d.values(3, 1))) }

func (d dice) state(m *Model) State {
	n := m.NumJoints()
	return State{d.values(n, 1), d.values(n, 1), d.values(n, 1)}
}

func (d dice) frame(m *Model) Frame { return Frame(d.IntN(len(m.frames))) }

// origin often has right angles, or nearly, as real robots do.
func (d dice) origin() Origin {
	o := Origin{[3]float64(d.values(3, 0.3)), [3]float64(d.values(3, math.Pi))}
	if quarter := []float64{0, math.Pi / 2, 1.570796327, 1.5708}[d.IntN(4)]; quarter != 0 {
		for i := range o.RPY {
			o.RPY[i] = quarter * float64(d.IntN(5)-2)
		}
	}
	return o
}

func (d dice) inertia() Inertia {
	return Inertia{0.5 + d.Float64(), d.origin(), [3]float64{0.03, 0.04, 0.05}, [3]float64(d.values(3, 0.003))}
}

// tree is a random tree with every kind of pair, ports, offsets, mimics and reflected inertia.
func (d dice) tree() Description {
	tree := Description{Elements: []Element{{Name: "e0", Ports: []Port{{Name: "p", Origin: d.origin()}}}}}
	kinds := []PairKind{Revolute, Revolute, Revolute, Continuous, Prismatic, Prismatic, Fixed, Planar, Spherical, Floating}
	var single []int
	for i := range 2 + d.IntN(8) {
		e := Element{Name: fmt.Sprint("e", i+1), Inertia: d.inertia(), Ports: []Port{{Name: "p", Origin: d.origin()}}}
		port := func() string { return []string{"", ".p"}[d.IntN(2)] }
		p := Pair{
			Name: fmt.Sprint("j", i), Kind: kinds[d.IntN(len(kinds))], Origin: d.origin(), ReflectedInertia: 0.01 + 0.1*d.Float64(),
			Parent: fmt.Sprint("e", max(d.IntN(i+1), d.IntN(i+1)), port()), Child: e.Name + port(),
			Axis: [][3]float64{{}, {1, 0, 0}, {0, -1, 0}, {0, 0, -2}, d.vec().Array()}[d.IntN(5)],
		}
		if len(pairMotions[p.Kind]) == 1 {
			p.Offset, single = d.Float64(), append(single, i)
		}
		tree.Elements, tree.Pairs = append(tree.Elements, e), append(tree.Pairs, p)
	}
	d.Shuffle(len(single), func(i, j int) { single[i], single[j] = single[j], single[i] })
	for k := 1; k < len(single); k++ {
		if d.IntN(3) == 0 {
			tree.Pairs[single[k]].Mimic = Mimic{tree.Pairs[single[d.IntN(k)]].Name, 3*d.Float64() - 1.5, d.Float64()}
		}
	}
	return tree
}

func forRandomTrees(t *testing.T, count int, check func(t *testing.T, d dice, m *Model)) {
	for seed := range uint64(count) {
		d := newDice(seed)
		if !t.Run(fmt.Sprint(seed), func(t *testing.T) { check(t, d, must(New(d.tree()))) }) {
			return
		}
	}
}

func rod(name string, mass, length float64) Element {
	return Element{Name: name, Ports: []Port{{Name: "end", Origin: at(length, 0, 0)}}, Inertia: Inertia{
		Mass: mass, Origin: at(length/2, 0, 0), Moments: [3]float64{1e-4, mass * length * length / 12, mass * length * length / 12},
	}}
}

// twoLink is an arm in the xy plane with rods of 1 m and 1 kg.
func twoLink() Description {
	return Description{
		Elements: []Element{{Name: "base"}, rod("upper", 1, 1), rod("lower", 1, 1)},
		Pairs: []Pair{
			{Name: "shoulder", Kind: Revolute, Parent: "base", Child: "upper", Limits: Limits{Lower: -1, Upper: 1}},
			{Name: "elbow", Kind: Revolute, Parent: "upper.end", Child: "lower", Limits: Limits{Lower: -2, Upper: 2}},
		},
	}
}

// sevenAxis is a redundant arm that ends at "link7".
func sevenAxis() *Model {
	var table DH
	for i, d := range []float64{0.3, 0, 0.4, 0, 0.4, 0, 0.1} {
		table.Rows = append(table.Rows, DHRow{D: d, Alpha: math.Pi / 2 * float64(i%2*2-1), Limits: Limits{Lower: -2.8, Upper: 2.8}, Inertia: rod("", 2, 0.2).Inertia})
	}
	return must(New(table.Description()))
}

func bent() []float64 { return []float64{0.3, 0.7, -0.4, 1.2, 0.5, 0.8, 0.1} }

func solverTo(m *Model, tip string, o SolverOptions) *Solver {
	return must(m.NewSolver(m.Root(), must(m.Frame(tip)), o))
}

// fourBar has a crank of 1, a coupler of 4 and a rocker of 3, on pivots 4 apart.
func fourBar() *Model {
	return must(New(Description{
		Elements: []Element{{Name: "ground"}, rod("crank", 1, 1), rod("coupler", 2, 4), rod("rocker", 1.5, 3)},
		Pairs: []Pair{
			{Name: "drive", Kind: Continuous, Parent: "ground", Child: "crank"},
			{Name: "knee", Kind: Continuous, Parent: "crank.end", Child: "coupler", Passive: true},
			{Name: "pivot", Kind: Continuous, Parent: "ground", Child: "rocker", Origin: at(4, 0, 0), Passive: true},
			{Name: "pin", Kind: Revolute, Parent: "coupler.end", Child: "rocker.end", Loop: true},
		},
	}))
}

const deltaBase, deltaArm, deltaRod, deltaPlate = 0.2, 0.3, 0.7, 0.05

// delta carries its plate on three passive slides, which stand for the parallelograms.
// Its joints are the plate's x, y, z, then each leg's motor and the two angles of its rod.
func delta() (*Model, []float64) {
	d := Description{Elements: []Element{{Name: "frame"}, {Name: "sx"}, {Name: "sy"}, {Name: "plate", Inertia: Inertia{Mass: 0.5}}}}
	for i, name := range []string{"x", "y", "z"} {
		p := Pair{Name: name, Kind: Prismatic, Parent: d.Elements[i].Name, Child: d.Elements[i+1].Name, Passive: true}
		p.Axis[i] = 1
		d.Pairs = append(d.Pairs, p)
	}
	seed := []float64{0, 0, -0.5}
	for i := range 3 {
		name, turn := fmt.Sprint("leg", i), Pose{R: RPY(0, 0, float64(i)*2*math.Pi/3)}
		d.Parts = append(d.Parts, Description{
			Name: name, Elements: []Element{rod("arm", 0.3, deltaArm), {Name: "cross"}, rod("rod", 0.1, deltaRod)},
			Pairs: []Pair{
				{Name: "pitch", Kind: Continuous, Parent: "arm.end", Child: "cross", Axis: [3]float64{1: 1}, Passive: true},
				{Name: "yaw", Kind: Continuous, Parent: "cross", Child: "rod", Passive: true},
			},
		})
		d.Pairs = append(d.Pairs,
			Pair{Name: name + "_motor", Kind: Revolute, Parent: "frame", Child: name + "/arm", Axis: [3]float64{1: 1},
				Origin: turn.Mul(at(deltaBase, 0, 0).Pose()).Origin(), Limits: Limits{Lower: -0.8, Upper: 1.5}},
			Pair{Name: name + "_ball", Kind: Spherical, Parent: "plate", Child: name + "/rod.end", Loop: true,
				Origin: turn.Mul(at(deltaPlate, 0, 0).Pose()).Origin()})
		seed = append(seed, 0, 2.2, 0)
	}
	return must(New(d)), seed
}

// rover has its axle 0.1 m behind the chassis' origin, and its right wheel mounted in mirror image.
func rover() (*Model, *DifferentialDrive) {
	m := must(New(Description{
		Elements: []Element{{Name: "chassis"}, {Name: "left_wheel"}, {Name: "right_wheel"}},
		Pairs: []Pair{
			{Name: "left", Kind: Continuous, Parent: "chassis", Child: "left_wheel", Origin: at(-0.1, 0.25, 0), Axis: [3]float64{1: 1}, Limits: Limits{Velocity: 12}},
			{Name: "right", Kind: Continuous, Parent: "chassis", Child: "right_wheel", Origin: at(-0.1, -0.25, 0), Axis: [3]float64{1: -1}, Limits: Limits{Velocity: 12}},
		},
	}))
	drive := must(m.NewDifferentialDrive(DifferentialDriveSpec{
		Chassis: "chassis", Left: "left", Right: "right", WheelRadius: 0.1,
		MaxSpeed: 1, MaxAcceleration: 0.5, MaxTurnRate: 2, MaxTurnAcceleration: 3,
	}))
	return must(m.WithAlgorithm(drive.Algorithm())), drive
}
