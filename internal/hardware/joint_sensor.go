package hardware

import "github.com/sinew-rt/sinew/domains"

func init() {
	domains.Register[jointSensor]("joint_sensor", domains.Info{
		Role: domains.Sensor, Rehearsable: true,
		Doc: "Gives a joint's measurements, rated by whether its drive's data arrived.",
	})
}

type jointSensor struct {
	Position domains.Out[float64] `port:"position" doc:"Measured position."`
	Velocity domains.Out[float64] `port:"velocity" doc:"The drive's own velocity, or else the difference of positions."`
	Torque   domains.Out[float64] `port:"torque" doc:"Measured torque or force; invalid if the drive gives none."`
	Dropout  domains.Out[int64]   `port:"dropout" doc:"Why data last failed to arrive: 1 no bus yet, 2 frame lost, 3 wrong working counter, 4 slave not in OP."`
	Motor    domains.Out[int64]   `port:"dropout_motor,optional" doc:"For a coupled joint, which motor of its transmission that was, from 0."`
	Joint    *Joint               `resource:"drive" doc:"The joint's drive."`

	dropout dropout
}

func (s *jointSensor) Cycle(t domains.Tick) error {
	j := s.Joint
	s.Position.Set(j.position)
	s.Velocity.Set(j.velocity)
	s.Torque.Set(j.torque)
	if !j.reception.Handle.Valid() {
		rate(j.reception, &t, s.Position)
		rate(j.reception, &t, s.Velocity)
		rate(j.reception, &t, s.Torque)
	}
	if !j.hasTorque {
		s.Torque.Invalidate()
	}
	s.dropout.publish(j.reception, s.Dropout)
	s.Motor.Set(int64(j.lostMotor))
	return nil
}
