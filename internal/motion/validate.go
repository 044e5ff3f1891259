package motion

import "slices"

func firstError(errs ...error) error {
	if i := slices.IndexFunc(errs, func(err error) bool { return err != nil }); i >= 0 {
		return errs[i]
	}
	return nil
}

// checkRange refuses anything but a number from 0 to most.
func checkRange(what string, v, most float64) error {
	if v >= 0 && v <= most {
		return nil
	}
	return refuse(BadRequest, "the %s is %g; give a number from 0 to %g", what, v, most)
}

// checkNumbers refuses anything but n finite numbers.
func checkNumbers(what string, values []float64, n int) error {
	if len(values) != n {
		return refuse(BadRequest, "the %s has %d values; give %d", what, len(values), n)
	}
	if i := slices.IndexFunc(values, func(v float64) bool { return !finite(v) }); i >= 0 {
		return refuse(BadRequest, "value %d of the %s is %g; give a finite number", i+1, what, values[i])
	}
	return nil
}

// checkValues refuses anything but one finite number for each joint.
func (p *partLayout) checkValues(what string, values []float64) error {
	if len(values) != len(p.joints) {
		return refuse(BadRequest, "the %s has %d values; give one for each of the %d joints", what, len(values), len(p.joints))
	}
	for i, v := range values {
		if !finite(v) {
			return refuseJoint(BadRequest, p.joints[i].Name, 0, 0, "the %s is %g; give a finite number", what, v)
		}
	}
	return nil
}

// checkPosture refuses positions outside the limits, unless they are no further out than from.
func (p *partLayout) checkPosture(q, from []float64) *Fault {
	for i := range p.joints {
		if f := p.joints[i].checkPosition(q[i], from[i]); f != nil {
			return f
		}
	}
	return nil
}

func (j *Joint) checkPosition(q, from float64) *Fault {
	switch {
	case q > max(from, j.Max+positionSlack/2):
		return refuseJoint(PositionLimit, j.Name, q, j.Max, "%.6g is above the upper position limit of %.6g", q, j.Max)
	case q < min(from, j.Min-positionSlack/2):
		return refuseJoint(PositionLimit, j.Name, q, j.Min, "%.6g is below the lower position limit of %.6g", q, j.Min)
	}
	return nil
}
