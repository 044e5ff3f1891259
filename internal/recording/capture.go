package recording

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
)

// Backlog holds the newest entries.
type Backlog struct {
	Entries []*Entry
	size    int64
}

// Add appends an entry.
func (b *Backlog) Add(e *Entry) { b.Entries, b.size = append(b.Entries, e), b.size+Size(e) }

// Trim forgets the entries from before a time, and the oldest beyond a size, and returns them.
func (b *Backlog) Trim(fromNs, size int64) []*Entry {
	n := 0
	for ; n < len(b.Entries) && (b.Entries[n].TimeNs < fromNs || b.size > size); n++ {
		b.size -= Size(b.Entries[n])
	}
	forgotten := b.Entries[:n:n]
	b.Entries = b.Entries[n:]
	return forgotten
}

// Plan says which part of a stream is to be kept.
type Plan struct {
	// Trigger starts the recording, PreTrigger before it is met. Until, or Duration after the trigger, ends it.
	Trigger, Until       *Condition
	PreTrigger, Duration time.Duration
	// MaxSize is in bytes. With Overwrite, that much of the newest is kept in memory until the end.
	MaxSize   int64
	Overwrite bool
	// Say is told what the user should hear at once.
	Say func(string)
}

// ErrNeverTriggered is the error of a capture that ended while it waited. Its file is whole, and empty.
var ErrNeverTriggered = errors.New("the trigger was never met, so nothing was recorded")

// Capture writes a daemon's stream to a file.
type Capture struct {
	*Writer
	plan    Plan
	out     io.Writer
	backlog Backlog
	frame   Frame

	started, ending, full bool
	// The clock at the end, at the last response and at the last flush.
	end, now, flushed    int64
	room                 int64
	overwritten, dropped uint64 // of what has left the backlog
}

const (
	flushInterval = 500 * time.Millisecond
	// lateFrames is how long after its tick a frame is waited for.
	lateFrames = 50 * time.Millisecond
)

// Bind checks the conditions against a stream's header.
func (p Plan) Bind(header *Header) error {
	return errors.Join(p.Trigger.bind(header), p.Until.bind(header))
}

// NewCapture starts the file, for a plan that has been bound. If out has a Sync method, each flush reaches the disk.
func NewCapture(out io.Writer, header *Header, plan Plan) (*Capture, error) {
	counted := &countingWriter{Writer: out}
	w, err := NewWriter(counted, header)
	if err != nil {
		return nil, err
	}
	// The summary repeats the schemas, and the chunks' headers and indexes take under a fiftieth.
	c := &Capture{Writer: w, plan: plan, out: out, room: plan.MaxSize - plan.MaxSize/50 - 2*counted.n}
	if c.room <= 0 {
		return nil, fmt.Errorf("the config and the schemas alone need %d bytes; raise --max-size", 2*counted.n)
	}
	return c, nil
}

type countingWriter struct {
	io.Writer
	n int64
}

func (w *countingWriter) Write(p []byte) (int, error) {
	w.n += int64(len(p))
	return w.Writer.Write(p)
}

// Take handles one response, and reports whether the recording is complete.
func (c *Capture) Take(response *sinewv1.RecordResponse) (done bool, err error) {
	c.now = response.NowNs
	for _, e := range response.Entries {
		if err := c.take(e); err != nil || c.full {
			return true, err
		}
	}
	if c.now-c.flushed >= int64(flushInterval) {
		c.flushed, err = c.now, c.sync(c.Flush())
	}
	return c.ending && c.now >= c.end+int64(lateFrames), err
}

func (c *Capture) sync(err error) error {
	if file, ok := c.out.(interface{ Sync() error }); ok && err == nil {
		return file.Sync()
	}
	return err
}

func (c *Capture) take(e *Entry) error {
	p := &c.plan
	if frame := e.GetFrame(); frame != nil && (p.Trigger != nil && !c.started || p.Until != nil) {
		if err := c.frame.Decode(c.header, frame); err != nil {
			return err
		}
	}
	if event := e.GetEvent(); event.GetKind() == Dropped {
		// It is noticed after the loss, which may be from before the end.
		p.Say(event.Text)
	} else if c.ending && e.TimeNs >= c.end {
		return nil
	}
	c.backlog.Add(e)
	switch {
	case c.started:
		if p.Until != nil && p.Until.met(e, &c.frame) {
			c.end, c.ending = e.TimeNs+1, true
		}
	case p.Trigger == nil && e.GetFrame() != nil:
		c.start(e.TimeNs)
	case p.Trigger != nil && p.Trigger.met(e, &c.frame):
		c.backlog.Trim(e.TimeNs-int64(p.PreTrigger), c.room)
		c.backlog.Add(NewEvent(e.TimeNs, &Event{Kind: Trigger, Text: p.Trigger.text}))
		p.Say("triggered")
		c.start(e.TimeNs)
	case p.Trigger != nil:
		// A failure is noticed a little after its time.
		c.backlog.Trim(e.TimeNs-int64(p.PreTrigger+time.Second), c.room/2)
	}
	return c.drain()
}

func (c *Capture) start(at int64) {
	c.started, c.ending, c.end = true, c.plan.Duration > 0, at+int64(c.plan.Duration)
}

func (c *Capture) drain() error {
	switch {
	case !c.started:
	case c.plan.Overwrite:
		for _, e := range c.backlog.Trim(0, c.room) {
			if e.GetFrame() != nil {
				c.overwritten++
			}
			c.dropped += e.GetEvent().GetCount()
		}
	default:
		return c.writeBacklog()
	}
	return nil
}

func (c *Capture) writeBacklog() error {
	for _, e := range c.backlog.Trim(0, -1) {
		if c.room -= Size(e); c.room < 0 {
			c.full = true
			text := fmt.Sprintf("the recording stopped at its size limit of %d bytes", c.plan.MaxSize)
			c.plan.Say(text + "; see --max-size and --when-full")
			return c.Write(NewEvent(e.TimeNs, &Event{Kind: Note, Text: text}))
		}
		if err := c.Write(e); err != nil {
			return err
		}
	}
	return nil
}

// Finish makes the file whole. If the stream broke off, why is noted in it.
func (c *Capture) Finish(why error) (err error) {
	note := func(at int64, event *Event) {
		if err == nil {
			err = c.Write(NewEvent(at, event))
		}
	}
	if c.overwritten > 0 && len(c.backlog.Entries) > 0 {
		first := c.backlog.Entries[0].TimeNs
		note(first, &Event{Kind: Overwritten, Count: c.overwritten, Text: fmt.Sprintf("%d older frames were overwritten", c.overwritten)})
		if c.dropped > 0 {
			note(first, &Event{Kind: Dropped, Count: c.dropped, Text: fmt.Sprintf("%d frames were dropped in the part that was overwritten", c.dropped)})
		}
	}
	if c.started && err == nil {
		err = c.writeBacklog()
	}
	if why != nil {
		note(c.now, &Event{Kind: Note, Text: "the recording ended early: " + why.Error()})
	}
	if err == nil {
		err = c.sync(c.Close())
	}
	if err == nil && !c.started && c.plan.Trigger != nil {
		return ErrNeverTriggered
	}
	return err
}
