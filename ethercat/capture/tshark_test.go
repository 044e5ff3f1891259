package capture_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sinew-rt/sinew/ethercat/capture"
	"github.com/sinew-rt/sinew/ethercat/internal/corpus"
)

var tsharkFields = []string{
	"frame.number", "frame.time_epoch", "ecat.cmd", "ecat.idx", "ecat.adp", "ecat.ado", "ecat.lad", "ecat.subframe.length", "ecat.cnt",
}

// asTshark prints tsharkFields.
func asTshark(f capture.Frame) string {
	columns := make([][]string, len(tsharkFields))
	add := func(column int, format string, values ...any) {
		columns[column] = append(columns[column], fmt.Sprintf(format, values...))
	}
	add(0, "%d", f.Number)
	if !f.Time.IsZero() {
		add(1, "%d.%09d", f.Time.Unix(), f.Time.Nanosecond())
	}
	for _, d := range f.Datagrams {
		add(2, "0x%02x", uint8(d.Command))
		add(3, "0x%02x", d.Index)
		if d.Command.Logical() {
			add(6, "0x%08x", d.Address)
		} else {
			add(4, "0x%04x", d.Slave())
			add(5, "0x%04x", d.Register())
		}
		add(7, "%d", len(d.Data))
		add(8, "%d", d.WKC)
	}
	var texts []string
	for _, column := range columns {
		texts = append(texts, strings.Join(column, ","))
	}
	return strings.Join(texts, "\t")
}

func compareWithTshark(t *testing.T, file []byte) {
	if _, err := exec.LookPath("tshark"); err != nil {
		t.Skip("tshark is not installed")
	}
	path := filepath.Join(t.TempDir(), "capture")
	if err := os.WriteFile(path, file, 0o644); err != nil {
		t.Fatal(err)
	}
	args := []string{"-n", "-r", path, "-Y", "ecat", "-T", "fields"}
	for _, field := range tsharkFields {
		args = append(args, "-e", field)
	}
	output, err := exec.Command("tshark", args...).Output()
	if err != nil {
		t.Fatal(err)
	}
	want, count := strings.Split(strings.TrimSuffix(string(output), "\n"), "\n"), 0
	for _, f := range mustRead(t, file) {
		if f.Malformed != nil {
			t.Errorf("frame %d: %v", f.Number, f.Malformed)
		}
		if len(f.Datagrams) == 0 {
			continue
		}
		if got := asTshark(f); len(want) == 0 || got != want[0] {
			t.Fatalf("got %q, want %q", got, want[:min(1, len(want))])
		}
		want, count = want[1:], count+len(f.Datagrams)
	}
	if len(want) > 0 {
		t.Errorf("tshark finds %d more frames, such as %q", len(want), want[0])
	}
	t.Logf("%d datagrams agree", count)
}

func TestRealCapturesDecodeAsInTshark(t *testing.T) {
	for _, path := range corpus.Files(t, "captures/*") {
		t.Run(filepath.Base(path), func(t *testing.T) {
			file, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			compareWithTshark(t, file)
		})
	}
}

func TestWrittenAndUnusualBlocksDecodeAsInTshark(t *testing.T) {
	compareWithTshark(t, slices.Concat(
		written(t, slices.Concat(carriers, [][]byte{unhex(addresses, "0806 0001"), plain})...),
		block(little, 0xBAD, 32473, 1),
		block(little, 9, []byte("__REALTIME_TIMESTAMP=1000000\nMESSAGE=hello\n")),
		block(little, 0x7777, 1),
		packet(little, noon.UnixNano(), plain),
		block(little, 3, len(plain), plain),
	))
}
