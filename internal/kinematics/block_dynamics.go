package kinematics

import (
	"errors"

	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/mechanism"
)

func init() {
	register[gravity]("gravity", "Gives the joint torques that hold a robot, its tools and its payloads still.")
	register[inverseDynamics]("inverse_dynamics", "Gives the joint torques for a motion, gravity included and friction not.")
}

// loaded is the part that the two blocks share.
type loaded struct {
	user[weighing]
	Part     string `param:"part" doc:"Whose tool holds the payload input. Default: the whole robot's."`
	Position input  `port:"position" size:"n" doc:"Of the robot's joints."`
	Payload  input  `port:"payload,optional,const" size:"4" doc:"A mass beyond the mounted tool and payload, and its centre in the frame of the tool centre point."`
	Torque   output `port:"torque" size:"n" doc:"Zero for a joint that the model lacks. Invalid where a loop cannot close."`

	payload mechanism.Inertia
}

type weighing struct {
	posture
	dynamics *mechanism.Dynamics
	tip      mechanism.Frame
	tau      []float64
}

func (b *loaded) Init(*domains.Setup) error {
	needsTip := b.Payload.Connected()
	return b.follow(b.Position.Len(), func(m *Model) (w *weighing, err error) {
		w = &weighing{posture: m.newPosture(), dynamics: m.NewDynamics(), tau: make([]float64, m.Mechanism.NumJoints())}
		if needsTip {
			_, w.tip, err = m.Frames(b.Part, "", "")
		}
		return w, err
	})
}

var errPayload = errors.New("the payload's mass is negative")

func (b *loaded) Reinit(domains.Tick) error {
	v := b.Payload.Values()
	if v[0] < 0 {
		return errPayload
	}
	b.payload = mechanism.Inertia{Mass: v[0], Origin: mechanism.Origin{XYZ: [3]float64(v[1:])}}
	return nil
}

func (b *loaded) compute(rates ...input) error {
	w := b.reader.Get()
	if b.Payload.Connected() {
		if err := w.dynamics.SetPayload(w.tip, b.payload); err != nil {
			return err
		}
	}
	torque := b.Torque.Values()
	clear(torque)
	if !w.set(b.Position.Values(), rates...) || w.dynamics.Inverse(w.State, nil, w.tau) != nil {
		b.Torque.Invalidate()
		return nil //nolint:nilerr // a bad input spoils this tick's output, not the block
	}
	w.Gather(w.tau, torque)
	return nil
}

type gravity struct{ loaded }

func (b *gravity) Cycle(domains.Tick) error { return b.compute() }

type inverseDynamics struct {
	loaded
	Velocity     input `port:"velocity" size:"n" doc:"Of the robot's joints."`
	Acceleration input `port:"acceleration" size:"n" doc:"Of the robot's joints."`
}

func (b *inverseDynamics) Cycle(domains.Tick) error { return b.compute(b.Velocity, b.Acceleration) }
