package ethercat

import (
	"sync/atomic"
	"time"
)

const tapHeaderSize = 3 * 8

// A TappedFrame is a frame that an Exchange sent or received.
type TappedFrame struct {
	// Time is the tick's time plus how far into the cycle the frame was handled.
	Time      time.Duration
	Sent      bool
	Redundant bool // on the second link
	// Dropped counts the frames so far for which the queue had no room.
	Dropped int64
	Frame   []byte
}

// ParseTap reads a message from ExchangeIO.Tap. The Frame is part of msg.
func ParseTap(msg []byte) (TappedFrame, bool) {
	w := words(msg)
	at, flags, dropped := w.next(), w.next(), w.next()
	return TappedFrame{time.Duration(at), flags&1 != 0, flags&2 != 0, dropped, w}, len(msg) > tapHeaderSize
}

type tap struct {
	on      atomic.Bool
	message [tapHeaderSize + MaxFrameSize]byte
}

// SetTap switches the copying of frames to ExchangeIO.Tap on or off. Any thread may call it.
// Master.SetTap does the same from the other half.
func (x *Exchange) SetTap(on bool) { x.tap.on.Store(on && x.io.Tap != nil) }

func (x *Exchange) record(link int, sent bool, frame []byte) {
	if !x.tap.on.Load() {
		return
	}
	at := x.report.now + time.Since(x.began)
	message := appendWords(x.tap.message[:0], int64(at), flag(sent)|int64(link)<<1, x.report.tapDropped)
	if !x.io.Tap.Put(append(message, frame...)) {
		x.report.tapDropped++
	}
}
