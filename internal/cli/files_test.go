package cli

import (
	"bytes"
	"encoding/hex"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/ethercat/capture"
	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/ethercat/sii"
)

// runOnFile runs a command line in which FILE stands for a file with the given content, and checks
// that each wanted text is in the stdout, stderr and error, which are labelled and joined.
func runOnFile(t *testing.T, content []byte, line string, want ...string) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, content, 0o644); err != nil {
		t.Fatal(err)
	}
	var stdout, stderr bytes.Buffer
	root := newRoot()
	root.SetArgs(strings.Fields(strings.ReplaceAll(line, "FILE", path)))
	root.SetIn(bytes.NewReader(content))
	root.SetOut(&stdout)
	root.SetErr(&stderr)
	result := "ok"
	if err := root.ExecuteContext(t.Context()); err != nil {
		result = "error: " + err.Error()
	}
	got := strings.ReplaceAll("stdout: "+stdout.String()+"stderr: "+stderr.String()+result, path, "FILE")
	for _, text := range want {
		if !strings.Contains(got, text) {
			t.Errorf("%s: want %q in:\n%s", line, text, got)
		}
	}
}

func TestSIIShowDescribesAnImage(t *testing.T) {
	image, err := (&sii.Device{
		VendorID: 2, ProductCode: 16, Name: "Valve\x1b[2J", SyncManagers: []sii.SyncManager{{Start: 0x1100, Type: sii.SMOutputs}},
		RxPDOs: []sii.PDO{{Index: 0x1600, Entries: []sii.Entry{{Index: 0x7000, Subindex: 1, Bits: 1, Type: coe.Bool, Name: "Open"}}}},
	}).Encode()
	if err != nil {
		t.Fatal(err)
	}
	runOnFile(t, image, "sii show FILE --json", `stdout: {"vendor_id":2,"product_code":16,"revision":0,"name":"Valve\u001b[2J"`, `"tx_pdos":[]`, "stderr: ok")
	runOnFile(t, image, "sii show FILE", `Valve\x1b[2J`, "RxPDO 0x1600 (SM 0)", "0x7000:01   1 bit  bool  Open", "stderr: ok")
}

func TestSIIShowCallsABlankImageBlankAndRefusesText(t *testing.T) {
	erased := bytes.Repeat([]byte{0xFF}, 2048)
	runOnFile(t, erased, "sii show FILE", "blank: it describes no device", "stderr: ok")
	runOnFile(t, erased, "sii show FILE --json", `"name":""`, `"blank":true`, "stderr: ok")
	runOnFile(t, bytes.Repeat([]byte(":10000000\r\n"), 99), "sii show FILE", "stdout: stderr: error: FILE: this is text")
	runOnFile(t, bytes.Repeat([]byte{1}, 256), "sii show FILE --json", `"checksum_ok":false`, "warning: FILE: the checksum is bad")
	runOnFile(t, nil, "sii show FILE", "error: FILE: not a whole EEPROM image")
}

func TestESICommandsListAndShowDevicesAndModules(t *testing.T) {
	file, err := os.ReadFile("../../ethercat/esi/testdata/devices.xml")
	if err != nil {
		t.Fatal(err)
	}
	runOnFile(t, file, "esi list FILE --json", `stdout: [{"vendor_id":11259375,"product_code":4097,"revision":131072,"name":"Drive for 50 µs"`, "stderr: ok")
	runOnFile(t, file, "esi list FILE", "0x00ABCDEF  0x00001003  0x00000001  BC-1        Coupler")
	runOnFile(t, file, "esi modules FILE", "Torque axis", `error: FILE:4: the file "modules/IO.xml" is missing`)
	runOnFile(t, file, "esi show FILE --product 0x1002 --modules 16,#x10", "0x00000010 Position axis", "0x687A:00", "stderr: ok")
	runOnFile(t, file, "esi show FILE --product 4097 --revision 0x20000 --json", `"transitions":["PS"],"index":24672`)
	runOnFile(t, file, "esi show FILE", "error: the file has several products")
	runOnFile(t, file, "esi show FILE --product 12h", `error: --product: "12h"`)
	runOnFile(t, []byte("<EtherCATInfo><Vendor><Id>1</Id></Vendor></EtherCATInfo>"), "esi list FILE --json", "stdout: []\n", "describes no devices")
}

func TestDecodePrintsALinePerDatagramAndReportsTheRest(t *testing.T) {
	frame, _ := hex.DecodeString("ffffffffffff02000000000188a41b10" + "0407011030010280000008000100" + "0c080000010001000000aa0300")
	var file bytes.Buffer
	w, err := capture.NewWriter(&file, "eth0")
	if err = errors.Join(err, w.Write(time.Unix(5, 0), frame[:20]), w.Write(time.Unix(5, 1e6), frame), w.Flush()); err != nil {
		t.Fatal(err)
	}
	runOnFile(t, file.Bytes(), "decode FILE --json",
		`stdout: {"frame":2,"command":"FPRD","wkc":1,"time":0.001,"returned":true,"index":7,"slave":4097,"register":304,"length":2,"data":"0800"}
{"frame":2,"command":"LRW","wkc":3,"time":0.001,"returned":true,"index":8,"address":65536,"length":1,"data":"aa"}
stderr: sinewctl: warning: frame 1: datagram 1 is cut: it has 4 of 12 bytes
ok`)
	runOnFile(t, file.Bytes(), "decode -", "2    0.001000 back FPRD 0x1001:0x0130 AL status")
	runOnFile(t, append(file.Bytes(), 6), "decode FILE", "LRW", "error: FILE: after frame 2: the file is cut short")
}
