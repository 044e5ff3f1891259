package external

import (
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/sinew-rt/sinew/api/port"
	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains"
	_ "github.com/sinew-rt/sinew/domains/blocks"
	"github.com/sinew-rt/sinew/domains/blocktest"
	"github.com/sinew-rt/sinew/internal/segment"
)

const period = time.Millisecond

// The outputs of testSpec do not inherit from its input "hint".
var testSpec = Spec{
	Layout: segment.Layout{
		Block:   "b",
		Inputs:  []segment.Port{{Name: "hint", Type: segment.Bool, Size: 3}, {Name: "x", Type: segment.Float64, Size: 2}},
		Outputs: []segment.Port{{Name: "y", Type: segment.Float64, Size: 2}, {Name: "ok", Type: segment.Bool, Size: 1}, {Name: "n", Type: segment.Int64, Size: 1}},
	},
	Inherits: []bool{false, true}, Domain: "main", Period: period, Timeout: 3 * period, SimWait: 20 * time.Millisecond,
}

// bench is a net with one external block on the virtual clock.
type bench struct {
	*blocktest.Net
	t           testing.TB
	switchboard *Switchboard
	memory      *cyclic.Memory
	desk        *Desk
	socket      string
	x, hint     *blocktest.Source
}

func newNet(t testing.TB, edits ...func(*domains.Spec)) *bench {
	b := &bench{t: t, memory: cyclic.NewHeapMemory()}
	var err error
	b.switchboard, err = NewSwitchboard([]Spec{testSpec}, b.memory)
	b.must(err)
	var x, hint domains.BlockSpec
	b.x, x = blocktest.NewSource("x", domains.Float)
	b.hint, hint = blocktest.NewSource("hint", domains.Bool)
	b.x.Floats, b.hint.Bools = []float64{1, 2}, []bool{true, false, true}
	spec := domains.Spec{Domains: []domains.DomainSpec{{Name: "main", Period: period}}, Blocks: []domains.BlockSpec{x, hint, {
		Name: "b", Type: "external", Resources: map[string]string{"endpoint": "endpoint"},
		Ports:     map[string]any{"in_float64": "x", "in_bool": "hint", "out_float64": "y", "out_bool": "ok", "out_int64": "n"},
		ListSizes: map[string][]int{"in_float64": {2}, "in_bool": {3}, "out_float64": {2}},
	}}}
	for _, edit := range edits {
		edit(&spec)
	}
	b.Net = blocktest.NewNet(t, spec, domains.CoreOptions{Resources: map[string]any{"x": b.x, "hint": b.hint, "endpoint": b.switchboard.Endpoints[0]}})
	return b
}

// newBench adds the daemon's whole way of attaching, on a real socket.
func newBench(t testing.TB, edits ...func(*domains.Spec)) *bench {
	b := newNet(t, edits...)
	remote, coreEnd, err := NewRemote()
	b.must(err)
	go func() {
		defer coreEnd.Close()
		b.switchboard.Serve(int(coreEnd.Fd()))
	}()
	b.desk, err = NewDesk([]Spec{testSpec}, b.memory, remote, slog.New(slog.DiscardHandler))
	b.must(err)
	dir, err := os.MkdirTemp("", "ports") // short enough for a socket
	b.must(err)
	b.socket = filepath.Join(dir, "s")
	listener, err := net.Listen("unix", b.socket)
	b.must(err)
	web := &http.Server{Handler: b.desk}
	go func() { _ = web.Serve(listener) }()
	t.Cleanup(func() {
		web.Close()
		remote.Close()
		os.RemoveAll(dir)
	})
	return b
}

func (b *bench) must(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

func (b *bench) tick(n int) {
	for range n {
		b.Clock.Step()
	}
}

func (b *bench) status() Status { return b.desk.Status()[0] }

func (b *bench) awaitVacancy() {
	b.t.Helper()
	for deadline := time.Now().Add(time.Minute); b.status().Holder != nil; time.Sleep(100 * time.Microsecond) {
		if time.Now().After(deadline) {
			b.t.Fatal("the process is still attached")
		}
	}
}

// expect checks the block's state, and that its outputs are valid in just one of them.
func (b *bench) expect(want State) {
	b.t.Helper()
	if got := State(b.switchboard.Endpoints[0].counters[stateCounter].Load()); got != want {
		b.t.Fatalf("the state is %v (%d), want %v (%d)", got, got, want, want)
	}
	for _, name := range []string{"y", "ok", "n"} {
		if s := b.Get(name); s.Valid != (want == answering) || !s.Valid && s.OriginName != name {
			b.t.Fatalf("in state %v, %s is %+v", want, name, s)
		}
	}
}

// doubler is a block written with package port.
type doubler struct {
	*port.Block
	bench    *bench
	x, y     []float64
	hint, ok []bool
	n        []int64
	in, out  *port.Port
}

func (b *bench) newDoubler() *doubler {
	d := &doubler{bench: b, x: make([]float64, 2), y: make([]float64, 2), hint: make([]bool, 3), ok: make([]bool, 1), n: make([]int64, 1)}
	d.in, d.out = port.In("x", d.x), port.Out("y", d.y)
	d.Block = port.Create("b", port.In("hint", d.hint), d.out, d.in, port.Out("ok", d.ok), port.Out("n", d.n))
	b.t.Cleanup(d.Close)
	return d
}

// attach returns a doubler whose outputs are valid.
func (b *bench) attach() *doubler {
	b.t.Helper()
	d := b.newDoubler()
	b.must(d.Init(b.socket))
	b.tick(1)
	d.step()
	b.expect(answering)
	return d
}

// step answers the newest inputs, and runs the next tick.
func (d *doubler) step() {
	d.bench.t.Helper()
	if fresh, err := d.TryRec(); !fresh || err != nil {
		d.bench.t.Fatalf("no new inputs: %v", err)
	}
	d.y[0], d.y[1], d.ok[0], d.n[0] = 2*d.x[0], 2*d.x[1], d.hint[2], -d.Tick
	d.bench.must(d.Send())
	d.bench.tick(1)
}

// raw is a process that keeps its files and writes its own bytes.
type raw struct {
	conn    *net.UnixConn
	files   files
	in, out segment.Channel
	sample  *segment.Sample
}

// attachRaw calls early while the outputs are not yet sealed against writing.
func (b *bench) attachRaw(early func(file int)) (*raw, error) {
	conn, err := net.DialUnix("unix", nil, &net.UnixAddr{Name: b.socket})
	b.must(err)
	r := &raw{conn: conn, sample: segment.NewSample(testSpec.Outputs), files: files{-1, -1}}
	b.t.Cleanup(func() { conn.Close(); r.files.close() })
	receive := func() (int, error) {
		text, control := make([]byte, 4096), make([]byte, unix.CmsgSpace(4))
		n, controlBytes, _, _, err := conn.ReadMsgUnix(text, control)
		messages, _ := unix.ParseSocketControlMessage(control[:controlBytes])
		if err != nil || len(messages) == 0 {
			return -1, fmt.Errorf("refused: %s", text[:max(n, 0)])
		}
		files, err := unix.ParseUnixRights(&messages[0])
		return files[0], err
	}
	fmt.Fprintf(conn, "POST %s HTTP/1.0\r\nContent-Length: %d\r\n\r\n%s", segment.AttachPath, len(testSpec.String()), testSpec.String())
	r.files.out, err = receive()
	b.must(err)
	r.out, err = mapSegment(r.files.out, testSpec.Outputs, unix.PROT_READ|unix.PROT_WRITE)
	b.must(err)
	b.t.Cleanup(func() { unmap(r.out) })
	if early != nil {
		early(r.files.out)
	}
	fmt.Fprintf(conn, "%c", segment.Mapped)
	if r.files.in, err = receive(); err != nil {
		return nil, err
	}
	r.in, err = mapSegment(r.files.in, testSpec.Inputs, unix.PROT_READ)
	b.must(err)
	b.t.Cleanup(func() { unmap(r.in) })
	return r, nil
}

// liveRaw returns a raw process whose outputs are valid.
func (b *bench) liveRaw() *raw {
	b.t.Helper()
	r, err := b.attachRaw(nil)
	b.must(err)
	b.tick(1)
	for range 2 {
		r.answer(nil)
		b.tick(1)
	}
	b.expect(answering)
	return r
}

// answer sends y = 7 for the newest inputs, after spoil has changed the sample.
func (r *raw) answer(spoil func(*segment.Sample)) {
	inputs := segment.NewSample(testSpec.Inputs)
	r.in.Read(inputs)
	r.sample.Stamp(inputs.Tick(), 0)
	for _, field := range r.sample.Fields {
		field.Rate(true, 1, 0)
		clear(field.Values())
	}
	copy(r.sample.Fields[0].Values(), segment.Raw([]float64{7, 7}))
	if spoil != nil {
		spoil(r.sample)
	}
	r.out.Write(r.sample)
}
