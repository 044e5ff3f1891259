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
	"github.com/sinew-rt/sinew/mechanism"
	"github.com/sinew-rt/sinew/motion"
	"github.com/sinew-rt/sinew/safety"
)

const (
	period    = 10 * time.Millisecond
	busPeriod = time.Millisecond
	// driveLag is the share of its error that a drive makes up in one bus period.
	driveLag = 0.25
)

// A drive follows its target with a lag, unless it is stuck or left to a hand.
type drive struct {
	order                    safety.Order
	position, velocity, hold float64
	hand                     float64 // the velocity in torque mode
	stuck                    bool
}

func (d *drive) on() bool { return d.order.Action == safety.Follow }

func (d *drive) Apply(o safety.Order) { d.order = o }

func (d *drive) Feedback() safety.Feedback {
	return safety.Feedback{Running: d.on(), Off: !d.on(), Hold: d.hold}
}

func (d *drive) step() {
	switch d.velocity = 0; {
	case !d.on():
		d.hold = d.position
	case d.order.Mode == safety.TorqueMode:
		d.velocity = d.hand
	case !d.stuck:
		d.velocity = (d.order.Position - d.position) * driveLag / busPeriod.Seconds()
	}
	d.position += d.velocity * busPeriod.Seconds()
}

// plantBlock is the sensors of the rig.
type plantBlock struct {
	Position domains.Out[float64] `port:"position" size:"n"`
	Velocity domains.Out[float64] `port:"velocity" size:"n"`
	Wrench   domains.Out[float64] `port:"wrench" size:"6"`
	Rig      *rig                 `resource:"rig"`
}

func (b *plantBlock) Cycle(domains.Tick) error {
	r, position, velocity := b.Rig, b.Position.Values(), b.Velocity.Values()
	for i, d := range r.drives {
		d.step()
		position[i], velocity[i] = d.position, d.velocity
	}
	if r.sense == nil {
		b.Wrench.Invalidate()
		return nil
	}
	w := r.sense(position)
	copy(b.Wrench.Values(), []float64{w.Force.X, w.Force.Y, w.Force.Z, w.Torque.X, w.Torque.Y, w.Torque.Z})
	return nil
}

// lawBlock is a servo law that lets go of joints that follow. It also records the setpoints.
type lawBlock struct {
	Setpoint domains.In[float64] `port:"setpoint" size:"n"`
	In       domains.In[int64]   `port:"in" size:"n"`
	Out      domains.Out[int64]  `port:"out" size:"n"`
	Rig      *rig                `resource:"rig"`
}

func (b *lawBlock) Cycle(domains.Tick) error {
	out := b.Out.Values()
	for i, mode := range b.In.Values() {
		if out[i] = int64(safety.PositionMode); mode != int64(motion.ModeTrack) {
			out[i] = int64(safety.TorqueMode)
		}
	}
	if r := b.Rig; r.recording {
		r.setpoints = append(r.setpoints, slices.Clone(b.Setpoint.Values()))
	}
	return nil
}

// auditBlock holds the goals to the limits, by their positions alone and with none of the package's code.
type auditBlock struct {
	Goal    domains.In[float64] `port:"goal" size:"n"`
	Mode    domains.In[int64]   `port:"mode" size:"n"`
	Running domains.In[bool]    `port:"running"`
	Rig     *rig                `resource:"rig"`

	history [][4]float64
	known   int
}

func (b *auditBlock) Init(*domains.Setup) error {
	b.history = make([][4]float64, b.Goal.Len())
	return nil
}

func (b *auditBlock) Cycle(t domains.Tick) error {
	if b.known++; !b.Running.Get() || t.Elapsed > 1 || slices.Max(b.Mode.Values()) != 0 {
		b.known = 0
	}
	for i, q := range b.Goal.Values() {
		h, j, dt := &b.history[i], b.Rig.config.Joints[i], period.Seconds()
		*h = [4]float64{q, h[0], h[1], h[2]}
		use := [3]float64{
			(h[0] - h[1]) / dt / j.Velocity,
			(h[0] - 2*h[1] + h[2]) / (dt * dt) / j.Acceleration,
			(h[0] - 3*h[1] + 3*h[2] - h[3]) / (dt * dt * dt) / j.Jerk,
		}
		for k := range use {
			if b.known > 4 {
				b.Rig.peak[k] = max(b.Rig.peak[k], math.Abs(use[k]))
			}
		}
	}
	return nil
}

func init() {
	domains.Register[plantBlock]("plant", domains.Info{Role: domains.Sensor})
	domains.Register[lawBlock]("law", domains.Info{})
	domains.Register[auditBlock]("audit", domains.Info{})
}

// A valve is a queue whose producer can be made to stall.
type valve struct {
	*cyclic.Ring
	mu   sync.Mutex
	shut bool
	held [][]byte
	// ticks, unless it is nil, collects what the consumer reads at each tick.
	ticks [][][]byte
}

func (v *valve) Get(buf []byte) int {
	n := v.Ring.Get(buf)
	if last := len(v.ticks) - 1; last >= 0 && n > 0 {
		v.ticks[last] = append(v.ticks[last], slices.Clone(buf[:n]))
	} else if last >= 0 {
		v.ticks = append(v.ticks, nil)
	}
	return n
}

func (v *valve) Put(msg []byte) bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.shut {
		v.held = append(v.held, slices.Clone(msg))
		return true
	}
	return v.Ring.Put(msg)
}

func (v *valve) set(shut bool) {
	v.mu.Lock()
	defer v.mu.Unlock()
	for v.shut = shut; !shut && len(v.held) > 0; v.held = v.held[1:] {
		v.Ring.Put(v.held[0])
	}
}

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
				"max_tracking_error": 0.2, "max_latency": 10 * period, "settle": 4 * period,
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

func (r *rig) expect(err error, code motion.Code) *motion.Fault {
	r.t.Helper()
	if motion.CodeOf(err) != code {
		r.verify()
		r.t.Fatalf("got %v (%v), want %v", motion.CodeOf(err), err, code)
	}
	return err.(*motion.Fault) //nolint:errorlint // Faults are returned as they are.
}

func (r *rig) fails(m *motion.Motion, code motion.Code) *motion.Fault {
	r.t.Helper()
	_, err := m.Wait(r.ctx)
	return r.expect(err, code)
}

// refused also checks that nothing moves.
func (r *rig) refused(command motion.Command, code motion.Code) *motion.Fault {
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
