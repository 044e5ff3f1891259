package blueprint

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/sinew-rt/sinew/ethercat/cia402"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/kinematics"
	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/mechanism"
)

// Robot is a robot with every default worked out.
type Robot struct {
	Config *config.Robot
	Name   string
	Joints []*Joint
	// Groups says how the drives move the joints. Each joint is in exactly one.
	Groups []Group
	Units  []*Unit
	// Model is the robot's mechanics as they are at the start; see HasModel. The server and the core
	// each hold the one in force, since tools and calibration can change.
	Model *kinematics.Model
	// Period is that of the trajectory domain.
	Period time.Duration
	index  int
}

// Group is joints whose drives move them together. The drive of the ith joint is the coupling's ith motor.
type Group struct {
	Joints   []*Joint
	Coupling *mechanism.Coupling // nil for a joint with a drive of its own
}

// Signal returns the name of one of the robot's own signals, blocks or resources.
func (r *Robot) Signal(suffix string) string { return r.Name + "." + suffix }

func (b *Blueprint) addRobot(table *config.Robot, problems *tomlfile.Problems) {
	r := &Robot{Config: table, Name: string(table.Name), Period: b.period(table.TrajectoryDomain), index: len(b.Robots)}
	b.Robots = append(b.Robots, r)
	for i := range table.Joints {
		c := &table.Joints[i]
		j := &Joint{Config: c, Robot: r, Name: string(c.Name), Limits: jointLimits(c, r.Period), Unit: b.unit(c.Unit)}
		j.Axis = b.axisConfig(c, j.Limits)
		if start := c.Sim.Position.Value; c.At("sim").Has("position") && (start < j.Limits.MinPosition || start > j.Limits.MaxPosition) {
			b.warn(c.At("sim"), "joint %s starts outside its limits in the simulator", j.Name)
		}
		r.Joints = append(r.Joints, j)
		if !slices.Contains(r.Units, j.Unit) {
			r.Units = append(r.Units, j.Unit)
		}
	}
	r.groupJoints()
	for _, j := range r.Joints {
		addEach(problems, j.Config.Place, fmt.Sprintf("joint %q: ", j.Name), cia402.Add(&b.Bus, j.Axis))
	}
	b.addModel(r, problems)
	if table.Draft {
		b.warn(table.At("draft"), "%s", r.DraftNotice())
	}
	addEach(problems, table.Place, fmt.Sprintf("robot %q: ", r.Name), r.MotionConfig().Check())
	b.addRobotNet(r)
	b.addServos(r, problems)
	b.addModelNet(r)
}

// DraftNotice says what keeps a draft robot from being enabled.
func (r *Robot) DraftNotice() string {
	for _, j := range r.Joints {
		if missing := j.Config.Missing(); len(missing) > 0 {
			return fmt.Sprintf("robot %s is a draft and cannot be enabled: joint %s lacks %s; fill in every joint, then remove draft = true",
				r.Name, j.Name, strings.Join(missing, ", "))
		}
	}
	return fmt.Sprintf("robot %s is a draft and cannot be enabled; once you have checked its values, remove draft = true", r.Name)
}
