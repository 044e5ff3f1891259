package capture_test

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/sinew-rt/sinew/ethercat/capture"
)

func unhex(parts ...string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(strings.Join(parts, ""), " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

const (
	addresses = "ffffffffffff 020000000001"
	commands  = "1d10  04 07 0110 3001 0280 0000 0800 0100  0c 08 00000100 0340 0400 aabbcc 0300"
	udp       = "88a4 88a4 0027 0000" + commands
	ipv4      = "4500 003b 0000 0000 4011 0000 c0000201 c0000202" + udp
	ipv6      = "60000000 0027 11 40 20010db8000000000000000000000001 20010db8000000000000000000000002" + udp
)

var (
	plain     = unhex(addresses, "88a4", commands)
	datagrams = []capture.Datagram{
		{Command: capture.FPRD, Index: 7, Address: 0x01301001, Data: []byte{8, 0}, WKC: 1},
		{Command: capture.LRW, Index: 8, Address: 0x10000, Circulating: true, IRQ: 4, Data: []byte{0xAA, 0xBB, 0xCC}, WKC: 3},
	}
	carriers = [][]byte{
		plain,
		unhex(addresses, "88a4", commands, "000000000000000000000000000000"),
		unhex(addresses, "8100 0005 88a4", commands),
		unhex(addresses, "88a8 0001 8100 0005 88a4", commands),
		unhex(addresses, "0800", ipv4),
		unhex(addresses, "8100 0005 86dd", ipv6),
	}
	noon = time.Date(2026, 1, 1, 12, 0, 0, 500_000_000, time.UTC)
)

// pack encodes fixed-size values and byte slices.
func pack(order binary.ByteOrder, values ...any) []byte {
	var b []byte
	for _, v := range values {
		if n, ok := v.(int); ok {
			v = uint32(n)
		}
		b, _ = binary.Append(b, order, v)
	}
	return b
}

func block(order binary.ByteOrder, kind int, values ...any) []byte {
	body := pack(order, values...)
	body = append(body, make([]byte, -len(body)&3)...)
	return pack(order, kind, len(body)+12, body, len(body)+12)
}

// section starts a pcapng section with one interface.
func section(order binary.ByteOrder, link uint16, options ...any) []byte {
	return slices.Concat(
		block(order, 0x0A0D0D0A, 0x1A2B3C4D, uint16(1), uint16(0), int64(-1)),
		block(order, 1, link, uint16(0), 0, pack(order, options...)))
}

func packet(order binary.ByteOrder, ticks int64, frame []byte) []byte {
	return block(order, 6, 0, int(ticks>>32), uint32(ticks), len(frame), len(frame), frame)
}

func pcap(order binary.ByteOrder, magic uint32, fraction, link int, frame []byte) []byte {
	return pack(order, magic, uint16(2), uint16(4), 0, 0, 65535, link, int(noon.Unix()), fraction, len(frame), len(frame), frame)
}

func written(t testing.TB, frames ...[]byte) []byte {
	t.Helper()
	var file bytes.Buffer
	w, err := capture.NewWriter(&file, "eth0")
	for i, frame := range frames {
		err = errors.Join(err, w.Write(noon.Add(time.Duration(i)), frame))
	}
	if err = errors.Join(err, w.Flush()); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

var big, little = binary.BigEndian, binary.LittleEndian

// containers holds the same frame at the same time in every kind of file.
func containers(t testing.TB) map[string][]byte {
	var zipped bytes.Buffer
	z := gzip.NewWriter(&zipped)
	if _, err := z.Write(written(t, plain)); errors.Join(err, z.Close()) != nil {
		t.Fatal(err)
	}
	micro := noon.UnixMicro()
	return map[string][]byte{
		"written":          written(t, plain),
		"gzip":             zipped.Bytes(),
		"pcap":             pcap(little, 0xA1B2C3D4, 500_000, 1, plain),
		"big-endian pcap":  pcap(big, 0xA1B23C4D, 500_000_000, 1, plain),
		"raw IPv4":         pcap(little, 0xA1B2C3D4, 500_000, 101, unhex(ipv4)),
		"raw IPv6":         pcap(little, 0xA1B2C3D4, 500_000, 101, unhex(ipv6)),
		"cooked":           pcap(little, 0xA1B2C3D4, 500_000, 113, unhex("0000 0001 0006 0200000000010000 88a4", commands)),
		"cooked version 2": pcap(little, 0xA1B2C3D4, 500_000, 276, unhex("88a4 0000 00000002 0001 00 06 0200000000010000", commands)),
		"second section":   slices.Concat(section(little, 113), section(big, 1), block(big, 0x7777, 1), packet(big, micro, plain)),
		"old packet block": slices.Concat(section(little, 1), block(little, 2, 0, int(micro>>32), uint32(micro), len(plain), len(plain), plain)),
		"binary time with an offset": slices.Concat(
			section(little, 1, uint16(9), uint16(1), 0x80+10, uint16(14), uint16(8), noon.Unix()), packet(little, 512, plain)),
	}
}

// readAll returns the frames before the end or the first error.
func readAll(file []byte) ([]capture.Frame, error) {
	var frames []capture.Frame
	reader, err := capture.NewReader(bytes.NewReader(file))
	for err == nil {
		var frame capture.Frame
		if frame, err = reader.Next(); err == nil {
			frames = append(frames, frame)
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return frames, err
}

func mustRead(t *testing.T, file []byte) []capture.Frame {
	t.Helper()
	frames, err := readAll(file)
	if err != nil || len(frames) == 0 {
		t.Fatalf("%d frames, error %v", len(frames), err)
	}
	return frames
}

func TestWrittenFramesReadBackBehindEveryCarrier(t *testing.T) {
	var want []capture.Frame
	for i, frame := range carriers {
		want = append(want, capture.Frame{Number: i + 1, Time: noon.Add(time.Duration(i)), Data: frame, Datagrams: datagrams, Returned: true})
	}
	if diff := cmp.Diff(want, mustRead(t, written(t, carriers...))); diff != "" {
		t.Error(diff)
	}
}

func TestEveryKindOfFileIsRead(t *testing.T) {
	for name, file := range containers(t) {
		if f := mustRead(t, file)[0]; !cmp.Equal(f.Datagrams, datagrams) || !f.Time.Equal(noon) || f.Malformed != nil {
			t.Errorf("%s: %+v", name, f)
		}
	}
}

func TestGopacketDecodesAndEncodesTheLayer(t *testing.T) {
	for _, frame := range carriers {
		p := gopacket.NewPacket(frame, layers.LayerTypeEthernet, gopacket.Default)
		if e, ok := p.Layer(capture.LayerTypeEtherCAT).(*capture.EtherCAT); !ok || p.ErrorLayer() != nil || !cmp.Equal(e.Datagrams, datagrams) {
			t.Errorf("%x decodes to %v", frame, p)
		}
	}
	buffer := gopacket.NewSerializeBuffer()
	serialize := func(d ...capture.Datagram) error {
		return gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{}, &capture.EtherCAT{Datagrams: d})
	}
	if err := serialize(datagrams...); err != nil || !bytes.Equal(buffer.Bytes(), unhex(commands)) {
		t.Errorf("encoded %x, error %v", buffer.Bytes(), err)
	}
	if serialize() == nil || serialize(capture.Datagram{Data: make([]byte, 2036)}) == nil {
		t.Error("an impossible frame is encoded")
	}
}

func TestCutFrameIsReportedAndKeepsItsWholeDatagrams(t *testing.T) {
	const firstEnds = 14 + 2 + 14
	for size := range plain {
		frames := mustRead(t, slices.Concat(section(little, 1), block(little, 6, 0, 0, 0, size, len(plain), plain[:size]), packet(little, 0, plain)))
		if f := frames[0]; len(f.Datagrams) != size/firstEnds || !strings.Contains(fmt.Sprint(f.Malformed), "snapshot length") || len(frames) != 2 {
			t.Errorf("cut to %d bytes: %+v", size, f)
		}
	}
}

func TestOddFramesAreToldApart(t *testing.T) {
	for _, c := range []struct {
		frame     []byte
		datagrams int
		problem   string
	}{
		{unhex(addresses, "0806 0001"), 0, "<nil>"},
		{unhex(addresses, "0800 4f"), 0, "<nil>"},
		{unhex(addresses, "88a4 0240 0000"), 0, "<nil>"}, // network variables
		{unhex(addresses, "88a4 1e10", commands[4:], "00"), 2, "<nil>"},
		{unhex(addresses, "88a4 1e10", commands[4:]), 2, "declares 30 bytes, and the datagrams have 29"},
		{unhex(addresses, "88a4 0e10", commands[4:]), 2, "declares 14 bytes"},
	} {
		if f := mustRead(t, written(t, c.frame))[0]; len(f.Datagrams) != c.datagrams || !strings.Contains(fmt.Sprint(f.Malformed), c.problem) {
			t.Errorf("%x: %+v", c.frame, f)
		}
	}
	if f := mustRead(t, pcap(little, 0xA1B2C3D4, 0, 105, plain))[0]; !strings.Contains(fmt.Sprint(f.Malformed), "link type 105") {
		t.Errorf("a wireless frame gives %+v", f)
	}
}

func TestFileCutShortGivesItsWholeFramesAndThenSaysSo(t *testing.T) {
	first := pcap(little, 0xA1B2C3D4, 0, 1, plain)
	for _, files := range [][2][]byte{{written(t, plain), written(t, plain, plain)}, {first, slices.Concat(first, first[24:])}} {
		for size := len(files[0]) + 1; size < len(files[1]); size++ {
			if frames, err := readAll(files[1][:size]); len(frames) != 1 || fmt.Sprint(err) != "after frame 1: the file is cut short" {
				t.Fatalf("cut to %d bytes: %d frames, error %v", size, len(frames), err)
			}
		}
	}
}

func TestDamagedFileIsRefusedWithTheCause(t *testing.T) {
	start := section(little, 1)
	for want, file := range map[string][]byte{
		"only 0 bytes":              nil,
		"not a pcap or pcapng":      []byte("hello, world"),
		"past the limit":            slices.Concat(start, pack(little, 6, 0x7FFFFFF0, 0)),
		"impossible":                slices.Concat(start, pack(little, 6, 0, 0)),
		"two lengths":               slices.Concat(start, pack(little, 7, 12, 16)),
		"shorter than its content":  slices.Concat(start, block(little, 6, 0, 0, 0, 99, 99)),
		"interface 1, which is not": slices.Concat(start, block(little, 6, 1, 0, 0, 0, 0)),
		"limit of 4096 interfaces":  slices.Concat(start, bytes.Repeat(block(little, 1, 1, 0), 4096)),
		"no byte-order mark":        block(little, 0x0A0D0D0A, 0),
	} {
		if _, err := readAll(file); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got the error %v, want one with %q", err, want)
		}
	}
}

func FuzzReader(f *testing.F) {
	for _, file := range containers(f) {
		f.Add(file)
	}
	f.Add(written(f, carriers...))
	f.Fuzz(func(t *testing.T, file []byte) {
		frames, _ := readAll(file)
		for i, frame := range frames {
			if frame.Number != i+1 || 12*len(frame.Datagrams) > len(frame.Data) {
				t.Fatalf("frame %d is %+v", i+1, frame)
			}
		}
	})
}

func FuzzLayer(f *testing.F) {
	f.Add(unhex(commands))
	f.Fuzz(func(t *testing.T, data []byte) {
		var first, second capture.EtherCAT
		if first.DecodeFromBytes(data, gopacket.NilDecodeFeedback) != nil || len(first.Datagrams) == 0 {
			return
		}
		buffer := gopacket.NewSerializeBuffer()
		err := first.SerializeTo(buffer, gopacket.SerializeOptions{})
		if err = errors.Join(err, second.DecodeFromBytes(buffer.Bytes(), gopacket.NilDecodeFeedback)); err != nil || !cmp.Equal(first.Datagrams, second.Datagrams) {
			t.Fatalf("%+v became %+v, error %v", first.Datagrams, second.Datagrams, err)
		}
	})
}

func Example() {
	var file bytes.Buffer
	writer, err := capture.NewWriter(&file, "eth0")
	if err != nil {
		panic(err)
	}
	frame, _ := hex.DecodeString("ffffffffffff020000000001" + "88a4" + "0e10" + "07000000300102000000" + "0800" + "0300")
	if err := errors.Join(writer.Write(time.Now(), frame), writer.Flush()); err != nil {
		panic(err)
	}

	reader, err := capture.NewReader(&file)
	if err != nil {
		panic(err)
	}
	for {
		frame, err := reader.Next()
		if err != nil {
			break // io.EOF at the end
		}
		for _, d := range frame.Datagrams {
			fmt.Printf("frame %d: %v of 0x%04X reached %d slaves\n", frame.Number, d.Command, d.Register(), d.WKC)
		}
	}
	// Output: frame 1: BRD of 0x0130 reached 3 slaves
}
