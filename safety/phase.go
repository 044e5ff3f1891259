package safety

import "sync/atomic"

// phase is all that a unit's members and its commander must agree on. It is one word, so that every
// change to it is a single atomic step.
type phase uint64

const (
	started   phase = 1 << iota // cleared by a disable and by a reset
	failed                      // set by any member; cleared only by a completed reset
	resetting                   // members clear their drives and say whether their cause is gone
)

// field is a run of bits in a phase.
type field struct{ shift, bits uint }

var (
	// reactionField is the most severe reaction that any cause of this failure calls for.
	reactionField = field{3, 3}
	// firstField is the member that failed first, or maxMembers plus the code of a trip.
	firstField = field{6, 14}
	// requestField counts enables and resets, so that an answer to an earlier one is not mistaken.
	requestField = field{20, 18}
	// epochField counts completed resets, so that a cause from before one is not mistaken either.
	epochField = field{38, 18}
)

const maxMembers = 1<<14 - 1<<8

func (p phase) get(f field) uint64 { return uint64(p) >> f.shift & (1<<f.bits - 1) }

func (p phase) with(f field, value uint64) phase {
	mask := phase(1<<f.bits-1) << f.shift
	return p&^mask | phase(value)<<f.shift&mask
}

func (p phase) next(f field) phase { return p.with(f, p.get(f)+1) }

func (p phase) enabled() bool { return p&(started|failed) == started }

func (p phase) reaction() Reaction { return Reaction(p.get(reactionField)) }

// failedBy keeps an earlier first cause, and never softens the reaction.
func (p phase) failedBy(first uint64, reaction Reaction) phase {
	if p&failed == 0 {
		p = p.with(firstField, first) | failed
	}
	return p.with(reactionField, uint64(max(reaction, p.reaction())))
}

// A member's report is one word too: the phase that it answers, and these flags.
const (
	reportRunning   = 1 << iota // measured
	reportIdle                  // the drive is off and still
	reportClear                 // nothing stands against a reset
	reportReady                 // nor against a start
	reportEscalated             // it cut its torque
	reportPhaseLSB  = 8
)

// word is a shared word on which the protocol's correctness rests.
type word struct{ v atomic.Uint64 }

// interleaver lets the model check choose the order of all threads' steps. It is nil outside that test.
var interleaver interface {
	load(*word) uint64
	store(*word, uint64)
	compareAndSwap(w *word, old, value uint64) bool
}

func (w *word) load() uint64 {
	if interleaver != nil {
		return interleaver.load(w)
	}
	return w.v.Load()
}

func (w *word) store(value uint64) {
	if interleaver != nil {
		interleaver.store(w, value)
		return
	}
	w.v.Store(value)
}

func (w *word) compareAndSwap(old, value uint64) bool {
	if interleaver != nil {
		return interleaver.compareAndSwap(w, old, value)
	}
	return w.v.CompareAndSwap(old, value)
}
