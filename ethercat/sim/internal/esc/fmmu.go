package esc

import (
	"math"

	"github.com/sinew-rt/sinew/ethercat/sim/internal/bitfield"
)

// fmmu maps a run of logical bits to physical ones.
type fmmu struct {
	first, end  int64 // logical bits
	physical    int64 // bit
	read, write bool
}

func (c *Controller) loadFMMUs() {
	c.fmmus, c.mappedFirst, c.mappedEnd = c.fmmus[:0], math.MaxInt64, 0
	for i := range c.cfg.FMMUs {
		r := c.mem[regFMMU+16*i:][:16]
		start, length := int64(le.Uint32(r)), int64(le.Uint16(r[4:]))
		if r[12]&1 == 0 || length == 0 {
			continue
		}
		c.fmmus = append(c.fmmus, fmmu{
			first:    start*8 + int64(r[6]&7),
			end:      (start+length-1)*8 + int64(r[7]&7) + 1,
			physical: int64(le.Uint16(r[8:]))*8 + int64(r[10]&7),
			read:     r[11]&1 != 0,
			write:    r[11]&2 != 0,
		})
		m := &c.fmmus[len(c.fmmus)-1]
		c.mappedFirst, c.mappedEnd = min(c.mappedFirst, m.first), max(c.mappedEnd, m.end)
	}
}

// logical runs a logical datagram. Writes come first, because inputs may
// replace outputs at the same logical address.
func (c *Controller) logical(f *Frame, address uint32, data []byte, read, write bool) (didRead, didWrite bool) {
	first := int64(address) * 8
	end := first + int64(len(data))*8
	if end <= c.mappedFirst || first >= c.mappedEnd {
		return false, false
	}
	for _, writing := range [2]bool{true, false} {
		if writing && !write || !writing && !read {
			continue
		}
		// A write may reconfigure the FMMUs; ranging keeps the slice that it started with.
		for _, m := range c.fmmus {
			from, to := max(first, m.first), min(end, m.end)
			if from >= to || writing && !m.write || !writing && !m.read {
				continue
			}
			ok := c.accessBits(f, int(m.physical+from-m.first), data, int(from-first), int(to-from), writing)
			didWrite = didWrite || ok && writing
			didRead = didRead || ok && !writing
		}
	}
	return didRead, didWrite
}

func (c *Controller) accessBits(f *Frame, physical int, data []byte, at, n int, write bool) bool {
	addr, shift := physical>>3, physical&7
	if (shift|at|n)&7 == 0 {
		return c.access(addr, data[at>>3:(at+n)>>3], write)
	}
	whole := f.scratch[:(shift+n+7)>>3]
	if addr < len(c.mem) {
		copy(whole, c.mem[addr:])
	}
	bitfield.Copy(whole, shift, data, at, n)
	ok := c.access(addr, whole, write)
	if !write {
		bitfield.Copy(data, at, whole, shift, n)
	}
	return ok
}
