package ethercat

import (
	"encoding/binary"
	"time"
)

// The Master and the Exchange talk in rounds. The Master sends any commands and frames, then msgRound. The
// Exchange returns the replies that it gets, then msgReport. A message is its kind and little-endian 64-bit
// words, followed for some kinds by bytes.
const (
	msgFrame    = iota + 1 // slot; body. In both directions.
	msgRound               // number, time to wait for, hurry
	msgReport              // a report; a slaveReport for each slave that has something to tell
	msgLayout              // slave, station, place in the image, output bytes, input bytes, split: resets the slave
	msgBind                // slave, entry, bit offset, bits, default
	msgDefaults            // slave, offset; bytes of its outputs
	msgStage               // slave, stage
	msgClock               // clockMode, station of the reference, size of its time, burst
	msgTap                 // on
)

// stage is how far a slave takes part in the process data.
type stage uint8

const (
	stageOff      stage = iota
	stageStarting       // it gets its default outputs, and its inputs are not used
	stageRunning
)

type clockMode uint8

const (
	clockOff clockMode = iota
	clockCoast
	clockFollow
)

// The ways in which a frame can come back.
const (
	pathNear    = 1 << iota // out of the first link and back into it
	pathThrough             // round a closed ring into the second link
	pathFar                 // out of the second link and back into it
)

// report is the Exchange's view of the bus at the end of a round.
type report struct {
	round      int64
	now        time.Duration
	room       int64 // the size of frame body that fits between two cycles
	linkError  int64
	paths      int64
	silence    time.Duration // since a frame last came back
	responding int64
	alarms     int64 // counts changes that the Master should look into
	wireTime   time.Duration
	roundTrip  time.Duration // the longest since the last report

	cycles, framesLost, staleFrames, counterErrors, tapDropped int64

	clockLocked   int64
	clockValid    int64
	clockTime     int64         // the reference's system time at now
	clockOrigin   int64         // frames are meant to pass the reference at this time plus whole periods
	early, late   time.Duration // the extremes of their error since the last report
	clockDriftPPB int64
	clockSamples  int64
}

func (r *report) fields() [23]*int64 {
	d := func(p *time.Duration) *int64 { return (*int64)(p) }
	return [...]*int64{
		&r.round, d(&r.now), &r.room, &r.linkError, &r.paths, d(&r.silence), &r.responding, &r.alarms, d(&r.wireTime),
		d(&r.roundTrip), &r.cycles, &r.framesLost, &r.staleFrames, &r.counterErrors, &r.tapDropped, &r.clockValid,
		&r.clockTime, &r.clockOrigin, d(&r.early), d(&r.late), &r.clockDriftPPB, &r.clockSamples, &r.clockLocked,
	}
}

// slaveReport tells of a slave's working counter. It is sent while that is wrong and once after.
type slaveReport struct {
	wrong         bool
	got, expected int
	errors        int64
}

const slaveReportSize = 5 * 8

var le = binary.LittleEndian

func appendWords(b []byte, words ...int64) []byte {
	for _, w := range words {
		b = le.AppendUint64(b, uint64(w))
	}
	return b
}

// words reads a message. Past its end it yields zeros.
type words []byte

func (w *words) next() int64 {
	if len(*w) < 8 {
		*w = nil
		return 0
	}
	v := le.Uint64(*w)
	*w = (*w)[8:]
	return int64(v)
}

func (w *words) int() int { return int(w.next()) }

func flag(b bool) int64 {
	if b {
		return 1
	}
	return 0
}
