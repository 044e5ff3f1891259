package mechanism

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
)

// Measurement is where an instrument saw the tip, with the joints at Q.
type Measurement struct {
	Q []float64 `json:"q"`
	// Pose is x, y, z in the base's frame, then qx, qy, qz, qw if the orientation was measured.
	Pose []float64 `json:"pose"`
}

// CalibrationOptions tune [Model.Calibrate].
type CalibrationOptions struct {
	// Parameters are those to fit, by the names of [Model.Parameters]. Of those that the measurements
	// cannot tell apart, the earlier is preferred. Empty means all, joint offsets first.
	Parameters []string
	// AngleWeight is the distance that counts as much as an error of one radian: the instrument's
	// noise in position over its noise in angle. The default is 1 m.
	AngleWeight float64
}

// Calibration is the result of a fit, as plain data. [Model.WithParameters] applies its Values.
type Calibration struct {
	Values map[string]float64 `json:"values"`
	// Unidentified lists the parameters that were not fitted, as they move the tip only in ways
	// that the fitted ones cover, or, if they were asked for by name, not at all.
	Unidentified []string `json:"unidentified"`
	Before       Misfit   `json:"before"`
	After        Misfit   `json:"after"`
}

// Misfit is how far a model is from the measurements.
type Misfit struct {
	Distance float64 `json:"distance"` // root mean square
	Angle    float64 `json:"angle"`    // root mean square, over the measurements that have one
	// Worst is the index of the measurement that fits least, and WorstDistance its distance.
	Worst         int     `json:"worst"`
	WorstDistance float64 `json:"worst_distance"`
}

// Calibrate fits parameters so that the model's poses of tip in base match the measurements, by
// least squares from the present values. It leaves m as it is. An instrument that stands at an
// unknown place is an element on a fixed pair, given as base: its place is fitted with the rest.
func (m *Model) Calibrate(base, tip Frame, measurements []Measurement, o CalibrationOptions) (Calibration, error) {
	f, err := m.newFit(base, tip, measurements, o)
	if err != nil {
		return Calibration{}, err
	}
	residual, err := f.residual()
	if err != nil {
		return Calibration{}, err
	}
	c := Calibration{Values: map[string]float64{}, Before: f.misfit(residual)}
	var all []int
	for i := range f.parameters {
		all = append(all, i)
	}
	columns, err := f.jacobian(all)
	if err != nil {
		return Calibration{}, err
	}
	idle := make([]bool, len(all))
	for i, column := range columns {
		idle[i] = dot(column, column) < 1e-14*float64(len(measurements))
	}
	fitted := identifiable(columns, len(measurements))
	switch {
	case len(fitted) == 0:
		return Calibration{}, errors.New("none of the parameters moves the tip against the base")
	case len(fitted) >= len(residual):
		return Calibration{}, fmt.Errorf("%d measurements are too few: the parameters could match any such numbers; measure at more postures, or fit fewer parameters", len(measurements))
	}
	if residual, err = f.minimise(fitted, residual); err != nil {
		return Calibration{}, err
	}
	c.After = f.misfit(residual)
	f.apply()
	for i, p := range f.parameters {
		isFitted := slices.Contains(fitted, i)
		// A turn about one of an origin's own axes can change all three of its angles.
		if isFitted || f.local[i] && *p.value != f.nominal[i] {
			c.Values[p.name] = *p.value
		}
		if !isFitted && (len(o.Parameters) > 0 || !idle[i]) {
			c.Unidentified = append(c.Unidentified, p.name)
		}
	}
	return c, nil
}

// fit is a calibration under way.
type fit struct {
	description  Description
	base, tip    Frame
	measurements []Measurement
	poses        []Pose
	angleWeight  float64

	parameters      []parameter // in description
	nominal, change []float64
	// local marks angles whose origin has all three fitted. These change by a turn about the
	// origin's own axes, since roll and yaw coincide at the common pitch of ±90°.
	local []bool
}

func (m *Model) newFit(base, tip Frame, measurements []Measurement, o CalibrationOptions) (*fit, error) {
	if !m.has(base) || !m.has(tip) {
		return nil, ErrFrame
	}
	if len(measurements) == 0 {
		return nil, errors.New("there are no measurements")
	}
	f := &fit{description: m.Description(), base: base, tip: tip, measurements: measurements, angleWeight: cmp.Or(o.AngleWeight, 1)}
	for i, sample := range measurements {
		values := sample.Pose
		if len(values) == 3 {
			values = slices.Concat(values, []float64{0, 0, 0, 1})
		}
		pose, err := PoseOf(values)
		if err = firstError(m.checkValues(sample.Q), err, signed("the pose", values...)); err != nil {
			return nil, fmt.Errorf("measurement %d: %w", i, err)
		}
		f.poses = append(f.poses, pose)
	}
	names := o.Parameters
	if len(names) == 0 {
		names = m.parametersBetween(base, tip)
	}
	var err error
	f.parameters, err = f.description.pick(names)
	if err = firstError(err, unsigned("the angle weight", o.AngleWeight)); err != nil {
		return nil, err
	}
	angles := map[*Origin]int{}
	for i, p := range f.parameters {
		if slices.Contains(names[:i], p.name) {
			return nil, fmt.Errorf("parameter %q is listed twice", p.name)
		}
		angles[p.origin]++
	}
	for _, p := range f.parameters {
		f.nominal, f.change = append(f.nominal, *p.value), append(f.change, 0)
		f.local = append(f.local, p.origin != nil && angles[p.origin] == 3)
	}
	return f, nil
}

// parametersBetween lists the parameters that may move tip against base: the offsets, then those
// of the tip and of the base, which are the likeliest to be wrong, then the rest.
func (m *Model) parametersBetween(base, tip Frame) []string {
	rank := map[string]int{}
	for _, end := range []Frame{base, tip} {
		for at, priority := end, 1; at != Ground; at, priority = m.Parent(at), 2 {
			owners := []string{m.frames[at].name}
			if pair := m.frames[at].pair; pair >= 0 {
				owners = []string{m.flat.Pairs[pair].Name, m.frames[m.pairs[pair].parent].name, m.frames[m.pairs[pair].child].name}
			}
			for _, owner := range owners {
				rank[owner] = cmp.Or(rank[owner], priority)
			}
		}
	}
	var groups [3][]string
	for _, p := range m.description.parameters("") {
		group := rank[p.owner]
		if group == 0 && len(m.loops) == 0 {
			continue
		}
		if group = cmp.Or(group, 2); strings.HasSuffix(p.name, offsetSuffix) {
			group = 0
		}
		groups[group] = append(groups[group], p.name)
	}
	return slices.Concat(groups[:]...)
}

// apply writes the nominal values and the changes into the description.
func (f *fit) apply() {
	turns := map[*Origin][3]float64{}
	for i, p := range f.parameters {
		*p.value = f.nominal[i]
		if !f.local[i] {
			*p.value += f.change[i]
		} else if turn := turns[p.origin]; f.change[i] != 0 {
			turn[p.angle] = f.change[i]
			turns[p.origin] = turn
		}
	}
	for origin, turn := range turns {
		origin.RPY = origin.Pose().Mul(Origin{RPY: turn}.Pose()).Origin().RPY
	}
}

// residual returns, for each measurement, the model's error in position and any in weighted angle.
func (f *fit) residual() (errs []float64, err error) {
	f.apply()
	m, err := New(f.description)
	if err != nil {
		return nil, err
	}
	w, closure, q := m.NewWorkspace(), m.NewClosure(), make([]float64, len(m.joints))
	for i, sample := range f.measurements {
		copy(q, sample.Q)
		if err := closure.Positions(q); err != nil {
			return nil, fmt.Errorf("measurement %d: %w", i, err)
		}
		w.update(q)
		off := f.poses[i].To(w.RelativePose(f.base, f.tip))
		values := Twist{off.Linear, off.Angular.Scale(f.angleWeight)}.Array()
		errs = append(errs, values[:min(len(sample.Pose), 6)]...)
	}
	return errs, nil
}

func (f *fit) misfit(residual []float64) (m Misfit) {
	var angles, worst float64
	for i, sample := range f.measurements {
		own := residual[:min(len(sample.Pose), 6)]
		residual = residual[len(own):]
		m.Distance += dot(own[:3], own)
		m.Angle += dot(own[3:], own[3:])
		angles += float64(len(own)/3 - 1)
		if dot(own, own) > worst {
			worst, m.Worst, m.WorstDistance = dot(own, own), i, math.Sqrt(dot(own[:3], own))
		}
	}
	m.Distance, m.Angle = math.Sqrt(m.Distance/float64(len(f.measurements))), math.Sqrt(m.Angle/max(angles, 1))/f.angleWeight
	return m
}

// jacobian returns the residual's derivative by each listed parameter, from central differences.
// A parameter that cannot change alone without tearing a loop open gets zeros.
func (f *fit) jacobian(listed []int) (columns [][]float64, err error) {
	const h = 1e-5
	centre, err := f.residual()
	if err != nil {
		return nil, err
	}
	for _, i := range listed {
		column, kept := make([]float64, len(centre)), f.change[i]
		for _, side := range []float64{1, -1} {
			f.change[i] = kept + side*h
			residual, err := f.residual()
			if err != nil {
				clear(column)
				break
			}
			addScaled(column, side/(2*h), residual)
		}
		columns, f.change[i] = append(columns, column), kept
	}
	return columns, nil
}

// identifiable picks independent columns by Gram-Schmidt, which overwrites them. Each pick is the
// first whose own effect is not much less than the largest left.
func identifiable(columns [][]float64, measurements int) (picked []int) {
	// A parameter whose own effect on the tip is under this share of its change would mostly fit noise.
	const leastEffect, preference = 3e-3, 0.1
	effects := make([]float64, len(columns))
	for len(columns) > 0 {
		for i, column := range columns {
			effects[i] = math.Sqrt(dot(column, column) / float64(measurements))
		}
		floor := max(leastEffect, preference*slices.Max(effects))
		next := slices.IndexFunc(effects, func(effect float64) bool { return effect >= floor })
		if next < 0 {
			break
		}
		picked = append(picked, next)
		basis := slices.Clone(columns[next])
		for _, column := range columns {
			addScaled(column, -dot(column, basis)/dot(basis, basis), basis)
		}
	}
	return picked
}

// minimise is Levenberg-Marquardt over the fitted parameters. It returns the last residual.
func (f *fit) minimise(fitted []int, residual []float64) ([]float64, error) {
	n, damping := len(fitted), 1e-6
	for range 100 {
		columns, err := f.jacobian(fitted)
		if err != nil {
			return nil, err
		}
		jacobian, start, cost := slices.Concat(columns...), slices.Clone(f.change), dot(residual, residual)
		for ; ; damping *= 10 {
			if damping > 1e6 {
				return residual, nil // no step gains any more
			}
			normal, step := make([]float64, n*n), make([]float64, n)
			gram(normal, jacobian, jacobian, n, len(residual))
			for k := range n {
				normal[k*n+k] *= 1 + damping
				step[k] = -dot(columns[k], residual)
			}
			cholesky(normal, n, 0)
			choleskySolve(normal, step)
			for k, i := range fitted {
				f.change[i] += step[k]
			}
			if next, err := f.residual(); err == nil && dot(next, next) < cost {
				residual, damping = next, max(damping/100, 1e-12)
				break
			}
			copy(f.change, start)
		}
		if now := dot(residual, residual); now > cost*(1-1e-6) || now < 1e-24 {
			return residual, nil
		}
	}
	return nil, errors.New("the fit does not settle; check the units, the order of the joints and the frames of the measurements")
}
