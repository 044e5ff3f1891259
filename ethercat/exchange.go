package ethercat

import (
	"errors"
	"time"

	"github.com/sinew-rt/sinew/ethercat/internal/frame"
)

const (
	// maxReceives bounds the frames taken in one wait, whatever floods the link.
	maxReceives = 256
	// maxPolls bounds a busy poll where the host's time stands still, as in tests.
	maxPolls = 4096
	// ringSlice is how long one of two links is waited on before the other is looked at.
	ringSlice = 50 * time.Microsecond
)

// The bits of a frame's Tag.Kind.
const (
	kindSecond  = 1 << iota // it was sent on the second link
	kindAcyclic             // it is the Master's
	kindBurst               // it only distributes the time
)

// ExchangeIO is what an Exchange is connected to.
type ExchangeIO struct {
	Link Link
	// Redundant, if set, is a second link, cabled to the last slave. The bus then survives one break.
	Redundant            Link
	FromMaster, ToMaster Queue
	// Tap, if set, gets the frames while SetTap is on. Read its messages with ParseTap.
	Tap Queue
}

// An Exchange is the cyclic half of the master. Apart from SetTap, one thread calls all its methods and those of
// its Handles. After NewExchange it never allocates.
type Exchange struct {
	config Config
	io     ExchangeIO
	links  [2]Link
	slaves []slaveImage
	plan   plan
	clock  clockLock
	relay  relay
	tap    tap
	report report

	began   time.Time // when this cycle did, on the host's clock; only for bounding waits
	serial  uint32    // of this cycle's frames
	awaited int       // frames of this cycle
	running int       // slaves in stageRunning

	heard      uint8  // the paths that frames took in this cycle
	lastSerial uint32 // the newest cycle from which a frame has come back
	lastHeard  time.Duration
	// census is the count of the slaves and the OR of their states: in this cycle, and when last complete.
	census, lastCensus census

	received [MaxFrameSize + 1]byte
}

type census struct{ count, states int }

// NewExchange builds the cyclic half for a bus that need not exist yet.
func NewExchange(config Config, io ExchangeIO) (*Exchange, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	if io.Link == nil || io.FromMaster == nil || io.ToMaster == nil {
		return nil, errors.New("an Exchange needs a Link and both Queues")
	}
	x := &Exchange{config: config, io: io, links: [2]Link{io.Link, io.Redundant}, slaves: make([]slaveImage, len(config.Slaves))}
	for i := range x.slaves {
		x.slaves[i].init(config.Slaves[i].Entries)
	}
	x.relay.waiter, _ = io.FromMaster.(cycleWaiter)
	x.plan.init(len(x.slaves))
	x.clock.period = config.Period
	return x, nil
}

// Cycle sends the outputs, waits at most Config.ReceiveTimeout for the inputs, and carries the Master's frames.
// Call it once a period; now is the tick's nominal time, from any origin.
//
// With distributed clocks the result is how much later than planned the following ticks should come, to stay
// locked to the reference slave. It is often negative, and always a small part of the period.
func (x *Exchange) Cycle(now time.Duration) (correction time.Duration) {
	x.began = time.Now()
	if x.serial++; x.report.cycles == 0 {
		x.lastHeard = now
	}
	x.report.cycles++
	x.report.now = now
	x.takeMessages()
	if x.plan.stale {
		x.replan()
	}
	x.clock.advance(now)
	x.sendProcessData()
	x.sendAcyclic(x.sendBurst(x.spareWireTime()))

	timeout := x.config.receiveTimeout()
	for n, limit := 0, min(x.config.BusyPoll, timeout); x.awaited > 0 && n < maxPolls && limit > 0 && time.Since(x.began) < limit; n++ {
		x.receive(0)
	}
	for n := 0; x.awaited > 0 && n < maxReceives && x.receive(timeout-time.Since(x.began)); n++ {
	}
	if x.awaited == 0 {
		x.report.roundTrip = max(x.report.roundTrip, time.Since(x.began))
	}
	if x.report.linkError != 0 {
		x.receive(0) // a reply shows the link that it works again
	}
	if x.running > 0 {
		timeout = 0 // the inputs are in: nothing else is worth waiting for
	}
	for n := 0; x.relay.flying+x.clock.flying > 0 && n < maxReceives && x.receive(timeout-time.Since(x.began)); n++ {
	}
	x.judge()
	x.expireAcyclic()
	x.finishRound(now)
	return x.clock.correction()
}

// Warm makes the next Cycle's frames leave sooner, by going through most of the work once. It sends nothing and
// changes nothing. Call it shortly before the tick, as cyclic.Task.Warm.
func (x *Exchange) Warm() {
	for i := range x.slaves {
		x.slaves[i].packOutputs()
	}
	if x.plan.always > 0 && !x.plan.stale {
		x.fill(&x.plan.frames[0])
	}
	if socket, ok := x.links[0].(*Socket); ok {
		socket.warm()
	}
}

func (x *Exchange) send(link int, sealed []byte) bool {
	err := x.links[link].Send(sealed)
	if link == 0 {
		x.report.linkError = int64(linkErrorCode(err))
	}
	if err == nil {
		x.record(link, true, sealed)
	}
	return err == nil
}

// receive handles one frame from either link, and reports whether there was one.
func (x *Exchange) receive(timeout time.Duration) bool {
	if x.links[1] == nil {
		return x.receiveOn(0, timeout)
	}
	likely := 0
	if x.report.paths&pathThrough != 0 || x.report.paths&pathFar != 0 && (x.report.paths == pathFar || x.heard&pathNear != 0) {
		likely = 1
	}
	for start, left := time.Now(), timeout; ; {
		if x.receiveOn(1-likely, 0) || x.receiveOn(likely, min(left, ringSlice)) {
			return true
		}
		if left <= 0 {
			return false
		}
		left = min(left-ringSlice, timeout-time.Since(start))
	}
}

func (x *Exchange) receiveOn(link int, timeout time.Duration) bool {
	n, err := x.links[link].Receive(x.received[:], max(timeout, 0))
	if err != nil {
		return false
	}
	if n <= 0 || n > MaxFrameSize {
		return true
	}
	x.record(link, false, x.received[:n])
	tag, body, ok := frame.Open(x.received[:n])
	second := tag.Kind&kindSecond != 0
	// What goes round a closed ring backwards has not been processed.
	if !ok || second && link == 0 {
		return true
	}
	path := uint8(pathNear)
	if second {
		path = pathFar
	} else if link == 1 {
		path = pathThrough
	}
	switch {
	case tag.Kind&kindBurst != 0:
		x.clock.flying = max(x.clock.flying-1, 0)
	case tag.Kind&kindAcyclic != 0:
		x.acceptAcyclic(tag, body, path, x.received[:n])
	default:
		x.acceptProcessData(tag, body, path)
	}
	return true
}
