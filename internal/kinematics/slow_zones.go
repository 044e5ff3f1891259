package kinematics

import (
	"math"
	"slices"

	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/mechanism"
)

// slowShare is the part of a slow zone's speed that motions use. The rest is for the joints' tracking errors,
// since zone_watch judges the measured speed.
const slowShare = 0.9

func (s *Spec) hasSlowZones() bool {
	return slices.ContainsFunc(s.Robot.Zones, func(z config.Zone) bool { return z.MaxSpeed > 0 })
}

// speedLimit is a motion.Kinematics' SpeedLimit for the slow zones.
func (s *sweeper) speedLimit(posture, velocities []float64, seconds float64) (multiple float64, err error) {
	w, err := s.workspace()
	defer s.release(w)
	if err != nil {
		return 0, err
	}
	state := mechanism.State{Q: slices.Clone(posture), Qd: slices.Clone(velocities), Qdd: make([]float64, len(posture))}
	if err := s.model.Mechanism.NewClosure().State(state); err != nil {
		return 0, err
	}
	if err := w.Update(state.Q); err != nil {
		return 0, err
	}
	// The robot must be slow before zone_watch, which allows for its own reaction, expects it to be.
	const leadTicks = reactionTicks + 3
	seconds += (leadTicks * s.busPeriod).Seconds()
	multiple = math.Inf(1)
	for i, zone := range s.model.Robot.Zones {
		if zone.MaxSpeed == 0 {
			continue
		}
		speed, err := w.ZoneSpeed(i, state.Qd)
		if err != nil {
			return 0, err
		}
		reach := s.model.Robot.Collision.Margin + speed*seconds
		near, err := w.ZoneDistance(i, 2*reach)
		if err != nil {
			return 0, err
		}
		if near.Distance <= reach {
			multiple = min(multiple, slowShare*zone.MaxSpeed/speed)
		}
	}
	return multiple, nil
}
