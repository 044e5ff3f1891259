package campaign

import (
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
)

var timingFaults = []fault{
	{name: "skipped ticks", deal: func(s *scenario, h *host, _ *watch) blow {
		ticks := 1 + s.IntN(s.missedTicks+3)
		stall := time.Duration(ticks+1) * s.servo
		h.Clock.Stall("servo", stall)
		if ticks <= s.missedTicks {
			return blow{lasts: stall, felt: s.rises(lateTicks)}
		}
		b := blow{hit: s.robotsOn(h.index), checks: []string{"overrun"}, within: stall}
		if s.hasBridge() {
			// The other host may miss this one before this one can say why.
			b.checks, b.news = append(b.checks, "remote_silent"), stall
		}
		return b
	}},
	{name: "stalled trajectory domain", fits: firstJoint, deal: func(s *scenario, _ *host, _ *watch) blow {
		if s.missedGoals > 0 && oneIn(s.Rand, 2) {
			stall := time.Duration(s.missedGoals) * s.trajectory
			s.Clock.Stall("trajectory", stall)
			return blow{lasts: stall + 4*s.trajectory, felt: s.rises(lateTicks)}
		}
		bound := time.Duration(s.missedGoals+2)*s.trajectory + s.servo
		s.Clock.Stall("trajectory", bound+s.trajectory)
		return blow{hit: s.robots, checks: []string{"missed_goals"}, within: bound, lasts: bound + s.trajectory}
	}},
	{name: "stalled monitor domain", fits: hasSlowMonitor, deal: func(s *scenario, _ *host, _ *watch) blow {
		if oneIn(s.Rand, 3) {
			stall := maxSilence - s.servo
			s.Clock.Stall("slow", stall)
			return blow{lasts: stall + s.trajectory, felt: s.rises(lateTicks)}
		}
		bound := maxSilence + s.trajectory + s.servo
		s.Clock.Stall("slow", bound+s.trajectory)
		return blow{hit: s.robots[:1], checks: []string{"domain_stalled"}, within: bound, lasts: bound + s.trajectory}
	}},
}

func lateTicks(status *sinewv1.GetStatusResponse) (sum uint64) {
	for _, d := range status.Domains {
		sum += d.Overruns + d.SkippedTicks
	}
	return sum
}
