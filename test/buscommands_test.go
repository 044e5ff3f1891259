package test

import (
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/sinew-rt/sinew/ethercat/capture"
)

// countFrames demands a capture that is whole.
func countFrames(t *testing.T, path string) (sent, returned int) {
	t.Helper()
	reader := must(capture.NewReader(strings.NewReader(readFile(t, path))))(t)
	for {
		frame, err := reader.Next()
		switch {
		case errors.Is(err, io.EOF):
			return sent, returned
		case err != nil || frame.Malformed != nil || len(frame.Datagrams) == 0:
			t.Fatalf("frame %d: %v, %v", frame.Number, err, frame.Malformed)
		case frame.Returned:
			returned++
		default:
			sent++
		}
	}
}

// mustServeBusCommands runs what must work alike on a free interface and through a daemon, for the example arm.
func mustServeBusCommands(t *testing.T, try func(...string) (string, error)) {
	ctl := func(args ...string) string {
		t.Helper()
		return must(try(args...))(t)
	}
	var slaves []struct {
		Position    int    `json:"position"`
		VendorID    uint32 `json:"vendor_id"`
		ProductCode uint32 `json:"product_code"`
		Name        string `json:"name"`
	}
	if err := json.Unmarshal([]byte(ctl("bus", "scan", "--json")), &slaves); err != nil || len(slaves) != 7 {
		t.Fatalf("%v: %v", slaves, err)
	}
	if last := slaves[6]; last.Position != 6 || last.VendorID != 0x53494D || last.ProductCode != 0x402 || last.Name != "Simulated drive" {
		t.Errorf("the last slave: %+v", last)
	}
	dir := scratch(t)
	image, fetched, firmware := filepath.Join(dir, "image"), filepath.Join(dir, "fetched"), writeFile(t, "fw", strings.Repeat("0123456789", 500))
	for _, c := range [][2]string{
		{"bus topology", "slave 5, port 1"},
		{"bus pdo 3", "0x607A:00  32 bit  int32"},
		{"bus errors", "No slave has counted an error"},
		{"bus init", "draft = true"},
		{"sdo read 2 0x1018:02", "1026 (0x00000402)"},
		{"sdo write 2 0x6098 -3", "now reads -3"},
		{"sdo read 2 0x6098 --json", `"value":-3`},
		{"sdo read 2 0x1008 --json", `"value":"Simulated drive"`},
		{"sdo list 2 0x1018 --values", "= 1026"},
		{"sii show --slave 2", "Simulated drive"},
		{"sii read 2 --output " + image, "bytes from slave 2"},
		{"foe write 2 " + firmware, "5000 bytes"},
		{"foe read 2 fw --output " + fetched, "5000 bytes"},
	} {
		mustContain(t, ctl(strings.Fields(c[0])...), c[1])
	}
	for _, command := range []string{"bus topology", "bus pdo", "bus errors", "bus init", "sdo list 0", "sdo write 0 0x6098 1", "foe write 2 " + firmware} {
		if out := ctl(strings.Fields(command + " --json")...); !json.Valid([]byte(out)) {
			t.Errorf("%s --json: %s", command, out)
		}
	}
	if readFile(t, fetched) != readFile(t, firmware) {
		t.Error("the file came back changed")
	}
	mustContain(t, mustRun(t, program(t, "sinewctl"), "sii", "show", image), "Simulated drive")
	for _, c := range [][2]string{
		{"sdo read 7 0x1000", "no slave at position 7"},
		{"bus pdo 7", "no slave at position 7"},
		{"sdo read 0 6064", "write its index as 0x6064"},
		{"sdo write 0 0x6040 15", "can command motion"},
		{"sii read 0 --output " + fetched, "exists already"},
		{"sii write 0 --alias 5 --backup " + fetched, "for want of a backup"},
		{"foe read 0 missing --output " + filepath.Join(dir, "none"), "missing"},
	} {
		_, err := try(strings.Fields(c[0])...)
		mustRefuse(t, err, c[1])
	}
	if files, _ := os.ReadDir(dir); len(files) != 2 || readFile(t, fetched) != readFile(t, firmware) {
		t.Errorf("a refused command left or changed a file: %v", files)
	}
}

func TestBusCommandsWorkThroughASimulatingDaemon(t *testing.T) {
	t.Parallel()
	d := simulate(t, arm7)
	mustServeBusCommands(t, d.try)
	dir := scratch(t)
	_, err := d.try("sii", "write", "0", "--alias", "5", "--backup", filepath.Join(dir, "backup"))
	mustRefuse(t, err, "stop the daemon")

	timed, interrupted := filepath.Join(dir, "timed"), filepath.Join(dir, "interrupted")
	var summary struct{ Frames, Dropped int }
	if err := json.Unmarshal([]byte(d.ctl("bus", "capture", "--duration", "300ms", "--output", timed, "--json")), &summary); err != nil {
		t.Fatal(err)
	}
	if sent, returned := countFrames(t, timed); returned == 0 || sent+returned != summary.Frames {
		t.Errorf("%d sent and %d returned; %+v", sent, returned, summary)
	}
	endless := d.background("bus", "capture", "--output", interrupted)
	mustEndCaptureOnCtrlC(t, endless, interrupted)
}

func mustEndCaptureOnCtrlC(t *testing.T, p *process, path string) {
	t.Helper()
	eventually(t, "frames", func() bool {
		info, err := os.Stat(path)
		return err == nil && info.Size() > 10000
	})
	p.signal(syscall.SIGINT)
	if status := p.wait(); status != 0 {
		t.Errorf("exit status %d", status)
	}
	mustContain(t, p.text(), "frames, ", "dropped")
	if sent, returned := countFrames(t, path); sent == 0 || returned == 0 {
		t.Errorf("%d sent and %d returned", sent, returned)
	}
}

func TestBusCommandsWorkOnAFreeInterfaceAndYieldToItsDaemon(t *testing.T) {
	w := newWire(t, arm7)
	dir := scratch(t)
	socket := filepath.Join(dir, "nobody")
	on := func(name string, args ...string) []string {
		return w.args(append([]string{program(t, "sinewctl"), "--socket", socket}, append(args, "--interface", name)...)...)
	}
	try := func(args ...string) (string, error) { return output(on("master", args...)...) }
	heard := filepath.Join(dir, "heard")
	listener := startProcess(t, w.command(on("master", "bus", "capture", "--output", heard)[4:]...))
	mustServeBusCommands(t, try)
	mustEndCaptureOnCtrlC(t, listener, heard)

	backup := filepath.Join(dir, "backup")
	mustContain(t, must(try("sii", "write", "1", "--alias", "0x10", "--backup", backup))(t), "alias 16", backup)
	mustContain(t, must(try("sii", "show", "--slave", "1", "--json"))(t), `"alias":16`, `"checksum_ok":true`)
	mustContain(t, must(try("sii", "write", "1", backup, "--backup", backup+"2"))(t), "alias 0")

	w.cable("lonely", "far")
	_, err := output(on("lonely", "bus", "scan")...)
	mustRefuse(t, err, "no frame comes back")
	_, err = output(on("eth9", "bus", "scan")...)
	mustRefuse(t, err, `"eth9"`, "does not exist")

	d := w.daemon()
	_, err = try("bus", "scan")
	mustRefuse(t, err, "another master", "--socket")
	socket = d.socket
	mustContain(t, must(try("bus", "scan"))(t), "[j7]")
}

func TestBusCommandsSayWhatTheyLack(t *testing.T) {
	t.Parallel()
	ctl := []string{program(t, "sinewctl"), "--socket", filepath.Join(scratch(t), "nobody"), "bus", "scan"}
	_, err := output(ctl...)
	mustRefuse(t, err, "no daemon answers", "--interface IFACE")
	_, err = output(append(ctl, "--interface", "")...)
	mustRefuse(t, err, "--interface is empty")
	said, _ := unprivileged(t, append(ctl, "--interface", "sinew-none")...).CombinedOutput()
	mustContain(t, string(said), "CAP_NET_RAW")

	d := simulate(t, writeFile(t, "idle.toml", "version = 1\n[[domain]]\nname = \"slow\"\nperiod = \"10ms\"\n"))
	_, err = d.try("bus", "scan")
	mustRefuse(t, err, "has no bus")
}
