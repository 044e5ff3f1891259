package bridge

import (
	"fmt"
	"math"
	"time"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/wiring"
	"github.com/sinew-rt/sinew/safety"
)

func init() {
	domains.Register[mirrorBlock]("bridge_unit", domains.Info{Role: domains.Actuator, Doc: "Keeps a unit in step with its parts on other hosts."})
}

const (
	summarySize = 3 // flags, the check that failed, and the reaction
	// MaxNote is the size of what a server may have sent along with a unit's state.
	MaxNote = 1300
	// Restarted is the code of a RemoteSilent cause whose host came back, without its memory, within the timeout.
	Restarted = 1
)

const (
	flagEnabled = 1 << iota
	flagRunning
)

// OpenNote finds the note that goes with a unit's channel. On the writing host the server stores it
// and the core loads it; on the reading host it is the other way round.
func OpenNote(memory *cyclic.Memory, channel int) (*cyclic.Latest, error) {
	return memory.Latest(fmt.Sprintf("bridge/note/%d", channel), MaxNote)
}

// Mirror is what a unit has of its parts on other hosts.
type Mirror struct {
	Unit *safety.Unit
	// Absent are the members whose blocks run elsewhere. Parts speak for them.
	Absent  []*safety.Member
	Parts   []*Part
	Timeout time.Duration
}

// Part stands for the unit on one other host.
type Part struct {
	Member        *safety.Member
	Outlet        *Outlet
	Inlet         *Inlet
	Said, Heard   *cyclic.Latest
	remoteEnabled bool
	session       uint64 // of the last state heard
}

type mirrorBlock struct {
	Mirror *Mirror `resource:"mirror" doc:"The unit and its channels."`
}

func (b *mirrorBlock) Cycle(t domains.Tick) error {
	if t.Rehearsal {
		return nil
	}
	m := b.Mirror
	for _, member := range m.Absent {
		member.Observe(safety.Observation{Tick: t.Number, Time: t.Time, Running: true, Idle: true})
	}
	for _, part := range m.Parts {
		remote, age := part.hear(t.Time, m.Timeout)
		restarted := part.session != 0 && part.session != part.Inlet.readSession
		if part.session = part.Inlet.readSession; age <= m.Timeout && !restarted {
			if part.remoteEnabled && !remote.Enabled && remote.Failure == uint8(safety.None) {
				m.Unit.Disable()
			}
			part.remoteEnabled = remote.Enabled
		} else {
			part.remoteEnabled = false
		}
		seen := mirrored(remote, age, m.Timeout)
		if restarted {
			// That its part is off is no request to disable, after which an enable would need no reset.
			seen = safety.Observation{Cause: safety.Cause{Check: safety.RemoteSilent, Code: Restarted}, Idle: true}
		}
		seen.Tick, seen.Time = t.Number, t.Time
		part.Member.Observe(seen)
	}
	return nil
}

// mirrored returns what the member observes that stands for a part, given the part's last summary and its age.
func mirrored(remote wiring.Summary, age, maxSilence time.Duration) safety.Observation {
	switch {
	case age > maxSilence:
		return safety.Observation{Cause: safety.Cause{Check: safety.RemoteSilent, Value: age.Seconds(), Limit: maxSilence.Seconds()}, Idle: true}
	case remote.Failure != uint8(safety.None):
		// The unit stops as one: an emergency stop over there ends a ramp or a hold here too.
		cause := safety.Cause{Check: safety.RemoteFailure, Code: uint64(remote.Failure)}
		return safety.Observation{Cause: cause, When: safety.WhilePowered, Reaction: safety.Reaction(remote.Reaction), AllowsReset: true, Idle: true}
	}
	return safety.Observation{Running: remote.Running, Idle: true}
}

// hear returns the part's newest state and its age since it was sent, so that a delay counts as silence.
func (p *Part) hear(now, timeout time.Duration) (wiring.Summary, time.Duration) {
	in := p.Inlet
	if in.count == 0 {
		return wiring.Summary{}, math.MaxInt64
	}
	payload, age := in.slots[0].payload(), now-in.local(in.slots[0].sent())
	if age <= timeout {
		p.Heard.Store(payload[summarySize:])
	} else {
		p.Heard.Store(nil)
	}
	return wiring.Summary{
		Enabled: payload[0]&flagEnabled != 0, Running: payload[0]&flagRunning != 0,
		Failure: payload[1], Reaction: payload[2],
	}, age
}

func (b *mirrorBlock) Commit(t domains.Tick) error {
	if t.Rehearsal {
		return nil
	}
	m := b.Mirror
	for _, member := range m.Absent {
		member.Decide()
	}
	for _, part := range m.Parts {
		part.Member.Decide()
	}
	for _, part := range m.Parts {
		// The note is read first, so that the state beside it is never the older of the two.
		payload := part.Outlet.payload()
		size, _ := part.Said.Load(payload[summarySize:])
		own := wiring.Summarise(m.Unit)
		payload[0] = byte(bit(own.Enabled)*flagEnabled | bit(own.Running)*flagRunning)
		payload[1], payload[2] = own.Failure, own.Reaction
		part.Outlet.send(summarySize+size, t.Time)
	}
	return nil
}
