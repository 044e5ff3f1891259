package ethercat_test

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/ethercat/sii"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

const (
	controlword    = 0x6040
	statusword     = 0x6041
	mode           = 0x6060
	actualPosition = 0x6064
	targetPosition = 0x607A
	temperature    = 0x2001
)

// A rig is both halves of a master and simulated slaves, stepped on virtual time.
type rig struct {
	*testing.T
	config ethercat.Config
	bus    *sim.Bus
	io     ethercat.ExchangeIO
	master *ethercat.Master
	x      *ethercat.Exchange

	tick, host time.Duration // nominal and corrected
	hostPPM    float64
	late       func() time.Duration
	now        time.Duration // the slaves' time
	stop       context.CancelFunc
	stopped    chan error
	events     []ethercat.Event
}

// bubble runs a test on virtual time.
func bubble(t *testing.T, name string, test func(t *testing.T)) {
	t.Helper()
	t.Run(name, func(t *testing.T) { synctest.Test(t, test) })
}

// fewer scales a number of repetitions down under the race detector.
func fewer(n uint64) uint64 {
	if raceDetector {
		return n / 8
	}
	return n
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func drive(change ...func(*sim.Device)) sim.Device {
	d := sim.Drive(sim.DriveConfig{Name: "Drive"})
	for _, f := range change {
		f(&d)
	}
	return d
}

func quirky(q sim.Quirks) sim.Device { return drive(func(d *sim.Device) { d.Quirks = q }) }

func drives(n int) (devices []sim.Device) {
	for range n {
		devices = append(devices, drive())
	}
	return devices
}

func output(index uint16, subindex uint8, bits int) ethercat.Entry {
	return ethercat.Entry{Index: index, Subindex: subindex, Bits: bits, Direction: ethercat.Output}
}

func input(index uint16, subindex uint8, bits int) ethercat.Entry {
	return ethercat.Entry{Index: index, Subindex: subindex, Bits: bits}
}

// configFor asks drives for a few entries, and other devices for all that they map.
func configFor(devices ...sim.Device) ethercat.Config {
	config := ethercat.Config{Period: time.Millisecond}
	for i, d := range devices {
		s := ethercat.SlaveConfig{Position: i, Identity: ethercat.Identity{VendorID: d.VendorID, ProductCode: d.ProductCode}, ZeroOtherOutputs: true}
		if len(d.Axes) > 0 {
			s.Entries = []ethercat.Entry{
				output(controlword, 0, 16), output(targetPosition, 0, 32), output(mode, 0, 8), input(statusword, 0, 16), input(actualPosition, 0, 32),
			}
		} else {
			for direction, pdos := range [][]sii.PDO{d.TxPDOs, d.RxPDOs} {
				for _, pdo := range pdos {
					for _, e := range pdo.Entries {
						if e.Index != 0 && e.Bits <= 64 {
							s.Entries = append(s.Entries, ethercat.Entry{Index: e.Index, Subindex: e.Subindex, Direction: ethercat.Direction(direction)})
						}
					}
				}
			}
		}
		config.Slaves = append(config.Slaves, s)
	}
	return config
}

func newRig(t *testing.T, devices ...sim.Device) *rig {
	r := &rig{T: t, config: configFor(devices...), bus: must(sim.New(devices...))}
	r.io.Link = r.link(sim.Primary)
	t.Cleanup(r.kill)
	return r
}

func (r *rig) link(port sim.Port) *sim.Link {
	return r.bus.Link(port, func() time.Duration { return r.now })
}

func (r *rig) withDC() *rig {
	for i := range r.config.Slaves {
		r.config.Slaves[i].Sync.Enabled = r.bus.Slave(i).Axis(0) != nil
	}
	return r
}

func (r *rig) withRing() *rig {
	check(r.T, r.bus.Connect(sim.Port{Slave: len(r.config.Slaves) - 1, Number: 1}, sim.Secondary, 50*time.Nanosecond))
	r.io.Redundant = r.link(sim.Secondary)
	return r
}

func (r *rig) start(intercept ...func(*ethercat.ExchangeIO)) *rig {
	r.Helper()
	r.io.FromMaster, r.io.ToMaster = ethercat.NewQueue(), ethercat.NewQueue()
	io := r.io
	for _, f := range intercept {
		f(&io)
	}
	var err error
	r.x, err = ethercat.NewExchange(r.config, io)
	check(r.T, err)
	r.master = must(ethercat.NewMaster(r.config, r.io.FromMaster, r.io.ToMaster))
	ctx, stop := context.WithCancel(context.Background())
	master, stopped := r.master, make(chan error, 1)
	r.stop, r.stopped = stop, stopped
	go func() { stopped <- master.Run(ctx) }()
	synctest.Wait()
	return r
}

// kill ends the master without a word to the slaves.
func (r *rig) kill() {
	if r.master != nil {
		r.master.Close()
		r.stop()
		r.master = nil
	}
}

func (r *rig) step() {
	r.tick += r.config.Period
	r.host += r.config.Period
	r.now = r.host + time.Duration(float64(r.host)*r.hostPPM/1e6)
	if r.late != nil {
		r.now += r.late()
	}
	if r.tick/r.config.Period%3 == 0 {
		r.x.Warm() // as on a real clock, before only some ticks
	}
	r.host += r.x.Cycle(r.tick)
	synctest.Wait()
	for len(r.master.Events()) > 0 {
		r.events = append(r.events, <-r.master.Events())
	}
}

// run steps for a time, and calls each check after every cycle.
func (r *rig) run(d time.Duration, checks ...func()) {
	for end := r.tick + d; r.tick < end; {
		r.step()
		for _, check := range checks {
			check()
		}
	}
}

func (r *rig) until(what string, limit time.Duration, done func() bool, checks ...func()) {
	r.Helper()
	for end := r.tick + limit; !done(); r.run(1, checks...) {
		if r.tick >= end {
			r.Fatalf("%s: not within %v; the bus says %q; events:\n%s", what, limit, r.status().Reason, r.log())
		}
	}
}

func (r *rig) log() string {
	var log strings.Builder
	for _, e := range r.events[max(len(r.events)-30, 0):] {
		log.WriteString("  " + e.Time.String() + " " + e.Message + "\n")
	}
	return log.String()
}

func (r *rig) status() ethercat.Status { return r.master.Status() }

func (r *rig) awaitOP(checks ...func()) *rig {
	r.Helper()
	r.until("OP", 15*time.Second, func() bool { return r.status().State == ethercat.Op }, checks...)
	return r
}

func (r *rig) up() *rig {
	r.Helper()
	return r.start().awaitOP()
}

// upAtOnce also insists that no attempt failed.
func (r *rig) upAtOnce() *rig {
	r.Helper()
	r.up().wantNoTrouble()
	return r
}

func (r *rig) wantNoTrouble() {
	r.Helper()
	for _, e := range r.events {
		if e.Kind == ethercat.SlaveWaiting || e.Kind == ethercat.SlaveDown || e.Kind == ethercat.BusWaiting {
			r.Fatalf("there was trouble:\n%s", r.log())
		}
	}
}

func containsAll(text string, parts []string) bool {
	for _, part := range parts {
		if !strings.Contains(text, part) {
			return false
		}
	}
	return true
}

func (r *rig) awaitReason(parts ...string) {
	r.Helper()
	r.until("a reason with "+strings.Join(parts, ", "), 12*time.Second, func() bool { return containsAll(r.status().Reason, parts) })
}

func (r *rig) wantEvent(kind ethercat.EventKind, parts ...string) {
	r.Helper()
	for _, e := range r.events {
		if e.Kind == kind && containsAll(e.Message, parts) {
			return
		}
	}
	r.Fatalf("no %q event with %q among:\n%s", kind, parts, r.log())
}

func (r *rig) wantWarning(position int, parts ...string) {
	r.Helper()
	if warnings := r.status().Devices[position].Warnings; !containsAll(strings.Join(warnings, "\n"), parts) {
		r.Fatalf("no warning with %q among %q", parts, warnings)
	}
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	if err == nil || !containsAll(err.Error(), parts) {
		t.Fatalf("got error %v, want one with %q", err, parts)
	}
}

// call steps while a blocking call of the Master runs.
func (r *rig) call(f func(context.Context) error, checks ...func()) error {
	r.Helper()
	done := make(chan error, 1)
	go func() { done <- f(context.Background()) }()
	synctest.Wait()
	r.until("the call's end", time.Minute, func() bool { return len(done) > 0 }, checks...)
	return <-done
}

func (r *rig) handle(slave int, index uint16, subindex uint8) *ethercat.Handle {
	return must(r.x.Handle(slave, index, subindex))
}

// valid returns a check that the slaves' data has arrived.
func (r *rig) valid(slaves ...int) func() {
	return func() {
		for _, i := range slaves {
			e := r.config.Slaves[i].Entries[0]
			if h := r.handle(i, e.Index, e.Subindex); !h.Valid() {
				r.Fatalf("at %v the data of slave %d is not valid: %v; events:\n%s", r.tick, i, h.Cause(), r.log())
			}
		}
	}
}

// wantDriveData checks that values pass both ways between a configured slave and a simulated drive.
func (r *rig) wantDriveData(slave, simulated int) {
	r.Helper()
	axis := r.bus.Slave(simulated).Axis(0)
	target := int64(-1234567 - slave)
	r.handle(slave, targetPosition, 0).SetInt(target)
	r.handle(slave, mode, 0).SetInt(8)
	axis.JumpEncoder(int64(-76543 - 1000*simulated))
	r.run(4*r.config.Period, r.valid(slave))
	state := axis.State()
	if got := state.Command; int64(got.TargetPosition) != target || got.Mode != 8 {
		r.Fatalf("drive %d was told %+v, want target %d in mode 8", simulated, got, target)
	}
	if got := r.handle(slave, actualPosition, 0).Int(); got != state.Counts {
		r.Fatalf("slave %d reads position %d, and drive %d is at %d", slave, got, simulated, state.Counts)
	}
}

func (r *rig) register(slave int, address uint16, size int) (value uint64) {
	b := make([]byte, size)
	r.bus.Slave(slave).Peek(address, b)
	for i, v := range b {
		value |= uint64(v) << (8 * i)
	}
	return value
}
