package bustool

import (
	"context"
	"slices"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/ethercat"
)

const (
	// capturePoll is how often frames are collected. Waiting on the tap would make the cycle wake this side.
	capturePoll = 20 * time.Millisecond
	// captureBatch is the most frames in a message.
	captureBatch = 512
	// maxCapture keeps a duration within what a timer can hold.
	maxCapture = 1e9
)

// captureSource yields the frames that are waiting, and says how many it has had to drop.
type captureSource interface {
	next() *sinewv1.CapturedFrame
	dropped() uint64
	// stop ends the arrival of frames.
	stop() error
}

// pump sends a source's frames until the duration is over, ctx ends or send fails.
func pump(ctx context.Context, source captureSource, duration float64, send func(*sinewv1.CaptureResponse) error) error {
	if duration > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, time.Duration(min(duration, maxCapture)*float64(time.Second)))
		defer cancel()
	}
	sendBatch := func() (full bool, err error) {
		batch := &sinewv1.CaptureResponse{}
		for len(batch.Frames) < captureBatch {
			frame := source.next()
			if frame == nil {
				break
			}
			batch.Frames = append(batch.Frames, frame)
		}
		batch.Dropped = source.dropped()
		return len(batch.Frames) == captureBatch, send(batch)
	}
	var err error
	for full := false; err == nil && ctx.Err() == nil; {
		if full, err = sendBatch(); !full {
			select {
			case <-ctx.Done():
			case <-time.After(capturePoll):
			}
		}
	}
	if stopErr := source.stop(); err == nil {
		err = stopErr
	}
	for full := true; full && err == nil; {
		full, err = sendBatch()
	}
	return err
}

// Capture implements Bus. Without a daemon, use Listen.
func (t *Tool) Capture(ctx context.Context, request *sinewv1.CaptureRequest, send func(*sinewv1.CaptureResponse) error) error {
	if !(request.Duration >= 0 && request.Duration <= maxCapture) {
		return invalid("the duration is %v; give up to %g seconds, or none to capture until cancelled", request.Duration, maxCapture)
	}
	select {
	case t.capturing <- struct{}{}:
		defer func() { <-t.capturing }()
	default:
		return refused("another capture is running; end it first")
	}
	source := &tapSource{Tool: t, droppedBefore: t.master.Status().Counters.TapDropped}
	// What an interrupted capture has left behind.
	for t.daemon.Tap.Get(source.buf[:]) > 0 {
	}
	source.start = time.Now()
	if err := source.set(true); err != nil {
		_ = source.stop() // the first error says it all
		return err
	}
	return pump(ctx, source, request.Duration, send)
}

type tapSource struct {
	*Tool
	buf           [ethercat.MaxMessageSize]byte
	droppedBefore int64
	// start is the wall time of the first frame, and origin its time in the cycle.
	start        time.Time
	origin, last time.Duration
	begun        bool
}

func (s *tapSource) set(on bool) error {
	const patience = 5 * time.Second
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	if s.master.SetTap(ctx, on) != nil {
		return refused("the bus is not cycling; see \"sinewctl status\"")
	}
	return nil
}

func (s *tapSource) stop() error { return s.set(false) }

func (s *tapSource) dropped() uint64 {
	return uint64(s.master.Status().Counters.TapDropped - s.droppedBefore)
}

func (s *tapSource) next() *sinewv1.CapturedFrame {
	n := s.daemon.Tap.Get(s.buf[:])
	if n <= 0 {
		return nil
	}
	tapped, _ := ethercat.ParseTap(s.buf[:n])
	if !s.begun {
		s.origin, s.begun = tapped.Time, true
	}
	// A tick that ran long can end after the next one's nominal time.
	s.last = max(s.last, tapped.Time-s.origin)
	return &sinewv1.CapturedFrame{UnixNanoseconds: s.start.Add(s.last).UnixNano(), Data: slices.Clone(tapped.Frame)}
}
