package frame

import (
	"bytes"
	"encoding/hex"
	"testing"
)

func sample() []byte {
	var buf [MaxSize]byte
	body := Append(buf[BodyAt:BodyAt], BRD, Station(0, 0x0130), 2)
	body = Append(body, APWR, Position(2, 0x0010), 2)
	copy(body[Overhead+2+DataOffset:], []byte{0x03, 0x10})
	return Seal(&buf, len(body), Tag{Serial: 0x11223344, Slot: 5, Kind: 2})
}

func TestFrameHasTheStandardsLayout(t *testing.T) {
	want, _ := hex.DecodeString("ffffffffffff" + "00005e005301" + "88a4" + "2e10" +
		"0044" + "00000000" + "0680" + "0000" + "443322110502" + "0000" +
		"0700" + "00003001" + "0280" + "0000" + "0000" + "0000" +
		"0200" + "feff1000" + "0200" + "0000" + "0310" + "0000")
	if got := sample(); !bytes.Equal(got, want) {
		t.Errorf("got  %x\nwant %x", got, want)
	}
}

func TestOnlyAFrameThatASlaveHasSeenIsAReply(t *testing.T) {
	for name, c := range map[string]struct {
		at, value int
		want      bool
	}{
		"echo":            {0, 0xFF, false},
		"marked source":   {6, 0x02, true},
		"working counter": {BodyAt + DataOffset + 2, 1, true},
	} {
		f := sample()
		f[c.at] = byte(c.value)
		if tag, _, ok := Open(f); ok != c.want || ok && tag != (Tag{0x11223344, 5, 2}) {
			t.Errorf("%s: got %v, %v", name, tag, ok)
		}
	}
}

func FuzzOpenYieldsOnlyWholeDatagrams(f *testing.F) {
	reply := sample()
	reply[6] |= processedBit
	for size := range len(reply) + 1 {
		f.Add(reply[:size])
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		_, body, ok := Open(frame)
		for ok && len(body) > 0 {
			var d Datagram
			if d, body = Next(body); d == nil || len(d.Data())+Overhead != len(d) || d.WorkingCounter() < 0 {
				t.Fatalf("a broken datagram in %x", frame)
			}
		}
	})
}
