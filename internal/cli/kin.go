package cli

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/internal/kinematics"
	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/mechanism"
)

func init() {
	register(func(*app) *cobra.Command {
		return group("kin", "Compute kinematics and dynamics of a URDF model or a config's robot", kinFKCommand(), kinIKCommand(), kinIDCommand())
	})
}

const kinHelp = `

Each line of standard input is answered at once. A bad line is answered with {"error":TEXT}, and
the exit status is then not zero. Joints that are not named are at zero, and units are SI.
No daemon is needed, and nothing moves. A config's robot has the config's tools, frames and gravity,
and no calibration; "sinewctl compute" asks the running one.`

// kinKeys are the keys of all questions and answers. Each command ignores those of the others,
// so that they can be joined by pipes.
var kinKeys = []string{"q", "qd", "qdd", "tau", "pose", "poses", "seed", "ok", "cause", "distance", "angle"}

type kinLine map[string]json.RawMessage

// kinCommand loads the model, lets prepare set up, and answers lines with the function it returns.
func kinCommand(cmd *cobra.Command, prepare func(*mechanism.Model, *kinematics.Model) (func(kinLine) (any, error), error)) *cobra.Command {
	var file modelFile
	file.addFlags(cmd)
	cmd.Long += kinHelp
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if len(args) > 0 {
			return fmt.Errorf("%q is not expected; give the robot with --model, and the questions on standard input", args[0])
		}
		return nil
	}
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		m, err := file.load()
		if err != nil {
			return err
		}
		answer, err := prepare(m, file.configured)
		if err != nil {
			return err
		}
		return answerLines(cmd, func(text []byte) (any, error) {
			line, err := jsonObject(text)
			if err != nil {
				return nil, err
			}
			for _, key := range slices.Sorted(maps.Keys(line)) {
				if !slices.Contains(kinKeys, key) {
					return nil, fmt.Errorf("unknown key %q; %s", excerpt([]byte(key)), tomlfile.Suggest(key, kinKeys))
				}
			}
			return answer(line)
		})
	}
	return cmd
}

// joints reads an object of joint values, and lists the joints that it names.
func (l kinLine) joints(m *mechanism.Model, key string) (values []float64, named []int, err error) {
	values = make([]float64, m.NumJoints())
	if l[key] == nil {
		return values, nil, nil
	}
	members, err := jsonObject(l[key])
	if err != nil {
		return nil, nil, fmt.Errorf("%q: %w", key, err)
	}
	for _, name := range slices.Sorted(maps.Keys(members)) {
		joint, err := m.Joint(name)
		if err != nil {
			return nil, nil, fmt.Errorf("%q: %w", key, err)
		}
		if values[joint], err = strconv.ParseFloat(string(members[name]), 64); err != nil {
			return nil, nil, fmt.Errorf("%q: joint %q is %s; write a finite number, without quotes", key, name, excerpt(members[name]))
		}
		named = append(named, joint)
	}
	return values, named, nil
}

// positions reads "q". A line that has only the keys of another question is taken for a mistake.
func (l kinLine) positions(m *mechanism.Model, configured *kinematics.Model) ([]float64, error) {
	if len(l) > 0 && l["q"] == nil && l["qd"] == nil && l["qdd"] == nil {
		return nil, errors.New(`"q" is missing; write {"q":{"JOINT":VALUE,...}}`)
	}
	q, named, err := l.joints(m, "q")
	if configured != nil && err == nil {
		fixed := configured.NewPosture()
		for _, i := range slices.Concat(named, configured.DrivenJoints()) {
			fixed[i] = q[i]
		}
		q = fixed
	}
	return q, err
}

// tidy refuses what JSON cannot hold, and turns -0 into 0.
func tidy(values []float64) error {
	for i, v := range values {
		if math.IsNaN(v) || math.IsInf(v, 0) {
			return errors.New("the result overflows; the values are far too large")
		}
		if v == 0 {
			values[i] = 0
		}
	}
	return nil
}

func byJointName(joints []mechanism.Joint, values []float64, chosen []int) map[string]float64 {
	named := map[string]float64{}
	for _, i := range chosen {
		named[joints[i].Name] = values[i]
	}
	return named
}

// chainFlags name the two ends of a chain.
type chainFlags struct{ base, tip string }

func (c *chainFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&c.tip, "tip", "", "the `LINK` whose pose is meant (default, for a config, the tool centre point)")
	cmd.Flags().StringVar(&c.base, "base", "", "the `LINK` in whose frame poses are (default the root)")
}

func (c *chainFlags) frames(m *mechanism.Model, configured *kinematics.Model) (base, tip mechanism.Frame, err error) {
	if configured != nil {
		return configured.Frames("", c.base, c.tip)
	}
	if c.tip == "" {
		return 0, 0, errors.New(`--tip LINK is needed; "sinewctl model show" lists the links`)
	}
	if tip, err = m.Frame(c.tip); err != nil {
		return 0, 0, fmt.Errorf("--tip: %w", err)
	}
	if base = m.Root(); c.base != "" {
		if base, err = m.Frame(c.base); err != nil {
			return 0, 0, fmt.Errorf("--base: %w", err)
		}
	}
	return base, tip, nil
}

func kinFKCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "fk --model URDF --tip LINK",
		Short: "Compute a link's pose from joint positions",
		Long: `Compute a link's pose from joint positions, within the limits or not:

  {"q":{"JOINT":VALUE,...}}  ->  {"pose":[x,y,z,qx,qy,qz,qw]}`,
		Example: `  echo '{"q":{"elbow":1.2}}' | sinewctl kin fk --model arm.urdf --tip flange`,
	}
	var chain chainFlags
	chain.add(cmd)
	return kinCommand(cmd, func(m *mechanism.Model, configured *kinematics.Model) (func(kinLine) (any, error), error) {
		base, tip, err := chain.frames(m, configured)
		w, closure := m.NewWorkspace(), m.NewClosure()
		return func(line kinLine) (any, error) {
			q, err := line.positions(m, configured)
			if err == nil {
				err = cmp.Or(closure.Positions(q), w.Update(q))
			}
			pose := w.RelativePose(base, tip).Array()
			if err == nil {
				err = tidy(pose[:])
			}
			return map[string]any{"pose": pose}, err
		}, err
	})
}

type ikAnswer struct {
	OK       bool               `json:"ok"`
	Q        map[string]float64 `json:"q,omitzero"`
	Cause    string             `json:"cause,omitzero"`
	Distance *float64           `json:"distance,omitzero"`
	Angle    *float64           `json:"angle,omitzero"`
}

func kinIKCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "ik --model URDF --tip LINK",
		Short: "Find joint positions, within the limits, that give a pose",
		Long: `Find joint positions, within the limits, that put a link at a pose:

  {"pose":[x,y,z,qx,qy,qz,qw]}                  ->  {"ok":true,"q":{"JOINT":VALUE,...}}
  {"pose":[...],"seed":{"JOINT":VALUE,...}}         the search starts at the seed and stays near it

Without a seed, it starts from the middle of each joint's range. A pose out of reach is answered
with {"ok":false,"cause":TEXT,"distance":M,"angle":RAD}, which does not count as a bad line.`,
		Example: `  echo '{"pose":[0.4,0,0.5,1,0,0,0]}' | sinewctl kin ik --model arm.urdf --tip flange`,
	}
	var chain chainFlags
	var options mechanism.SolverOptions
	chain.add(cmd)
	cmd.Flags().BoolVar(&options.PositionOnly, "position-only", false, "ignore the orientation; a pose may then be [x,y,z]")
	cmd.Flags().StringVar((*string)(&options.Policy), "policy", string(mechanism.Refuse),
		`"q" for a pose out of reach: refuse (none), closest (within the limits) or leave (ignoring them)`)
	return kinCommand(cmd, func(m *mechanism.Model, configured *kinematics.Model) (func(kinLine) (any, error), error) {
		base, tip, err := chain.frames(m, configured)
		if err != nil {
			return nil, err
		}
		if configured != nil {
			flags := options
			options = configured.Preferences("", base, tip)
			if options.PositionOnly = options.PositionOnly || flags.PositionOnly; cmd.Flag("policy").Changed {
				options.Policy = flags.Policy
			}
		}
		solver, err := m.NewSolver(base, tip, options)
		joints := m.Joints()
		return func(line kinLine) (any, error) {
			target, err := line.pose(options.PositionOnly)
			if err != nil {
				return nil, err
			}
			q, named, err := line.joints(m, "seed")
			if err != nil {
				return nil, err
			}
			if line["seed"] == nil {
				q = m.NewState().Q
			}
			result, err := solver.Solve(target, q, q)
			answer := ikAnswer{OK: err == nil, Q: byJointName(joints, q, append(solver.Joints(), named...))}
			switch {
			case err == nil:
				return answer, nil
			case errors.Is(err, mechanism.ErrLimit):
				answer.Cause = fmt.Sprintf("joint %q is beyond its limits", joints[result.Joint].Name)
			case errors.Is(err, mechanism.ErrUnreachable):
				answer.Cause = err.Error()
			default:
				return nil, err
			}
			if answer.Distance, answer.Angle = &result.Distance, &result.Angle; options.Policy != mechanism.Leave && options.Policy != mechanism.Closest {
				answer.Q = nil
			}
			return answer, tidy([]float64{result.Distance, result.Angle})
		}, err
	})
}

func (l kinLine) pose(positionOnly bool) (mechanism.Pose, error) {
	if l["pose"] == nil {
		return mechanism.Pose{}, errors.New(`"pose" is missing; write {"pose":[x,y,z,qx,qy,qz,qw]}`)
	}
	values, err := jsonNumbers(l["pose"])
	if err != nil {
		return mechanism.Pose{}, fmt.Errorf(`"pose": %w`, err)
	}
	if len(values) == 3 && positionOnly {
		values = append(values, 0, 0, 0, 1)
	}
	return mechanism.PoseOf(values)
}

func kinIDCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "id --model URDF",
		Short: "Compute joint torques from a motion",
		Long: `Compute the joint torques, without friction, that give a motion:

  {"q":{...},"qd":{...},"qdd":{...}}  ->  {"tau":{"JOINT":VALUE,...}}`,
		Example: `  echo '{"q":{"elbow":1.2}}' | sinewctl kin id --model arm.urdf`,
	}
	var gravity []float64
	cmd.Flags().Float64SliceVar(&gravity, "gravity", []float64{0, 0, -9.81}, "gravity as `X,Y,Z` in the root's frame")
	return kinCommand(cmd, func(m *mechanism.Model, configured *kinematics.Model) (func(kinLine) (any, error), error) {
		if len(gravity) != 3 || tidy(gravity) != nil {
			return nil, errors.New("--gravity takes three finite numbers, as in --gravity=0,0,-9.81")
		}
		dynamics, joints := m.NewDynamics(), m.Joints()
		dynamics.Gravity = mechanism.Vec3{X: gravity[0], Y: gravity[1], Z: gravity[2]}
		if configured != nil && !cmd.Flag("gravity").Changed {
			dynamics.Gravity = configured.Gravity
		}
		if totalMass(m.Flat()) == 0 {
			fmt.Fprintln(cmd.ErrOrStderr(), "sinewctl: warning: no link has a mass, so the torques are zero; add <inertial> to the links")
		}
		return func(line kinLine) (any, error) {
			q, err := line.positions(m, configured)
			qd, _, qdErr := line.joints(m, "qd")
			qdd, _, qddErr := line.joints(m, "qdd")
			if err = cmp.Or(err, qdErr, qddErr); err != nil {
				return nil, err
			}
			tau := make([]float64, len(q))
			state := mechanism.State{Q: q, Qd: qd, Qdd: qdd}
			if err := cmp.Or(m.NewClosure().State(state), dynamics.Inverse(state, nil, tau), tidy(tau)); err != nil {
				return nil, err
			}
			named := map[string]float64{}
			for i, j := range joints {
				named[j.Name] = tau[i]
			}
			return map[string]any{"tau": named}, nil
		}, nil
	})
}
