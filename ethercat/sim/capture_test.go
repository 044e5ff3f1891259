package sim_test

import (
	"bytes"
	"errors"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/google/gopacket/pcapgo"

	"github.com/sinew-rt/sinew/ethercat/sii"
	"github.com/sinew-rt/sinew/ethercat/sim"
)

func corpus(t *testing.T, pattern string) []string {
	t.Helper()
	root := os.Getenv("SINEW_CORPUS")
	if root == "" {
		t.Skip("SINEW_CORPUS is not set")
	}
	paths, _ := filepath.Glob(filepath.Join(root, pattern))
	if len(paths) == 0 {
		t.Fatalf("the corpus has no %s", pattern)
	}
	return paths
}

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return content
}

// exchange is a master's frame and the real slaves' reply to it.
type exchange struct {
	number         int
	at             time.Duration
	request, reply []byte
}

// access is one datagram.
type access struct {
	command        byte
	slave, address int
	data           []byte
	irq, count     int
}

func (a access) reads() bool { return (a.command-1)%3 != 1 && a.command < lrd }

func split(frame []byte) (list []access) {
	for rest, more := frame[16:], true; more; {
		n := int(le.Uint16(rest[6:]) & 0x7FF)
		list = append(list, access{rest[0], int(le.Uint16(rest[2:])), int(le.Uint16(rest[4:])), rest[10 : 10+n], int(le.Uint16(rest[8:])), int(le.Uint16(rest[10+n:]))})
		more, rest = rest[7]&0x80 != 0, rest[12+n:]
	}
	return list
}

// readCapture pairs each reply with the last request that has its index and shape.
func readCapture(t *testing.T, path string) (list []exchange) {
	t.Helper()
	reader, err := pcapgo.NewNgReader(bytes.NewReader(readFile(t, path)), pcapgo.DefaultNgReaderOptions)
	if err != nil {
		t.Fatal(err)
	}
	var start time.Time
	waiting := map[string]exchange{}
	for number := 1; ; number++ {
		frame, info, err := reader.ReadPacketData()
		if errors.Is(err, io.EOF) {
			return list
		} else if err != nil {
			t.Fatal(err)
		}
		if number == 1 {
			start = info.Timestamp
		}
		key := string(frame[14:18])
		if frame[6]&2 == 0 {
			waiting[key] = exchange{at: info.Timestamp.Sub(start), request: frame}
		} else if e, ok := waiting[key]; ok {
			e.number, e.reply = number, frame
			list = append(list, e)
			delete(waiting, key)
		}
	}
}

// evidence is what captures show of a slave before the master changes it.
type evidence struct {
	eeprom  map[int]byte
	objects map[[2]int][]byte // by index and subindex
	asked   int               // the EEPROM address of the last command
	written map[int]bool      // indexes, and -1 for the EEPROM
}

// gather reads the slaves' EEPROM content and dictionary values out of the real replies.
func gather(exchanges []exchange, slaves int) []*evidence {
	all := make([]*evidence, slaves)
	for i := range all {
		all[i] = &evidence{eeprom: map[int]byte{}, objects: map[[2]int][]byte{}, written: map[int]bool{}}
	}
	stations := map[int]int{}
	for _, e := range exchanges {
		for _, a := range split(e.reply) {
			position, known := stations[a.slave]
			if a.command <= aprw {
				position, known = slaves-a.slave, true
			}
			if !known || a.count != 1 || a.command > fprw {
				continue
			}
			if a.address == 0x0010 && !a.reads() {
				stations[int(le.Uint16(a.data))] = position
			}
			all[position].note(a)
		}
	}
	return all
}

func (v *evidence) note(a access) {
	switch {
	case a.address == 0x0502 && !a.reads() && len(a.data) >= 4:
		v.asked = 2 * int(le.Uint16(a.data[2:]))
		v.written[-1] = v.written[-1] || a.data[1]&2 != 0
	case a.address == 0x0508 && a.reads() && !v.written[-1]:
		for i, b := range a.data {
			v.eeprom[v.asked+i] = b
		}
	case a.address >= 0x1000 && a.reads() && len(a.data) >= 16 && a.data[5]&0x0F == 3 && a.data[7] == 0x30:
		v.noteSDO(a.data[8], int(le.Uint16(a.data[9:])), int(a.data[11]), a.data[12:6+le.Uint16(a.data)])
	}
}

func (v *evidence) noteSDO(command byte, index, sub int, data []byte) {
	if v.written[index] = v.written[index] || command>>5 == 3; v.written[index] {
		return
	}
	if command&2 != 0 {
		data = data[:4-command>>2&3]
	} else {
		data = data[4:]
	}
	if command&0x10 == 0 {
		v.objects[[2]int{index, sub}] = data
		return
	}
	v.objects[[2]int{index, 0}] = data[:1]
	for i := range int(data[0]) {
		width := (len(data) - 2) / int(data[0])
		v.objects[[2]int{index, i + 1}] = data[2+i*width:][:width]
	}
}

func (v *evidence) identity() string {
	id := make([]byte, 8)
	for i := range id {
		id[i] = v.eeprom[16+i]
	}
	return string(id)
}

// borrow fills gaps from another sighting of the same product.
func (v *evidence) borrow(other *evidence) {
	if v.identity() == other.identity() {
		objects, eeprom := maps.Clone(other.objects), maps.Clone(other.eeprom)
		maps.Copy(objects, v.objects)
		maps.Copy(eeprom, v.eeprom)
		v.objects, v.eeprom = objects, eeprom
	}
}

// image returns the corpus's image of the product or, failing that, what the capture read.
func (v *evidence) image(t *testing.T) []byte {
	for _, path := range corpus(t, "sii/*.bin") {
		if image := readFile(t, path); string(image[16:24]) == v.identity() {
			return image
		}
	}
	image := bytes.Repeat([]byte{0xFF}, 2048)
	clear(image[:128])
	for at, b := range v.eeprom {
		image[at] = b
	}
	if !sii.ChecksumOK(image) { // no master read the configuration area
		blank, _ := new(sii.Device).Encode()
		copy(image[:16], blank)
	}
	return image
}

func (v *evidence) array(index int) (values []uint64, known bool) {
	count, known := v.objects[[2]int{index, 0}]
	for sub := 1; known && sub <= int(count[0]); sub++ {
		values = append(values, le.Uint64(append(slices.Clone(v.objects[[2]int{index, sub}]), make([]byte, 8)...)))
	}
	return values, known
}

// device builds the slave from its EEPROM, with the PDOs that SDOs showed in place of the default ones.
func (v *evidence) device(t *testing.T) sim.Device {
	d, err := sim.FromEEPROM(v.image(t))
	if err != nil {
		t.Fatal(err)
	}
	for number, sm := range d.SyncManagers {
		assigned, known := v.array(0x1C10 + number)
		if !known {
			continue
		}
		list := &d.TxPDOs
		if sm.Type == sii.SMOutputs {
			list = &d.RxPDOs
		}
		*list = nil
		for _, index := range assigned {
			p := sii.PDO{Index: uint16(index), SyncManager: number}
			words, _ := v.array(int(index))
			for _, w := range words {
				p.Entries = append(p.Entries, sii.Entry{Index: uint16(w >> 16), Subindex: uint8(w >> 8), Bits: int(w & 0xFF)})
			}
			*list = append(*list, p)
		}
	}
	return d
}
