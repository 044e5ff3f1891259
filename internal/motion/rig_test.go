package motion_test

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains"
	_ "github.com/sinew-rt/sinew/domains/blocks"
	"github.com/sinew-rt/sinew/domains/blocktest"
	"github.com/sinew-rt/sinew/internal/motion"
	"github.com/sinew-rt/sinew/mechanism"
	"github.com/sinew-rt/sinew/safety"
)

const (
	period    = 10 * time.Millisecond
	busPeriod = time.Millisecond
)

// A rig is a robot on the virtual clock: the block, the real transitions and real actuators, over fake drives.
// It fails the test if an actuator trips or a goal passes a limit.
type rig struct {
	*motion.Controller
	t        *testing.T
	ctx      context.Context
	config   motion.Config
	commands *valve

	mu        sync.Mutex // held while the clock is stepped
	net       *blocktest.Net
	unit      *safety.Unit
	drives    []*drive
	sense     func(position []float64) mechanism.Wrench
	frozen    bool
	recording bool
	setpoints [][]float64
	peak      [3]float64 // shares of the velocity, acceleration and jerk limits
}

type setup struct {
	config     motion.Config
	start      []float64
	kinematics *motion.Kinematics
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// run calls body with an enabled robot.
func (s setup) run(t *testing.T, body func(r *rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		r := s.build(t, ctx)
		var group sync.WaitGroup
		defer group.Wait()
		defer cancel()
		group.Go(func() { r.Run(ctx) })
		group.Go(func() {
			for ctx.Err() == nil {
				r.do(r.step)
				time.Sleep(period)
			}
		})
		r.sleep(5 * period)
		r.enable()
		body(r)
		r.verify()
	})
}

func (s setup) build(t *testing.T, ctx context.Context) *rig {
	memory, n := cyclic.NewHeapMemory(), len(s.start)
	r := &rig{t: t, ctx: ctx, config: s.config, commands: &valve{Ring: must(memory.Ring("commands", motion.QueueSize))}}
	reports := must(memory.Ring("reports", motion.QueueSize))
	r.Controller = must(motion.NewController(s.config, r.commands, reports))
	r.ok(r.SetKinematics(ctx, s.kinematics))
	resources := map[string]any{"rig": r, "engine": must(motion.NewEngine(s.config, r.commands, reports))}
	unit := safety.UnitSpec{Name: "robot", StartTimeout: time.Second, MaxSilence: time.Second}
	for _, j := range s.config.Joints {
		unit.Members = append(unit.Members, safety.MemberSpec{Name: j.Name, Domain: "bus"})
	}
	r.unit = must(safety.NewUnit(unit, make([]atomic.Uint64, unit.Words())))
	type ports = map[string]any
	spec := domains.Spec{
		Domains: []domains.DomainSpec{{Name: "bus", Period: busPeriod}, {Name: "trajectory", Period: period}},
		Limits:  domains.Limits{Taps: 1, TapBytes: 4096},
		Transitions: []domains.TransitionSpec{
			{Name: "feedback", Kind: domains.Latest, From: "bus", To: "trajectory", Signals: []domains.Crossing{
				{From: "held.out", To: "in_force"}, {From: "j0.unit_running", To: "running"}, {From: "plant.wrench", To: "wrench"},
				{From: "plant.position", To: "measured_position"}, {From: "plant.velocity", To: "measured_velocity"},
			}},
			{Name: "interpolator", Kind: domains.Cubic, From: "trajectory", To: "bus", Extrapolate: true, Tolerance: 2 * period, Signals: []domains.Crossing{
				{From: "motion.position", FromVelocity: "motion.velocity", To: "setpoint"}, {From: "motion.mode", To: "mode"},
			}},
		},
	}
	var inForce []string
	for i, j := range s.config.Joints {
		name, at := fmt.Sprint("j", i), fmt.Sprintf("[%d]", i)
		r.drives = append(r.drives, &drive{position: s.start[i], order: safety.Order{Action: safety.Park}})
		resources[name+".drive"], resources[name+".member"] = r.drives[i], r.unit.Member(i)
		inForce = append(inForce, name+".in_force")
		spec.Blocks = append(spec.Blocks, domains.BlockSpec{
			Name: name, Type: "actuator", Domain: "bus", Resources: map[string]string{"drive": name + ".drive", "member": name + ".member"},
			Ports: ports{"position": "setpoint" + at, "mode": "law.out" + at, "measured_position": "plant.position" + at, "measured_velocity": "plant.velocity" + at},
			Params: ports{
				"min_position": max(j.Min, -1e9), "max_position": min(j.Max, 1e9), "max_velocity": 1.1 * j.Velocity, "max_acceleration": 1.1 * j.Acceleration,
				"max_tracking_error": 0.2, "max_encoder_jump": 10, "max_latency": 10 * period, "settle": 4 * period,
			},
		})
	}
	spec.Blocks = append(spec.Blocks,
		domains.BlockSpec{Name: "plant", Type: "plant", Domain: "bus", Sizes: map[string]int{"n": n}},
		domains.BlockSpec{Name: "held", Type: "pack", Domain: "bus", Ports: ports{"in": inForce}},
		domains.BlockSpec{Name: "law", Type: "law", Domain: "bus", Ports: ports{"in": "mode"}},
		domains.BlockSpec{Name: "motion", Type: "motion", Domain: "trajectory", Ports: ports{"wrench": "wrench"}},
		domains.BlockSpec{Name: "audit", Type: "audit", Domain: "trajectory", Ports: ports{"goal": "motion.position", "mode": "motion.mode"}},
	)
	r.net = blocktest.NewNet(t, spec, domains.CoreOptions{Resources: resources})
	return r
}

func (r *rig) step() {
	if !r.frozen {
		r.net.Run(period)
	}
}

func (r *rig) do(f func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	f()
}

// sleep never wakes at the same instant as the clock is stepped.
func (r *rig) sleep(d time.Duration) { time.Sleep(d + time.Nanosecond) }

func (r *rig) status() (s safety.UnitStatus) {
	r.do(func() { s = r.unit.Status() })
	return s
}

func (r *rig) until(what string, done func() bool) {
	r.t.Helper()
	for range 6000 {
		if done() {
			return
		}
		r.sleep(period)
	}
	r.t.Fatalf("gave up waiting until %s: %+v", what, r.status())
}

func (r *rig) enable() {
	r.t.Helper()
	r.do(func() { r.unit.Enable() })
	r.until("the unit runs", func() bool { return r.status().State == safety.Running })
}

func (r *rig) disable() {
	r.t.Helper()
	r.do(r.unit.Disable)
	r.until("the unit is idle", func() bool { return r.status().Idle })
}

func (r *rig) verify() {
	r.t.Helper()
	if s := r.status(); s.State == safety.Failure {
		r.t.Fatalf("actuator %d tripped: %+v", s.First, s.Cause)
	}
	r.do(func() {
		if slices.Max(r.peak[:]) > 1.001 {
			r.t.Fatalf("the goals used %.4f of the velocity, acceleration and jerk limits", r.peak)
		}
	})
}

func (r *rig) ok(err error) {
	r.t.Helper()
	if err != nil {
		r.verify()
		r.t.Fatalf("%v: %v", motion.CodeOf(err), err)
	}
}

func (r *rig) start(command motion.Command) *motion.Motion {
	r.t.Helper()
	m, err := r.Start(r.ctx, "", command)
	r.ok(err)
	return m
}

func (r *rig) wait(m *motion.Motion) motion.Result {
	r.t.Helper()
	result, err := m.Wait(r.ctx)
	r.ok(err)
	return result
}

// move returns the result and how long it took.
func (r *rig) move(command motion.Command) (motion.Result, time.Duration) {
	r.t.Helper()
	began := time.Now()
	result := r.wait(r.start(command))
	return result, time.Since(began)
}

func (r *rig) expect(err error, code motion.Code) motion.Fault {
	r.t.Helper()
	if motion.CodeOf(err) != code {
		r.verify()
		r.t.Fatalf("got %v (%v), want %v", motion.CodeOf(err), err, code)
	}
	return *err.(*motion.Fault) //nolint:errorlint // Faults are returned as they are.
}

func (r *rig) fails(m *motion.Motion, code motion.Code) motion.Fault {
	r.t.Helper()
	_, err := m.Wait(r.ctx)
	return r.expect(err, code)
}

// refused also checks that nothing moves.
func (r *rig) refused(command motion.Command, code motion.Code) motion.Fault {
	r.t.Helper()
	before := r.positions()
	_, err := r.Start(r.ctx, "", command)
	fault := r.expect(err, code)
	if r.sleep(5 * period); !fault.Refused || distance(before, r.positions()) > 1e-6 {
		r.t.Fatalf("%+v is not a refusal, or the robot moved", fault)
	}
	return fault
}

// feed keeps a motion alive for a while.
func (r *rig) feed(m *motion.Motion, d time.Duration, values ...float64) {
	r.t.Helper()
	for end := time.Now().Add(d); time.Now().Before(end); r.sleep(5 * period) {
		r.ok(m.Feed(values))
	}
}

func (r *rig) positions() (q []float64) {
	r.do(func() {
		for _, d := range r.drives {
			q = append(q, d.position)
		}
	})
	return q
}

// record returns the setpoints of every bus tick during f.
func (r *rig) record(f func()) (setpoints [][]float64) {
	r.do(func() { r.recording, r.setpoints = true, nil })
	f()
	r.do(func() { r.recording, setpoints = false, r.setpoints })
	return setpoints
}

func (r *rig) pose(q []float64) mechanism.Pose { return must(r.Pose("", q)) }

func (r *rig) near(what string, got, want, tolerance float64) {
	r.t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		r.t.Errorf("%s is %.9g, want %.9g within %g", what, got, want, tolerance)
	}
}

func (r *rig) at(want ...float64) {
	r.t.Helper()
	if got := r.positions(); distance(got, want) > 2e-3 {
		r.t.Errorf("the joints are at %.4f, want %.4f", got, want)
	}
}

func distance(a, b []float64) (d float64) {
	for i := range a {
		d = math.Hypot(d, a[i]-b[i])
	}
	return d
}

// speeds returns how fast the joints go together between setpoints.
func speeds(setpoints [][]float64) (v []float64) {
	for i := 1; i < len(setpoints); i++ {
		v = append(v, distance(setpoints[i], setpoints[i-1])/busPeriod.Seconds())
	}
	return v
}
