package ethercat

const (
	// imageSize bounds the process data of all slaves, counting for each the larger of inputs and outputs.
	imageSize = 64 << 10
	// maxMirrors bounds how often a slave may map outputs that it has mapped already.
	maxMirrors = 16
)

// slaveImage is the Exchange's part of a slave.
type slaveImage struct {
	handles []Handle
	mirrors []mirror

	station uint16
	stage   stage
	split   bool // LRD and LWR instead of LRW
	// These are pieces of the plan's image.
	defaults, outputs, inputs []byte

	parts      int  // how many datagrams carry its data
	good, bad  int  // of them, in this cycle
	demoted    bool // it said at the last roll call that it is not in OP
	cause      Cause
	missing    int
	generation int
	counter    slaveReport
	untold     bool // counter has changed since the last report
}

// A mirror is a further place of an output.
type mirror struct {
	handle *Handle
	offset int
}

func (s *slaveImage) init(entries []Entry) {
	s.cause = NoBus
	s.handles = make([]Handle, len(entries))
	s.mirrors = make([]mirror, 0, maxMirrors)
	for i, e := range entries {
		s.handles[i] = Handle{slave: s, entry: e}
		s.handles[i].SetUint(e.Default)
	}
}

// bind gives an entry its place. It ignores one that lies outside the slave's data.
func (s *slaveImage) bind(entry, offset, size int, value uint64) {
	if entry < 0 || entry >= len(s.handles) {
		return
	}
	h, data := &s.handles[entry], s.inputs
	if h.entry.Direction == Output {
		data = s.outputs
	}
	switch {
	case offset < 0 || size < 1 || size > 64 || offset > 8*len(data)-size:
	case h.bits == 0:
		h.offset, h.bits = offset, size
		if h.value == h.entry.Default {
			h.SetUint(value)
		}
		h.entry.Default = value
	case h.entry.Direction == Output && size == h.bits && len(s.mirrors) < maxMirrors:
		s.mirrors = append(s.mirrors, mirror{h, offset})
	}
}

// forgetOutputs keeps a command from before a failure from being sent after it.
func (s *slaveImage) forgetOutputs() {
	for i := range s.handles {
		s.handles[i].SetUint(s.handles[i].entry.Default)
	}
}

func (s *slaveImage) packOutputs() {
	copy(s.outputs, s.defaults)
	if s.stage != stageRunning || s.demoted {
		return
	}
	for i := range s.handles {
		if h := &s.handles[i]; h.entry.Direction == Output && h.bits != 0 {
			putBits(s.outputs, h.offset, h.bits, h.value)
		}
	}
	for _, m := range s.mirrors {
		putBits(s.outputs, m.offset, m.handle.bits, m.handle.value)
	}
}

func (s *slaveImage) unpackInputs() {
	for i := range s.handles {
		if h := &s.handles[i]; h.entry.Direction == Input && h.bits != 0 {
			h.value = getBits(s.inputs, h.offset, h.bits)
		}
	}
}

func putBits(data []byte, offset, size int, value uint64) {
	switch at := offset / 8; {
	case offset%8 == 0 && size == 32:
		le.PutUint32(data[at:], uint32(value))
	case offset%8 == 0 && size == 16:
		le.PutUint16(data[at:], uint16(value))
	default:
		for shift := offset % 8; size > 0; at, shift = at+1, 0 {
			n := min(size, 8-shift)
			mask := byte(1<<n-1) << shift
			data[at] = data[at]&^mask | byte(value)<<shift&mask
			value, size = value>>n, size-n
		}
	}
}

func getBits(data []byte, offset, size int) (value uint64) {
	switch at := offset / 8; {
	case offset%8 == 0 && size == 32:
		return uint64(le.Uint32(data[at:]))
	case offset%8 == 0 && size == 16:
		return uint64(le.Uint16(data[at:]))
	default:
		for done, shift := 0, offset%8; done < size; at, shift = at+1, 0 {
			n := min(size-done, 8-shift)
			value |= uint64(data[at]>>shift&byte(1<<n-1)) << done
			done += n
		}
		return value
	}
}
