//nolint:misspell // the captures are named after SOEM
package sim_test

import (
	"bytes"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sinew-rt/sinew/ethercat/sim"
)

// The slave controllers in the captures.
var (
	et1100     = sim.Controller{FMMUs: 8, SyncManagers: 8}
	et1200     = sim.Controller{FMMUs: 3, SyncManagers: 4}
	et1100NoDC = sim.Controller{FMMUs: 8, SyncManagers: 8, Clock: sim.ReceiveTimesOnly}
	et1200NoDC = sim.Controller{FMMUs: 3, SyncManagers: 4, Clock: sim.ReceiveTimesOnly}
	lan9252    = sim.Controller{FMMUs: 3, SyncManagers: 4}
	akd        = sim.Controller{FMMUs: 3, SyncManagers: 4, Clock: sim.Clock32}
)

var captureChips = map[string][]sim.Controller{
	"dc":                        {et1100, et1200NoDC, et1200},
	"ek1100-alias-address":      {et1100, et1200NoDC, et1200},
	"ek1914-el3004-configure":   {et1100NoDC, et1200NoDC},
	"ek1914-no-complete-access": {et1100NoDC, et1200NoDC},
	"soem-dual-lan9252":         {lan9252, lan9252},
	"soem-sdinfo-akd":           {akd},
	"twincat-akd-nc-mode":       {akd},
	"twincat-run-ek1100-el1004": {et1100, et1200NoDC},
}

// The AKD refuses 17 bytes of outputs with 0x001D. That the odd length is why is a guess.
var captureQuirks = map[string]sim.Quirks{
	"soem-dual-lan9252":   {EEPROMFourBytes: true, ControlDelay: ms},
	"soem-sdinfo-akd":     {EEPROMFourBytes: true, ControlDelay: ms, RefuseOddLength: true},
	"twincat-akd-nc-mode": {EEPROMFourBytes: true},
}

// pair is one datagram as the real slaves and the simulated ones answered it.
type pair struct {
	frame           int
	real, simulated access
}

// aspect is something that a replay compares. View returns nil for a datagram that does not show it.
type aspect struct {
	name string
	view func(access) []byte
}

// registers views the bits of mask in reads that start at one of the addresses.
func registers(mask string, addresses ...int) func(access) []byte {
	return func(a access) []byte {
		if !a.reads() || a.count == 0 || !slices.Contains(addresses, a.address) {
			return nil
		}
		seen := slices.Clone(a.data[:min(len(a.data), len(mask))])
		for i := range seen {
			seen[i] &= mask[i]
		}
		return seen
	}
}

var everyBit = strings.Repeat("\xFF", 16)

var aspects = []aspect{
	{"working counter", func(a access) []byte { return u16(a.count) }},
	{"position field", func(a access) []byte { return u16(a.slave) }},
	{"AL status and code", registers(everyBit, 0x0130)},
	{"port status", func(a access) []byte {
		return append(registers("\xF1\xFF", 0x0110)(a), registers("\xFF", 0x0111)(a)...)
	}},
	{"mailbox status", registers("\x08\xFF", 0x0805, 0x080D)},
	{"mailbox message", func(a access) []byte {
		if !a.reads() || a.count == 0 || a.address < 0x1000 || len(a.data) < 6 {
			return nil
		}
		return a.data[:min(len(a.data), 6+int(le.Uint16(a.data)))]
	}},
	{"EEPROM status", registers("\x40\xFF", 0x0502)},
	{"EEPROM data", registers(everyBit, 0x0508)},
	{"FMMUs and error counters", registers(everyBit, 0x0600, 0x0610, 0x0300)},
}

// replay sends a capture's frames, at their own times, to simulated equivalents of its slaves.
func replay(t *testing.T, name string, exchanges []exchange, slaves []*evidence) (pairs []pair) {
	var devices []sim.Device
	midSession := name == "twincat-run-ek1100-el1004" // it starts in PRE-OP and reads no EEPROM
	for i, chip := range captureChips[name] {
		d := []sim.Device{sim.Coupler(), sim.DigitalInputs(4)}[i%2]
		if !midSession {
			d = slaves[i].device(t)
		}
		d.Controller, d.Quirks = chip, captureQuirks[name]
		devices = append(devices, d)
	}
	r := newRig(t, devices...)
	for i := 0; midSession && i < len(devices); i++ {
		r.write(i, 0x0010, u16(1001+i)...)
		r.write(i, 0x0120, 2)
	}
	for _, e := range exchanges {
		frame := slices.Clone(e.request)
		if _, ok := r.Process(e.at, sim.Primary, frame); !ok || !bytes.Equal(frame[:16], e.reply[:16]) {
			t.Fatalf("frame %d is lost, or its headers % x differ from the real % x", e.number, frame[:16], e.reply[:16])
		}
		simulated := split(frame)
		for i, real := range split(e.reply) {
			pairs = append(pairs, pair{e.number, real, simulated[i]})
		}
	}
	return pairs
}

// slower reports whether a poll differs only because the real slave needed more
// time: it gives the simulator's answer before the master's next write to it.
func slower(pairs []pair, at int, view func(access) []byte) bool {
	first := pairs[at]
	for _, p := range pairs[at+1:] {
		if p.real.slave == first.real.slave && !p.real.reads() && p.real.command <= fprw {
			break
		}
		if n := min(len(view(p.real)), len(view(first.simulated))); p.real.address == first.real.address && n > 0 &&
			bytes.Equal(view(p.real)[:n], view(first.simulated)[:n]) {
			return true
		}
	}
	return false
}

// explain names the class of a difference, or returns "".
func explain(name string, what aspect, pairs []pair, at int) string {
	switch real := pairs[at].real; {
	case name == "twincat-akd-nc-mode" && real.address >= 0x1C00 && real.count == 1:
		return "the simulator has no EoE" // the only mailbox protocol in that capture
	case real.reads() && slower(pairs, at, what.view):
		return "the real slave takes longer"
	}
	return ""
}

func TestSimulatorAnswersAsTheCapturedSlavesDid(t *testing.T) {
	captures, found := map[string][]exchange{}, map[string][]*evidence{}
	for _, path := range corpus(t, "captures/*.pcapng") {
		if name := strings.TrimSuffix(filepath.Base(path), ".pcapng"); captureChips[name] != nil {
			captures[name] = readCapture(t, path)
			found[name] = gather(captures[name], len(captureChips[name]))
		}
	}
	want(t, "the number of captures", len(captures), len(captureChips))
	for i, v := range found["ek1914-el3004-configure"] {
		v.borrow(found["ek1914-no-complete-access"][i])
	}
	found["soem-dual-lan9252"][1].borrow(found["soem-dual-lan9252"][0]) // SOEM reads twins once

	tally := map[string]int{}
	for _, name := range slices.Sorted(maps.Keys(captures)) {
		pairs := replay(t, name, captures[name], found[name])
		for _, what := range aspects {
			for i, p := range pairs {
				real, simulated := what.view(p.real), what.view(p.simulated)
				if real == nil {
					continue
				}
				verdict := "the same"
				if !bytes.Equal(real, simulated) {
					if verdict = explain(name, what, pairs, i); verdict == "" {
						t.Errorf("%s, frame %d, command %d at %#04x:%#04x: %s is %x, and the real one %x",
							name, p.frame, p.real.command, p.real.slave, p.real.address, what.name, simulated, real)
					}
				}
				tally[fmt.Sprintf("%-26s %s", what.name, verdict)]++
			}
		}
	}
	for _, line := range slices.Sorted(maps.Keys(tally)) {
		t.Logf("%6d  %s", tally[line], line)
	}
}
