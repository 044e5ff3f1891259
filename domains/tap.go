package domains

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains/internal/wire"
)

// Tap is a stream of chosen signals. The core never waits for it: a frame that
// finds the queue full is dropped and counted. A Tap is for one goroutine.
type Tap struct {
	server *Server
	parts  []*tapPlan
	closed bool
}

// Frame holds the tapped signals of one domain at the end of one tick.
type Frame struct {
	Domain  string
	Tick    int64
	Time    time.Duration
	Samples []Sample
}

// tapPlan is the part of a tap that lies in one domain.
type tapPlan struct {
	slot, domain int
	names        []string
	bindings     []binding
	words        int // that a frame takes at most; see tapWriter.write
	// earlier is what the queue had dropped before this tap, and dropped what it has since.
	earlier, dropped uint64
	abandoned        atomic.Bool
}

// maxFrameWords lets a queue hold several frames.
func maxFrameWords(tapBytes int) int { return tapBytes / 4 / 8 }

// Tap starts a stream of the named signals or elements, at every tick of their
// domains whose number is a multiple of divisor. Close it after use.
func (s *Server) Tap(ctx context.Context, divisor int, names ...string) (*Tap, error) {
	if err := s.closeAbandonedTaps(ctx); err != nil {
		return nil, err
	}
	t := &Tap{server: s}
	_, err := s.transact(ctx, func(p *plan) {
		t.parts = p.openTap(divisor, names)
		for _, part := range t.parts {
			ring, frame := s.shared.taps[part.slot], make([]byte, p.spec.Limits.TapBytes)
			for len(p.Problems) == 0 && ring.Get(frame) > 0 { // what an earlier tap left
			}
			part.earlier = ring.Dropped()
		}
	})
	if err != nil {
		abandon(t.parts) // in case the core opens it after all
		return nil, err
	}
	return t, nil
}

func (p *plan) openTap(divisor int, names []string) (parts []*tapPlan) {
	if divisor < 1 || len(names) == 0 {
		p.add(Pos{}, "name a signal, and give a divisor of 1 or more", "a tap of %d signals at a divisor of %d is empty", len(names), divisor)
	}
	byDomain := make([]tapPlan, len(p.tables))
	for _, name := range names {
		if b, ok := p.find(name, &p.Problems); ok {
			part := &byDomain[b.signal.domain]
			part.names, part.bindings = append(part.names, name), append(part.bindings, b)
			part.domain, part.words = b.signal.domain, max(part.words, 1)+b.signal.words()
		}
	}
	limits := p.spec.Limits
	p.taps = append(p.taps, make([]*tapPlan, limits.Taps-len(p.taps))...)
	for d := range byDomain {
		part := &byDomain[d]
		if part.words == 0 {
			continue
		}
		if part.slot = slices.Index(p.taps, nil); part.slot < 0 {
			p.add(Pos{}, "close one, or raise the limit on taps", "all %d taps are in use", limits.Taps)
			break
		}
		if limit := maxFrameWords(limits.TapBytes); part.words > limit {
			p.add(Pos{}, fmt.Sprintf("tap at most %d bytes, or raise the limit on tap bytes", 8*limit), "the signals of domain %q take %d bytes a tick", p.domainName(d), 8*part.words)
		}
		p.taps[part.slot], parts = part, append(parts, part)
		p.setTap(part, divisor)
	}
	return parts
}

func (p *plan) setTap(part *tapPlan, divisor int) {
	var spans []span
	for _, b := range part.bindings {
		spans = append(spans, span{b.signal.offset, b.signal.words()})
	}
	w := wire.Writer{Words: p.sections[part.domain].taps}
	w.Ints(part.slot, divisor)
	wire.Put(&w, spans)
	p.sections[part.domain].taps = w.Words
}

// Close ends the stream. Frames that have not been read are lost. If the core
// does not answer before ctx ends, the tap is closed when the next one is opened.
func (t *Tap) Close(ctx context.Context) error {
	if t.closed {
		return nil
	}
	t.Dropped()
	t.closed = true
	abandon(t.parts)
	return t.server.closeAbandonedTaps(ctx)
}

func abandon(parts []*tapPlan) {
	for _, part := range parts {
		part.abandoned.Store(true)
	}
}

func (s *Server) closeAbandonedTaps(ctx context.Context) error {
	abandoned := func(part *tapPlan) bool { return part != nil && part.abandoned.Load() }
	if !slices.ContainsFunc(s.current().taps, abandoned) {
		return nil
	}
	_, err := s.transact(ctx, func(p *plan) {
		for slot, part := range p.taps {
			if abandoned(part) {
				p.taps[slot] = nil
				p.setTap(part, 0)
			}
		}
		p.dropUnusedSignals()
	})
	return err
}

// Dropped returns how many frames have found the queue full.
func (t *Tap) Dropped() (n uint64) {
	for _, part := range t.parts {
		if !t.closed {
			part.dropped = t.server.shared.taps[part.slot].Dropped() - part.earlier
		}
		n += part.dropped
	}
	return n
}

// tapWriter is the core's end of a tap.
type tapWriter struct {
	ring    *cyclic.Ring
	divisor int64
	spans   []span
	frame   []uint64
}

func newTapWriter(ring *cyclic.Ring, tapBytes int) tapWriter {
	words := maxFrameWords(tapBytes)
	return tapWriter{ring: ring, spans: make([]span, 0, words/eventWords), frame: make([]uint64, 0, words)}
}

func (d *domain) setTaps() {
	for r := wire.Reader(d.section.taps); len(r) > 0; {
		w := &d.core.taps[r.Int()]
		w.divisor = int64(r.Int())
		if w.spans = append(w.spans[:0], wire.Get[span](&r)...); w.divisor > 0 {
			d.taps = append(d.taps, w)
		} else if i := slices.Index(d.taps, w); i >= 0 {
			d.taps = slices.Delete(d.taps, i, i+1)
		}
	}
}

// unusual starts an event in a frame, unless that is of the frame's tick, valid and good.
const unusual = 1 << 63

// write sends the tick, and then each signal's event and values. A usual event is only its source time.
func (w *tapWriter) write(table []uint64, tick int64) {
	if tick%w.divisor != 0 {
		return
	}
	frame := append(w.frame, uint64(tick))
	for _, s := range w.spans {
		if e := eventAt(table, s.offset); e.Tick == tick && e.flawless() && e.Origin == 0 && e.Source >= 0 {
			frame = append(frame, uint64(e.Source))
		} else {
			frame = append(frame, unusual|uint64(e.Origin)<<1|uint64(flag(e.Valid)), uint64(e.Tick), uint64(e.Source), math.Float64bits(float64(e.Quality)))
		}
		if s.words == eventWords+1 {
			frame = append(frame, table[s.offset+eventWords])
		} else {
			frame = append(frame, table[s.offset+eventWords:s.offset+s.words]...)
		}
	}
	w.ring.Put(wire.Bytes(frame))
}

// unpackEvent reads the event that words start with, in the frame of a tick.
func unpackEvent(words []uint64, tick int64) (e Event, rest []uint64) {
	if words[0]&unusual == 0 {
		return Event{Tick: tick, Source: time.Duration(words[0]), Quality: Good, Valid: true}, words[1:]
	}
	return Event{
		Tick: int64(words[1]), Source: time.Duration(words[2]), Quality: Quality(math.Float64frombits(words[3])),
		Origin: SignalID(words[0] >> 1), Valid: words[0]&1 != 0,
	}, words[4:]
}
