package ethercat

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/ethercat/internal/frame"
)

// queueWire reaches the slaves through an Exchange.
type queueWire struct {
	master   *Master
	to, from Queue
	commands [][]byte // for the next round
	round    int64
	buf      [MaxMessageSize]byte
}

func (w *queueWire) command(kind byte, data []byte, fields ...int64) {
	w.commands = append(w.commands, append(appendWords([]byte{kind}, fields...), data...))
}

func (w *queueWire) Round(ctx context.Context, bodies [][]byte, until time.Duration, hurry bool) [][]byte {
	for slot, body := range bodies {
		w.command(msgFrame, body, int64(slot))
	}
	w.round++
	w.command(msgRound, nil, w.round, int64(until), flag(hurry))
	for _, message := range w.commands {
		for !w.to.Put(message) && ctx.Err() == nil {
			time.Sleep(time.Millisecond)
		}
	}
	w.commands = nil
	replies := make([][]byte, len(bodies))
	for ctx.Err() == nil {
		n := w.from.Get(w.buf[:])
		if n <= 0 {
			w.from.Wait(closeLatency)
			continue
		}
		message := words(w.buf[1:n])
		switch first := message.next(); {
		case w.buf[0] == msgFrame && first >= 0 && first < int64(len(replies)):
			replies[first] = slices.Clone(message)
		case w.buf[0] == msgReport && first == w.round:
			w.master.scheduler.Lock()
			w.master.takeReport(w.buf[1:n])
			w.master.scheduler.Unlock()
			return replies
		}
	}
	return replies
}

func (w *queueWire) Settle() (time.Duration, int) {
	return w.master.report.now, int(w.master.report.room)
}

// directWindow is how many frames a directWire has on their way, few enough for any socket's buffer.
const directWindow = 8

// directWire reaches the slaves over a Link with no cycle.
type directWire struct {
	master *Master
	link   Link
	start  time.Time
	serial uint32
	err    error
	buf    [MaxFrameSize]byte
}

func newDirectWire(m *Master, link Link) *directWire {
	if s, ok := link.(*Socket); ok {
		s.Cooperate()
	}
	return &directWire{master: m, link: link, start: time.Now()}
}

func (w *directWire) Round(_ context.Context, bodies [][]byte, until time.Duration, _ bool) [][]byte {
	if len(bodies) == 0 {
		time.Sleep(until - time.Since(w.start))
	}
	var replies [][]byte
	for window := range slices.Chunk(bodies, directWindow) {
		replies = append(replies, w.exchange(window, lossTimeout)...)
	}
	return replies
}

func (w *directWire) exchange(bodies [][]byte, timeout time.Duration) [][]byte {
	w.serial++
	flying := 0
	for slot, body := range bodies {
		size := copy(w.buf[frame.BodyAt:], body)
		w.err = w.link.Send(frame.Seal(&w.buf, size, frame.Tag{Serial: w.serial, Slot: uint8(slot), Kind: kindAcyclic}))
		// An interface that has just been brought up gets its carrier a moment later, so that is waited for.
		if w.err == nil || errors.Is(w.err, ErrNoCarrier) {
			flying++
		}
	}
	replies := make([][]byte, len(bodies))
	for start, n := time.Now(), 0; flying > 0 && n < 16*maxReceives; n++ {
		size, err := w.link.Receive(w.buf[:], max(timeout-time.Since(start), 0))
		if err != nil {
			if !errors.Is(err, ErrTimeout) {
				w.err = err
			}
			break
		}
		tag, body, ok := frame.Open(w.buf[:size])
		if ok && tag.Serial == w.serial && tag.Kind == kindAcyclic && int(tag.Slot) < len(replies) && replies[tag.Slot] == nil {
			replies[tag.Slot], w.err = slices.Clone(body), nil
			flying--
		}
	}
	return replies
}

func (w *directWire) Settle() (time.Duration, int) {
	r := &w.master.report
	r.now, r.linkError = time.Since(w.start), int64(linkErrorCode(w.err))
	return r.now, frame.MaxBody
}
