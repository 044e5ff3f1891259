package server

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"strings"
	"sync"
	"time"

	"connectrpc.com/connect"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/bridge"
	"github.com/sinew-rt/sinew/safety"
)

// The cores keep a unit's parts in step by themselves. The servers add what needs no haste: the users'
// requests, and causes in words. Each keeps a note for the other, which goes with every datagram of the unit.

const (
	// noteInterval is off the grid of pollInterval. On the virtual clock, a call that waits for a note would otherwise
	// wake at the same instant as the note is read, and chance would decide which comes first.
	noteInterval = 2*time.Millisecond + time.Nanosecond
	// takePatience is how long another host's server may take to pick up a request.
	takePatience = 2 * time.Second
)

type verb uint8

const (
	noVerb    verb = iota
	verbReady      // say whether an enable would be taken
	verbEnable
	verbRest // bring the robots to rest, and leave the drives on
	verbDisable
	verbReset
)

// note is a state, so a lost datagram costs only time. A request is in it only while somebody waits for
// the answer: none is left to take effect when a broken link heals.
type note struct {
	request, answered uint64 // identities; 0 is none
	verb              verb
	done              bool   // the request that is answered has come to its end
	refusal           string // and failed
	cause             string
	vague             bool // the cause may yet be worded better
}

const (
	noteHeader = 21
	noteText   = (bridge.MaxNote - noteHeader) / 2
)

func (n note) encode() []byte {
	clip := func(text string) string { return strings.ToValidUTF8(text[:min(len(text), noteText)], "") }
	flags := map[bool]byte{true: 1}
	b := binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(nil, n.request), n.answered)
	b = binary.LittleEndian.AppendUint16(append(b, byte(n.verb), flags[n.done], flags[n.vague]), uint16(len(clip(n.refusal))))
	return append(b, clip(n.refusal)+clip(n.cause)...)
}

// decodeNote reports false for the empty note that stands for silence.
func decodeNote(b []byte) (note, bool) {
	if len(b) < noteHeader {
		return note{}, false
	}
	text := strings.ToValidUTF8(string(b[noteHeader:]), "?")
	split := min(int(binary.LittleEndian.Uint16(b[19:])), len(text))
	return note{
		request: binary.LittleEndian.Uint64(b), answered: binary.LittleEndian.Uint64(b[8:]), verb: verb(b[16]),
		done: b[17] != 0, vague: b[18] != 0, refusal: text[:split], cause: text[split:],
	}, true
}

// remotePart is a unit's part on another host.
type remotePart struct {
	blueprint.Part
	host    string
	out, in *cyclic.Latest

	mu          sync.Mutex
	said, heard note
	audible     bool
	lastRequest uint64
	abandon     context.CancelFunc // ends the work on the request that is being answered
}

func (s *Server) openParts(memory *cyclic.Memory) (err error) {
	if s.blueprint.Placement == nil {
		return nil
	}
	for _, u := range s.units {
		for _, plan := range u.plan.Parts {
			p := &remotePart{Part: plan, host: s.blueprint.HostName(plan.Host), abandon: func() {}}
			// A restarted server must not reuse an identity that the other still remembers.
			var random [8]byte
			rand.Read(random[:])
			p.lastRequest = binary.LittleEndian.Uint64(random[:]) >> 1
			if p.out, err = bridge.OpenNote(memory, plan.Out); err != nil {
				return err
			}
			if p.in, err = bridge.OpenNote(memory, plan.In); err != nil {
				return err
			}
			u.parts = append(u.parts, p)
		}
	}
	s.bridges, err = bridge.OpenRecords(memory, &s.blueprint.Placement.Layout)
	return err
}

func (p *remotePart) say(change func(*note)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	change(&p.said)
	p.out.Store(p.said.encode())
}

func (p *remotePart) notes() (said, heard note, audible bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.said, p.heard, p.audible
}

// converse reads and writes a part's notes until ctx ends.
func (s *Server) converse(ctx context.Context, u *unit, p *remotePart) {
	var answers sync.WaitGroup
	defer answers.Wait()
	buffer := make([]byte, bridge.MaxNote)
	for ; ctx.Err() == nil; time.Sleep(noteInterval) {
		size, _ := p.in.Load(buffer)
		heard, audible := decodeNote(buffer[:size])
		var own failure
		if status := u.Status(); status.State == safety.Failure {
			own = *s.failureOf(u, status)
		}
		p.say(func(said *note) {
			said.cause, said.vague = own.String(), own.vague
			if p.heard, p.audible = heard, audible; heard.request == said.answered {
				return
			}
			if p.abandon(); heard.request == 0 {
				return
			}
			var work context.Context
			work, p.abandon = context.WithCancel(ctx)
			said.answered, said.done, said.refusal = heard.request, false, ""
			answers.Go(func() { p.answer(heard.request, s.obey(work, u, heard.verb)) })
		})
	}
}

func (p *remotePart) answer(request uint64, err error) {
	if rpc, ok := errors.AsType[*connect.Error](err); ok {
		err = rpc.Unwrap()
	}
	p.say(func(said *note) {
		if said.answered != request {
			return
		}
		if said.done = true; err != nil {
			said.refusal = err.Error()
		}
	})
}

var errSilent = errors.New("does not answer")

// ask has another host's server do something to its part. A later request takes the place of this one.
func (s *Server) ask(ctx context.Context, p *remotePart, v verb) error {
	var request uint64
	p.say(func(said *note) {
		p.lastRequest++
		request, said.request, said.verb = p.lastRequest, p.lastRequest, v
	})
	defer p.say(func(said *note) {
		if said.request == request {
			said.request, said.verb = 0, noVerb
		}
	})
	var outcome error
	asked, silent := s.now(), refused("host %s %w; see \"sinewctl status\" on both hosts", p.host, errSilent)
	err := s.await(ctx, 2*stopPatience, func() bool {
		switch said, heard, audible := p.notes(); {
		case heard.answered == request && heard.done && heard.refusal != "":
			outcome = refused("host %s: %s", p.host, heard.refusal)
		case heard.answered == request && heard.done:
		case said.request != request:
			outcome = aborted("host %s: %w", p.host, errOvertaken)
		case !audible || heard.answered != request && s.now()-asked > takePatience:
			outcome = silent
		default:
			return false
		}
		return true
	})
	if errors.Is(err, errTimedOut) {
		return silent
	}
	return errors.Join(err, outcome)
}
