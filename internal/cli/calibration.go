package cli

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/userfile"
)

func init() {
	register(func(a *app) *cobra.Command {
		cmd := group("calibration", "Show, change or fit a robot's geometry and joint offsets",
			calibrationShowCommand(a), calibrationSetCommand(a), calibrationZeroCommand(a), calibrationClearCommand(a), calibrationFitCommand(a))
		cmd.Long = cmd.Short + `.

JOINT:offset is added to a joint's reading. PAIR:x, :y, :z, :roll, :pitch and :yaw place a pair or a port,
and TOOL.tcp:x and so on a tool's centre point. A change needs the robot's units disabled, moves nothing,
and is saved in the daemon's state directory.`
		return cmd
	})
}

func printParameters(c call, parameters []*sinewv1.CalibrationParameter) error {
	if c.json {
		return printMessage(c.out, &sinewv1.GetCalibrationResponse{Parameters: parameters})
	}
	if len(parameters) == 0 {
		return c.done(nil, "every parameter of %s has its nominal value", c.args[0])
	}
	t := newTable(c.out, "PARAMETER", "VALUE", "NOMINAL", "UNIT")
	for _, p := range parameters {
		t.row(p.Name, fixedList([]float64{p.Value}), fixedList([]float64{p.Nominal}), p.Unit)
	}
	return t.flush()
}

func calibrationShowCommand(a *app) *cobra.Command {
	var all bool
	cmd := &cobra.Command{Use: "show ROBOT", Short: "Print the parameters that differ from the config's", Args: exactly("ROBOT"), RunE: a.query(func(c call) error {
		answer, err := c.Model.GetCalibration(c.ctx, &sinewv1.GetCalibrationRequest{Robot: c.args[0]})
		if err != nil {
			return err
		}
		return printParameters(c, slices.DeleteFunc(answer.Parameters, func(p *sinewv1.CalibrationParameter) bool { return !all && p.Value == p.Nominal }))
	})}
	cmd.Flags().BoolVar(&all, "all", false, "print every parameter")
	return cmd
}

// settingsCommand is for one whose arguments are a robot and at least one NAME=VALUE.
func (a *app) settingsCommand(use, short string, run func(call) error) *cobra.Command {
	return &cobra.Command{Use: use, Short: short, RunE: a.withDaemon(run), Args: func(cmd *cobra.Command, args []string) error {
		if len(args) < 2 {
			return fmt.Errorf("an argument is missing; the form is: %s", cmd.UseLine())
		}
		return nil
	}}
}

func setCalibration(c call, request *sinewv1.SetCalibrationRequest) error {
	answer, err := c.Model.SetCalibration(c.ctx, request)
	if err != nil {
		return err
	}
	return printParameters(c, answer.Parameters)
}

func calibrationSetCommand(a *app) *cobra.Command {
	cmd := a.settingsCommand("set ROBOT NAME=VALUE...", "Give parameters new values", func(c call) error {
		now, err := c.Model.GetCalibration(c.ctx, &sinewv1.GetCalibrationRequest{Robot: c.args[0]})
		if err != nil {
			return err
		}
		unitOf := map[string]string{}
		for _, p := range now.Parameters {
			unitOf[p.Name] = p.Unit
		}
		values, err := parseSettings(c.args[1:], unitOf)
		if err != nil {
			return err
		}
		return setCalibration(c, &sinewv1.SetCalibrationRequest{Robot: c.args[0], Values: values})
	})
	cmd.Example = "  sinewctl calibration set arm j2:offset=0.3deg j3:y=-500.4mm"
	return cmd
}

func calibrationZeroCommand(a *app) *cobra.Command {
	cmd := a.settingsCommand("zero ROBOT JOINT[=POSITION]...", "Set joints' offsets so that they read zero, or a position, where they stand", func(c call) error {
		words := slices.Clone(c.args[1:])
		for i, word := range words {
			if !strings.Contains(word, "=") {
				words[i] += "=0"
			}
		}
		unitOf, err := partCall{call: c, robot: c.args[0]}.unitsByJoint()
		if err != nil {
			return err
		}
		positions, err := parseSettings(words, unitOf)
		if err != nil {
			return err
		}
		answer, err := c.Model.ZeroJoints(c.ctx, &sinewv1.ZeroJointsRequest{Robot: c.args[0], Positions: positions})
		if err != nil {
			return err
		}
		return printParameters(c, answer.Parameters)
	})
	cmd.Example = "  sinewctl calibration zero arm j1 j2=90deg"
	return cmd
}

func calibrationClearCommand(a *app) *cobra.Command {
	return &cobra.Command{Use: "clear ROBOT", Short: "Give every parameter the config's value again", Args: exactly("ROBOT"), RunE: a.withDaemon(func(c call) error {
		return setCalibration(c, &sinewv1.SetCalibrationRequest{Robot: c.args[0], ClearOthers: true})
	})}
}

func calibrationFitCommand(a *app) *cobra.Command {
	request := &sinewv1.FitCalibrationRequest{}
	var offsets string
	var apply bool
	cmd := a.partCommand("fit ROBOT FILE", "Find the parameters that best explain measured poses", func(c partCall) (err error) {
		request.Robot, request.Part = c.robot, c.part
		if request.Offsets = sinewv1.ReadingOffsets(sinewv1.ReadingOffsets_value["READING_OFFSETS_"+strings.ToUpper(offsets)]); request.Offsets == 0 && offsets != "" {
			return errors.New("--offsets: choose none or present")
		}
		if request.Measurements, err = c.readMeasurements(c.args[1]); err != nil {
			return err
		}
		fit, err := c.Model.FitCalibration(c.ctx, request)
		if err == nil && apply {
			_, err = c.Model.SetCalibration(c.ctx, &sinewv1.SetCalibrationRequest{Robot: c.robot, Values: fit.Values})
		}
		if err != nil {
			return err
		}
		return printFit(c, fit, apply)
	})
	cmd.Long = cmd.Short + `.

Each line of FILE has what the joints read, in their order or by name, and where an instrument saw the tool:

  {"q":[Q1,Q2,...],"pose":[x,y,z,qx,qy,qz,qw]}
  {"q":{"JOINT":VALUE,...},"pose":[x,y,z]}

Nothing changes without --apply. Check a fit on postures that it was not given.`
	request.Chain = addChainFlags(cmd.Flags())
	cmd.Flag("base").Usage = "the `FRAME` of the model that poses are in (default the part's base)"
	cmd.Flags().StringSliceVar(&request.Parameters, "only", nil, "the `PARAMETERS` to fit; offsets stands for every joint's, and tcp for the tool's centre point (default all)")
	cmd.Flags().StringVar(&offsets, "offsets", "", "the joint offsets in force when the positions were read, `none|present`; needed if there are any now")
	cmd.Flags().Var(amountFlag{&request.AngleWeight, "m"}, "angle-weight", "the distance that counts as much as an error of one radian (default 1m)")
	cmd.Flags().BoolVar(&apply, "apply", false, "put the result in force, and save it")
	return cmd
}

func printFit(c partCall, fit *sinewv1.FitCalibrationResponse, applied bool) error {
	if c.json {
		return printMessage(c.out, fit)
	}
	t := newTable(c.out, "PARAMETER", "VALUE")
	for _, name := range slices.Sorted(maps.Keys(fit.Values)) {
		t.row(name, fixedList([]float64{fit.Values[name]}))
	}
	if err := t.flush(); err != nil {
		return err
	}
	outcome := "nothing has changed; add --apply to use it"
	if applied {
		outcome = "in force and saved"
	}
	_, err := fmt.Fprintf(c.out, "\nmisfit (rms): %.3f mm and %.3f mrad before, %.3f mm and %.3f mrad after; measurement %d fits least, by %.3f mm\n%d parameters cannot be told from these, and keep their values\n%s\n",
		1e3*fit.Before.GetDistance(), 1e3*fit.Before.GetAngle(), 1e3*fit.After.GetDistance(), 1e3*fit.After.GetAngle(),
		fit.After.GetWorst()+1, 1e3*fit.After.GetWorstDistance(), len(fit.Unidentified), outcome)
	return err
}

func (c partCall) jointNames() ([]string, error) {
	all, err := c.Robots.ListRobots(c.ctx, &sinewv1.ListRobotsRequest{})
	for _, robot := range all.GetRobots() {
		for _, part := range robot.Parts {
			if robot.Name == c.robot && part.Name == c.part {
				return part.Joints, nil
			}
		}
	}
	if err == nil {
		err = errors.New("there is no such robot or part; see \"sinewctl robots\"")
	}
	return nil, err
}

const maxMeasurementBytes = 8 << 20

func (c partCall) readMeasurements(path string) (list []*sinewv1.PoseMeasurement, err error) {
	joints, err := c.jointNames()
	if err != nil {
		return nil, err
	}
	text, err := userfile.Read(path, maxMeasurementBytes)
	if err != nil {
		return nil, err
	}
	err = copyAnswers(bytes.NewReader(text), io.Discard, c.cmd.ErrOrStderr(), func(line []byte) (any, error) {
		m, err := parseMeasurement(line, joints)
		list = append(list, m)
		return nil, err
	})
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return list, nil
}

func parseMeasurement(line []byte, joints []string) (*sinewv1.PoseMeasurement, error) {
	object, err := jsonObject(line)
	if err != nil {
		return nil, err
	}
	if len(object) != 2 || object["q"] == nil || object["pose"] == nil {
		return nil, errors.New(`write {"q":[...],"pose":[...]}, and no other keys`)
	}
	m := &sinewv1.PoseMeasurement{}
	if m.Pose, err = jsonNumbers(object["pose"]); err == nil {
		_, err = kinLine(object).pose(true)
	}
	if err != nil {
		return nil, err
	}
	if m.Position, err = jointValues(object["q"], joints); err != nil {
		return nil, fmt.Errorf(`"q": %w`, err)
	}
	return m, nil
}

// jointValues reads a value for every joint, from a list or from an object by name.
func jointValues(text json.RawMessage, joints []string) (values []float64, err error) {
	if !bytes.HasPrefix(text, []byte("{")) {
		if values, err = jsonNumbers(text); err == nil && len(values) != len(joints) {
			err = fmt.Errorf("it has %d values; give one for each of %s", len(values), strings.Join(joints, ", "))
		}
		return values, err
	}
	named, err := jsonObject(text)
	for _, joint := range joints {
		value, parseErr := strconv.ParseFloat(string(named[joint]), 64)
		if err == nil && (parseErr != nil || len(named) != len(joints)) {
			err = fmt.Errorf("give a number for each of %s, and nothing else", strings.Join(joints, ", "))
		}
		values = append(values, value)
	}
	return values, err
}
