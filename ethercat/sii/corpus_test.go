package sii_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/sinew-rt/sinew/ethercat/capture"
	"github.com/sinew-rt/sinew/ethercat/internal/corpus"
	"github.com/sinew-rt/sinew/ethercat/sii"
)

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return content
}

func TestRealImagesAreReadAndSurviveEncoding(t *testing.T) {
	// From hex dumps: vendor, product, name, PDOs, blank, bad checksum, warnings.
	for name, want := range map[string]string{
		"akd.bin":              `6a 414b44 "AKD EtherCAT Drive (CoE)" 12+12 false false 0`,
		"akd_null_strings.bin": `6a 414b44 "" 0+0 false false 1`, // its strings are 12 bytes shorter than it declares
		"blank.bin":            `1 0 "" 0+0 true true 0`,
		"ek1100.bin":           `2 44c2c52 "EK1100 EtherCAT-Koppler (2A E-Bus)" 0+0 false false 0`,
		"el2004.bin":           `2 7d43052 "EL2004 4K. Dig. Ausgang 24V, 0.5A" 4+0 false false 0`,
		"el2828.bin":           `2 b0c3052 "EL2828 8K. Dig. Ausgang 24V, 2A" 8+0 false false 0`,
		"el2889.bin":           `2 b493052 "EL2889 16K. Dig. Ausgang 24V, 0.5A, negativ" 16+0 false false 0`,
	} {
		image := readFile(t, corpus.Files(t, filepath.Join("sii", name))[0])
		d := parse(t, image)
		wantEqual(t, fmt.Sprintf("%x %x %q %d+%d %t %t %d",
			d.VendorID, d.ProductCode, d.Name, len(d.RxPDOs), len(d.TxPDOs), d.Blank, d.BadChecksum, len(d.Warnings)), want)
		if !d.Blank && d.Warnings == nil {
			encoded := encode(t, d)
			wantEqual(t, parse(t, encoded), d)
			wantEqual(t, encoded[:32], image[:32])
		}
	}
}

func TestSyncManagersAreThoseThatOtherMastersSetUp(t *testing.T) {
	d := parse(t, readFile(t, corpus.Files(t, "sii/akd.bin")[0]))
	// The TwinCAT capture sets up only the mailboxes.
	for name, count := range map[string]int{"soem-sdinfo-akd.pcapng": 4, "twincat-akd-nc-mode.pcapng": 2} {
		path := corpus.Files(t, "captures/"+name)[0]
		reader, err := capture.NewReader(bytes.NewReader(readFile(t, path)))
		seen := map[int]bool{}
		for err == nil {
			var frame capture.Frame
			frame, err = reader.Next()
			for _, g := range frame.Datagrams {
				if g.Command != capture.FPWR || g.Register()&^0x18 != 0x0800 {
					continue
				}
				for i, b := int(g.Register()&0x18)/8, g.Data; len(b) >= 8 && b[6] == 1; i, b = i+1, b[8:] {
					sm := d.SyncManagers[i]
					wantEqual(t, binary.LittleEndian.Uint16(b), sm.Start)
					wantEqual(t, b[4], sm.Control)
					if sm.Type == sii.SMMailboxOut || sm.Type == sii.SMMailboxIn {
						wantEqual(t, binary.LittleEndian.Uint16(b[2:]), sm.Length)
					}
					seen[i] = true
				}
			}
		}
		if !errors.Is(err, io.EOF) || len(seen) != count {
			t.Errorf("%s sets up %v and ends with %v", path, seen, err)
		}
	}
}
