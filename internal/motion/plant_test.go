package motion_test

import (
	"math"
	"slices"
	"sync"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/motion"
	"github.com/sinew-rt/sinew/safety"
)

// driveLag is the share of its error that a drive makes up in one bus period.
const driveLag = 0.25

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
		if out[i] = int64(safety.PositionMode); mode != int64(motion.TrackMode) {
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
