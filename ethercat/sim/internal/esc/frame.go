package esc

import "time"

// MaxFrame is the longest Ethernet frame, without its checksum, that a controller passes.
const MaxFrame = 1518

const (
	ethernetHeader = 14
	datagramHeader = 10
	etherType      = 0x88A4
	vlanType       = 0x8100
	flagCirculated = 0x40 // in the high byte of a datagram's length
	flagMore       = 0x80
)

// The datagram commands.
const (
	cmdAPRD = iota + 1
	cmdAPWR
	cmdAPRW
	cmdFPRD
	cmdFPWR
	cmdFPRW
	cmdBRD
	cmdBWR
	cmdBRW
	cmdLRD
	cmdLWR
	cmdLRW
	cmdARMW
	cmdFRMW
)

// Frame is an Ethernet frame on its way through the controllers, split into
// datagrams once for all of them.
type Frame struct {
	// Damaged frames change nothing, and the master's interface drops them.
	Damaged bool

	bytes     []byte
	etherCAT  bool
	datagrams [][]byte // each with header and working counter
	scratch   [MaxFrame]byte
}

// Load makes f refer to the frame b, which controllers then change in place.
func (f *Frame) Load(b []byte) {
	f.bytes, f.datagrams, f.etherCAT = b, f.datagrams[:0], false
	if f.Damaged = len(b) < ethernetHeader+2 || len(b) > MaxFrame; f.Damaged {
		return
	}
	rest := b[12:]
	if int(rest[0])<<8|int(rest[1]) == vlanType && len(rest) >= 8 {
		rest = rest[4:]
	}
	if f.etherCAT = int(rest[0])<<8|int(rest[1]) == etherType; !f.etherCAT || rest[3]>>4 != 1 {
		return
	}
	// Controllers ignore the length in the frame header and follow the datagrams' own.
	for rest = rest[4:]; len(rest) >= datagramHeader; {
		n := datagramHeader + int(le.Uint16(rest[6:])&0x7FF) + 2
		if n > len(rest) {
			break
		}
		f.datagrams = append(f.datagrams, rest[:n])
		if rest[7]&flagMore == 0 {
			return
		}
		rest = rest[n:]
	}
	f.Damaged = true
}

// Process passes a frame through the processing unit at time now.
func (c *Controller) Process(f *Frame, now time.Duration) {
	c.now = now
	strict := c.mem[regDLControl]&1 != 0
	if !f.Damaged && len(f.datagrams) > 0 && c.loop(0) <= loopAutoClose && !c.Open(0) {
		// With port 0 closed, a frame could go round for ever: it gets one pass.
		flags := &f.datagrams[0][7]
		f.Damaged = *flags&flagCirculated != 0
		*flags |= flagCirculated
	}
	if f.Damaged = f.Damaged || strict && !f.etherCAT; f.Damaged {
		c.CountUnitError()
		return
	}
	if strict {
		f.bytes[6] |= 0x02
	}
	for _, d := range f.datagrams {
		d[8] |= c.mem[regEventRequest] & c.mem[regEventMask]
		if n := c.execute(f, d); n != 0 {
			counter := d[len(d)-2:]
			le.PutUint16(counter, le.Uint16(counter)+n)
		}
	}
}

// execute runs one datagram and returns what it adds to the working counter.
func (c *Controller) execute(f *Frame, d []byte) uint16 {
	command, data := d[0], d[datagramHeader:len(d)-2]
	if command == 0 || command > cmdFRMW {
		return 0
	}
	// The first twelve commands come in threes: read, write, both.
	read, write := (command-1)%3 != 1, (command-1)%3 != 0
	if command >= cmdLRD && command <= cmdLRW {
		if command == cmdLRW && c.cfg.IgnoreLRW {
			return 0
		}
		didRead, didWrite := c.logical(f, le.Uint32(d[2:]), data, read, write)
		return workingCount(didRead, didWrite, command == cmdLRW)
	}

	slave, addr := le.Uint16(d[2:]), int(le.Uint16(d[4:]))
	broadcast := command >= cmdBRD && command <= cmdBRW
	var addressed bool
	if command >= cmdFPRD && command <= cmdFPRW || command == cmdFRMW {
		addressed = slave == c.u16(regStation) || c.mem[regAliasEnable]&1 != 0 && slave == c.u16(regAlias)
	} else {
		addressed = broadcast || slave == 0
		le.PutUint16(d[2:], slave+1)
	}
	if command >= cmdARMW {
		read, write = addressed, !addressed
	} else if !addressed {
		return 0
	}
	if !read || !write && !broadcast {
		ok := c.access(addr, data, write)
		return workingCount(ok, false, false)
	}

	incoming := f.scratch[:copy(f.scratch[:], data)]
	didRead := c.access(addr, data, false)
	if broadcast {
		for i, b := range incoming {
			data[i] |= b
		}
	}
	didWrite := write && c.access((addr+int(c.u16(regReadWriteOffset)))&0xFFFF, incoming, true)
	return workingCount(didRead, didWrite, true)
}

func workingCount(didRead, didWrite, readWrite bool) (n uint16) {
	if didRead {
		n++
	}
	if didWrite {
		n++
		if readWrite {
			n++
		}
	}
	return n
}
