package esi_test

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/ethercat/esi"
	"github.com/sinew-rt/sinew/ethercat/internal/corpus"
	"github.com/sinew-rt/sinew/ethercat/sii"
)

// reading prints a slave the way testdata/reading.py does.
func reading(s *esi.Slave) []string {
	var lines []string
	line := func(fields ...any) {
		for i, field := range fields {
			if set, ok := field.(bool); ok {
				fields[i] = map[bool]int{true: 1}[set]
			}
		}
		lines = append(lines, strings.Split(strings.TrimSuffix(fmt.Sprintln(fields...), "\n"), "\n")...)
	}
	line("device", s.VendorID, s.ProductCode, s.Revision, s.Name)
	for _, sm := range s.SyncManagers {
		line("sm", sm.Start, sm.Control, sm.Enable, sm.Length)
	}
	for i, pdos := range [][]sii.PDO{s.RxPDOs, s.TxPDOs} {
		for _, p := range pdos {
			line([]string{"RxPdo", "TxPdo"}[i], p.Index, p.SyncManager, p.Fixed, p.Mandatory, p.Excludes, p.Name)
			for _, e := range p.Entries {
				line("entry", e.Index, e.Subindex, e.Bits, e.Name)
			}
		}
	}
	for _, c := range s.InitCommands {
		line("command", c.Transitions, c.Index, c.Subindex, fmt.Sprintf("%x", c.Data))
	}
	for _, m := range s.DCModes {
		line("dc", m.AssignActivate, int64(m.Sync0Cycle), int64(m.Sync0Shift), int64(m.Sync1Shift), m.Name)
	}
	line("timeouts", s.Timeouts.PreOp.Milliseconds(), s.Timeouts.SafeOpOp.Milliseconds(), s.Timeouts.MailboxResponse.Milliseconds())
	for _, o := range s.Objects {
		for _, e := range o.Entries {
			line("object", o.Index, e.Subindex, e.Bits, e.Access&coe.Write != 0, e.Access&coe.MapOutput != 0, e.Access&coe.MapInput != 0,
				fmt.Sprintf("=%x", bytes.TrimRight(e.Default, "\x00")))
		}
	}
	return lines
}

func TestVendorsFilesReadAsPythonReadsThem(t *testing.T) {
	paths := corpus.Files(t, "esi/*.xml")
	if _, err := exec.LookPath("python3"); err != nil {
		t.Skip("python3 is not installed")
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			output, err := exec.Command("python3", "testdata/reading.py", path).CombinedOutput()
			if err != nil {
				t.Fatalf("%v: %s", err, output)
			}
			var got []string
			for _, d := range must(esi.Load(path))(t).Devices {
				got = append(got, reading(must(d.Resolve(0))(t))...)
			}
			want := strings.Split(strings.TrimSuffix(string(output), "\n"), "\n")
			for i := range min(len(got), len(want)) {
				// A line ends in a star where the file has no value to compare.
				if known, open := strings.CutSuffix(want[i], "*"); got[i] != want[i] && (!open || !strings.HasPrefix(got[i], known)) {
					t.Fatalf("line %d is %q, want %q", i+1, got[i], want[i])
				}
			}
			if len(got) != len(want) {
				t.Fatalf("%d lines, want %d", len(got), len(want))
			}
			t.Logf("%d lines agree", len(got))
		})
	}
}

// The EEPROMs have German names, and differ among themselves in giving a length or zero.
var ignoreNamesAndLengths = cmp.Options{
	cmpopts.IgnoreFields(sii.Device{}, "Name"), cmpopts.IgnoreFields(sii.SyncManager{}, "Length"),
}

func TestDescriptionsAgreeWithTheEEPROMsOfTheSameDevices(t *testing.T) {
	for file, images := range map[string]string{"beckhoff_ek11xx.xml": "ek11*.bin", "beckhoff_el2xxx.xml": "el2*.bin"} {
		f := must(esi.Load(corpus.Files(t, "esi/"+file)[0]))(t)
		for _, path := range corpus.Files(t, "sii/"+images) {
			want := must(sii.Parse(must(os.ReadFile(path))(t)))(t)
			got := resolve(t, f, want.ProductCode, want.Revision)
			if diff := cmp.Diff(*want, got.Device, ignoreNamesAndLengths); diff != "" {
				t.Errorf("%s (-EEPROM +ESI):\n%s", path, diff)
			}
		}
	}
}

func TestEveryVendorsDeviceSurvivesTheTripThroughAnEEPROM(t *testing.T) {
	lost := cmp.Options{
		cmpopts.IgnoreFields(sii.Device{}, "EEPROMSize", "Warnings"), cmpopts.IgnoreFields(sii.PDO{}, "Name", "Excludes"),
		cmpopts.IgnoreFields(sii.Entry{}, "Name"), cmpopts.IgnoreFields(sii.DCMode{}, "Sync1Cycle"),
	}
	for _, path := range corpus.Files(t, "esi/*.xml") {
		for _, d := range must(esi.Load(path))(t).Devices {
			s := must(d.Resolve())(t)
			if diff := cmp.Diff(s.Device, *must(sii.Parse(must(s.Encode())(t)))(t), lost); diff != "" {
				t.Errorf("%s, %s:\n%s", path, d.Name, diff)
			}
		}
	}
}

func TestCouplerWorksWithoutItsModuleFileUntilItIsNeeded(t *testing.T) {
	d := must(esi.Load(corpus.Files(t, "esi/weidmueller_ur20_fbc.xml")[0]))(t).Devices[1]
	s := must(d.Resolve(0x001F7E40, 0x00206E40))(t)
	if got, want := layout(s.TxPDOs[2:]), "1A01@3: 6010:01/8"; !strings.HasPrefix(got, want) {
		t.Errorf("the second module maps %s, want %s first", got, want)
	}
	_, err := d.Resolve(0x00091F84)
	wantError(t, err, "0x00091F84", "UR20-IO-Modules/Weidmueller_UR20_IO.xml")
}

func BenchmarkLoadLargeFile(b *testing.B) {
	data := must(os.ReadFile(corpus.Files(b, "esi/beckhoff_el2xxx.xml")[0]))(b)
	b.SetBytes(int64(len(data)))
	b.ReportAllocs()
	for b.Loop() {
		must(esi.Parse("large.xml", data, nil))(b)
	}
}
