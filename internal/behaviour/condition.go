package behaviour

import (
	"fmt"
	"strings"

	"github.com/sinew-rt/sinew/internal/motion"
	"github.com/sinew-rt/sinew/mechanism"
)

// Condition holds if all the tests of any one of its lists do. A step whose condition reads something
// that has no valid value fails.
type Condition [][]Test

// Test compares a quantity with a value.
type Test struct {
	// Quantity is a scalar signal, or one of these for the step's part:
	//
	//	tool.x, tool.y, tool.z                     the tool's measured position
	//	tool.force, tool.torque                    the magnitudes of the wrench on it
	//	tool.force_x, tool.force_y, tool.force_z   the force along the base's axes
	//	distance.PLACE                             from the tool to a place
	Quantity string
	// Op is <, <=, >, >=, == or !=.
	Op    string
	Value float64
}

var comparisons = map[string]func(a, b float64) bool{
	"<": func(a, b float64) bool { return a < b }, "<=": func(a, b float64) bool { return a <= b },
	">": func(a, b float64) bool { return a > b }, ">=": func(a, b float64) bool { return a >= b },
	"==": func(a, b float64) bool { return a == b }, "!=": func(a, b float64) bool { return a != b },
}

// holds reads every quantity, so that a dead sensor is noticed before it is needed.
func (r *runner) holds(condition Condition, part string) (holds bool, err error) {
	for _, tests := range condition {
		all := true
		for _, test := range tests {
			value, err := r.read(test.Quantity, part)
			if err != nil {
				return false, err
			}
			all = all && comparisons[test.Op](value, test.Value)
		}
		holds = holds || all
	}
	return holds, nil
}

// explain words the tests that do not hold.
func (r *runner) explain(condition Condition, part string) string {
	var misses []string
	for _, tests := range condition {
		for _, test := range tests {
			if value, err := r.read(test.Quantity, part); err == nil && !comparisons[test.Op](value, test.Value) {
				misses = append(misses, fmt.Sprintf("%s is %.4g, not %s %.4g", test.Quantity, value, test.Op, test.Value))
			}
		}
	}
	return strings.Join(misses, "; ")
}

func distanceTo(quantity string) (place string, ok bool) {
	return strings.CutPrefix(quantity, "distance.")
}

func (r *runner) read(quantity, part string) (float64, error) {
	if place, ok := distanceTo(quantity); ok {
		way, err := r.wayTo(part, place)
		return way.Norm(), err
	}
	switch quantity {
	case "tool.x", "tool.y", "tool.z":
		pose, err := r.robot.Pose(part, true)
		return along(pose.P, quantity), err
	case "tool.force", "tool.torque", "tool.force_x", "tool.force_y", "tool.force_z":
		return r.felt(quantity, part)
	}
	values, err := r.robot.Signal(quantity)
	if err != nil {
		return 0, err
	}
	if len(values) != 1 {
		return 0, fmt.Errorf("signal %s has %d elements; choose one, as in %[1]s[0]", quantity, len(values))
	}
	return values[0], nil
}

func (r *runner) felt(quantity, part string) (float64, error) {
	wrench, err := r.robot.Wrench(part)
	switch {
	case motion.CodeOf(err) == motion.NoWrench:
		return 0, fmt.Errorf("%s %w: %w", quantity, ErrNoValue, err)
	case err != nil:
		return 0, err
	case quantity == "tool.force":
		return wrench.Force.Norm(), nil
	case quantity == "tool.torque":
		return wrench.Torque.Norm(), nil
	}
	pose, err := r.robot.Pose(part, true)
	return along(pose.R.Apply(wrench.Force), quantity), err
}

// along returns the component that the quantity's last letter names.
func along(v mechanism.Vec3, quantity string) float64 {
	return [...]float64{v.X, v.Y, v.Z}[quantity[len(quantity)-1]-'x']
}
