package external

import (
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/internal/access"
	"github.com/sinew-rt/sinew/internal/plain"
	"github.com/sinew-rt/sinew/internal/segment"
	"github.com/sinew-rt/sinew/internal/tomlfile"
)

const (
	maxLayoutBytes   = 32 << 10
	handshakeTimeout = 10 * time.Second
)

// Desk is the server's half: it decides which process holds each block.
type Desk struct {
	seats   []*seat
	plugger Plugger
	log     *slog.Logger
}

// seat is one block's place for a process.
type seat struct {
	Spec
	index    int
	counters []atomic.Int64
	// turn is held while the holder changes.
	turn        sync.Mutex
	holder      atomic.Pointer[holder]
	attachments atomic.Int64
}

type holder struct {
	Peer
	conn   *net.UnixConn
	number int64
}

// NewDesk returns a desk with no process attached.
func NewDesk(specs []Spec, memory *cyclic.Memory, plugger Plugger, log *slog.Logger) (*Desk, error) {
	d := &Desk{plugger: plugger, log: log}
	for i, spec := range specs {
		counters, err := openCounters(memory, i)
		if err != nil {
			return nil, err
		}
		d.seats = append(d.seats, &seat{Spec: spec, index: i, counters: counters})
	}
	return d, nil
}

// ServeHTTP attaches a process.
func (d *Desk) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	control := http.NewResponseController(w)
	_ = control.SetReadDeadline(time.Now().Add(handshakeTimeout)) // a connection without deadlines cannot be taken over either
	layout, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxLayoutBytes))
	if err != nil {
		http.Error(w, fmt.Sprintf("cannot read the layout, which may have %d bytes: %v", maxLayoutBytes, err), http.StatusBadRequest)
		return
	}
	s, err := d.match(string(layout))
	if err == nil {
		err = s.vacancy()
	}
	if err != nil {
		http.Error(w, err.Error(), http.StatusConflict)
		return
	}
	const onlyLocal = "a block can attach only with HTTP/1 on the daemon's Unix socket"
	taken, _, err := control.Hijack()
	if err != nil {
		http.Error(w, onlyLocal, http.StatusBadRequest)
		return
	}
	conn, local := access.Detach(taken).(*net.UnixConn)
	if !local {
		defer taken.Close()
		fmt.Fprintf(taken, "HTTP/1.0 400 Bad Request\r\n\r\n%s\n", onlyLocal)
		return
	}
	h := &holder{conn: conn, Peer: peerOf(conn)}
	if err := d.attach(s, h); err != nil {
		d.log.Warn(fmt.Sprintf("external block %s: %v could not attach: %v", s.Block, h.Peer, err), "block", s.Block)
		fmt.Fprintln(conn, err)
		conn.Close()
		return
	}
	d.log.Info(fmt.Sprintf("external block %s: %v attached", s.Block, h.Peer), "block", s.Block)
	go d.keep(s, h)
}

// keep holds the seat for a process for as long as its connection lasts.
func (d *Desk) keep(s *seat, h *holder) {
	_, _ = h.conn.Read(make([]byte, 1)) // the process has no more to say, so any outcome is the end
	s.turn.Lock()
	defer s.turn.Unlock()
	if s.holder.Load() == h {
		d.release(s, "detached")
	}
}

// match finds the block whose layout is exactly the given one.
func (d *Desk) match(layout string) (*seat, error) {
	_, rest, _ := strings.Cut(layout, "\nblock ")
	name, _, _ := strings.Cut(rest, "\n")
	var names []string
	for _, s := range d.seats {
		names = append(names, s.Block)
	}
	i := slices.Index(names, name)
	switch {
	case len(names) == 0:
		return nil, fmt.Errorf("the config has no external block; add an [[external]] table named %q", name)
	case i < 0:
		return nil, fmt.Errorf("the config has no external block %q; %s", name, tomlfile.Suggest(name, names))
	case d.seats[i].String() != layout:
		return nil, fmt.Errorf("external block %s: the layouts differ; make the program and the config agree\n%s", name, sideBySide(d.seats[i].String(), layout))
	}
	return d.seats[i], nil
}

// sideBySide marks the lines that differ.
func sideBySide(config, program string) string {
	left, right := strings.Split("the config has\n"+config, "\n"), strings.Split("the program has\n"+program, "\n")
	rows := max(len(left), len(right))
	left, right = append(left, make([]string, rows)...), append(right, make([]string, rows)...)
	width := len(slices.MaxFunc(left, func(a, b string) int { return len(a) - len(b) }))
	var text strings.Builder
	for i := range min(rows, 4*segment.MaxPorts) {
		mark := " "
		if i > 0 && left[i] != right[i] {
			mark = "!"
		}
		text.WriteString(strings.TrimRight(fmt.Sprintf("%s %-*s   %s", mark, width, left[i], plain.Text(right[i])), " ") + "\n")
	}
	return strings.TrimRight(text.String(), "\n")
}

// vacancy refuses a newcomer unless the seat is free, or its holder's outputs are invalid anyway.
func (s *seat) vacancy() error {
	h := s.holder.Load()
	if h == nil || s.counters[lapsedCounter].Load() == h.number || hungUp(h.conn) {
		return nil
	}
	return fmt.Errorf("external block %s: %v is attached already; end it first", s.Block, h.Peer)
}

// attach gives the process new segments, so that nothing that an earlier one kept is of any use.
func (d *Desk) attach(s *seat, h *holder) error {
	if err := h.conn.SetDeadline(time.Now().Add(handshakeTimeout)); err != nil {
		return err
	}
	files, err := newFiles(s.Layout)
	if err != nil {
		return err
	}
	defer files.close()
	if err := files.lendOutputs(h.conn); err != nil {
		return err
	}
	s.turn.Lock()
	defer s.turn.Unlock()
	if err := s.vacancy(); err != nil {
		return err
	}
	if s.holder.Load() != nil {
		d.release(s, "was replaced")
	}
	h.number = s.attachments.Add(1)
	if err := d.plugger.Plug(s.index, h.number, files.in, files.out); err != nil {
		return err
	}
	s.holder.Store(h)
	if err := files.lendInputs(h.conn); err != nil {
		s.holder.Store(nil)
		_ = d.plugger.Unplug(s.index) // a core that has gone uses nothing
		return err
	}
	return nil
}

// release needs the seat's turn.
func (d *Desk) release(s *seat, what string) {
	h := s.holder.Load()
	_ = d.plugger.Unplug(s.index) // a core that has gone uses nothing
	h.conn.Close()
	s.holder.Store(nil)
	d.log.Info(fmt.Sprintf("external block %s: %v %s", s.Block, h.Peer, what), "block", s.Block)
}

// Status is what is known about a block.
type Status struct {
	Spec
	State State
	// Holder is nil while no process is attached.
	Holder                                *Peer
	Attachments, Accepted, Late, Rejected int64
	// Problem is why the outputs are invalid; Lapse is why they last became so.
	Problem, Lapse string
}

// Status describes the blocks, in the order of the config.
func (d *Desk) Status() []Status {
	all := make([]Status, len(d.seats))
	for i, s := range d.seats {
		state := State(s.counters[stateCounter].Load())
		all[i] = Status{
			Spec: s.Spec, State: state, Attachments: s.attachments.Load(), Accepted: s.counters[acceptedCounter].Load(),
			Late: s.counters[lateCounter].Load(), Rejected: s.counters[rejectedCounter].Load(),
			Problem: state.explain(s.Spec), Lapse: State(s.counters[lapseCounter].Load()).explain(s.Spec),
		}
		if h := s.holder.Load(); h != nil {
			all[i].Holder = &h.Peer
		}
	}
	return all
}
