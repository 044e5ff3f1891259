package campaign

import (
	"slices"

	"github.com/sinew-rt/sinew/api/sinewv1"
)

// A fault is dealt right after a frame of its host, at one joint of a running robot.
type fault struct {
	name string
	// fits, if set, says at which joints it can strike.
	fits func(*scenario, *joint) bool
	// needsRest and needsMotion restrict what the robot is doing.
	needsRest, needsMotion bool
	deal                   dealer
}

type dealer func(s *scenario, h *host, w *watch) blow

var faults = slices.Concat(busFaults, jointFaults, inputFaults, blockFaults, timingFaults, bridgeFaults, []fault{
	{name: "none", deal: func(*scenario, *host, *watch) blow { return blow{} }},
	{name: "vanishing client", needsMotion: true, deal: func(s *scenario, _ *host, w *watch) blow {
		underWay := !s.moves[w.robot].Done()
		s.moves[w.robot].Cancel()
		return blow{lasts: s.longestStop(w.robot), mustRest: w.robot, felt: func() bool { return underWay }}
	}},
})

func (w *watch) alone() []*robot { return []*robot{w.robot} }

// rises returns a func that tells whether a counter in any host's status has gone up since now.
func (s *scenario) rises(counter func(*sinewv1.GetStatusResponse) uint64) func() bool {
	total := func() (sum uint64) {
		for _, h := range s.hosts {
			sum += counter(h.Status())
		}
		return sum
	}
	before := total()
	return func() bool { return total() > before }
}
