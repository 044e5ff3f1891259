package cli

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/internal/userfile"
	"github.com/sinew-rt/sinew/motion/trajectory"
)

func init() { register(planCommand) }

// maxPlanAxes bounds the memory that one line can ask for.
const maxPlanAxes = 10_000

func planCommand(*app) *cobra.Command {
	return &cobra.Command{
		Use:   "plan",
		Short: "Compute the shortest duration of jerk-limited moves",
		Long: fmt.Sprintf(`Compute the shortest time in which all axes can come to rest on their targets.
It needs no daemon and moves nothing.

Each line of standard input is a JSON object. Each key holds an array with one number for each axis:

  q, target                                    start and target position
  qd, qdd                                      start velocity and acceleration; zero if left out
  max_velocity, max_acceleration, max_jerk     limits, from %g to %g

A start outside the limits is braked back inside first. A "duration" key is ignored.

Each line is answered at once with {"duration":SECONDS}, or with {"error":TEXT} and in the end a
failing exit status. Axes count from 0. A line holds at most %d axes and %d bytes.`,
			trajectory.MinLimit, trajectory.MaxMagnitude, maxPlanAxes, userfile.MaxLine),
		Example: `  echo '{"q":[0],"target":[1],"max_velocity":[1],"max_acceleration":[2],"max_jerk":[10]}' | sinewctl plan`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) > 0 {
				return fmt.Errorf("plan takes no arguments; for a file, use \"sinewctl plan < %s\"", args[0])
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, _ []string) error { return answerLines(cmd, planLine) },
	}
}

// planKeys are the keys of a line. The first sets the number of axes.
var planKeys = []planKey{
	{"q", trajectory.StartPosition, false},
	{"qd", trajectory.StartVelocity, true},
	{"qdd", trajectory.StartAcceleration, true},
	{"target", trajectory.TargetPosition, false},
	{"max_velocity", trajectory.VelocityLimit, false},
	{"max_acceleration", trajectory.AccelerationLimit, false},
	{"max_jerk", trajectory.JerkLimit, false},
}

type planKey struct {
	name     string
	quantity trajectory.Quantity
	optional bool
}

func planLine(line []byte) (any, error) {
	arrays, err := readPlanArrays(line)
	if err != nil {
		return nil, err
	}
	axes := len(arrays["q"])
	from, limits := make([]trajectory.State, axes), make([]trajectory.Limits, axes)
	for i := range axes {
		from[i] = trajectory.State{Position: arrays["q"][i], Velocity: arrays["qd"][i], Acceleration: arrays["qdd"][i]}
		limits[i] = trajectory.Limits{Velocity: arrays["max_velocity"][i], Acceleration: arrays["max_acceleration"][i], Jerk: arrays["max_jerk"][i]}
	}
	plan := trajectory.New(axes)
	if r := plan.MoveTo(from, arrays["target"], limits, trajectory.Options{}); r.Refused() {
		for _, key := range planKeys {
			if key.quantity == r.Quantity {
				return nil, fmt.Errorf("%q: %w", key.name, r)
			}
		}
		return nil, r
	}
	return map[string]float64{"duration": plan.Duration()}, nil
}

// readPlanArrays returns an array for each of planKeys, all of the same length.
func readPlanArrays(line []byte) (map[string][]float64, error) {
	members, err := jsonObject(line)
	if err != nil {
		return nil, err
	}
	var names []string
	for _, key := range planKeys {
		names = append(names, key.name)
	}
	for _, name := range slices.Sorted(maps.Keys(members)) {
		// Reference files carry the expected answer beside the question.
		if name != "duration" && !slices.Contains(names, name) {
			return nil, fmt.Errorf("unknown key %q; %s", excerpt([]byte(name)), tomlfile.Suggest(name, names))
		}
	}
	arrays := map[string][]float64{}
	for _, key := range planKeys {
		text, given := members[key.name]
		switch {
		case given:
			if arrays[key.name], err = jsonNumbers(text); err != nil {
				return nil, fmt.Errorf("%q: %w", key.name, err)
			}
		case key.optional:
			arrays[key.name] = make([]float64, len(arrays["q"]))
		default:
			return nil, fmt.Errorf("%q is missing; give an array with one number for each axis", key.name)
		}
		switch axes, got := len(arrays["q"]), len(arrays[key.name]); {
		case axes == 0:
			return nil, errors.New(`"q" is empty; give one number for each axis`)
		case axes > maxPlanAxes:
			return nil, fmt.Errorf(`"q" has %d axes, and the most is %d`, axes, maxPlanAxes)
		case got != axes:
			return nil, fmt.Errorf(`%q has length %d and "q" has length %d; give one number for each axis`, key.name, got, axes)
		}
	}
	return arrays, nil
}
