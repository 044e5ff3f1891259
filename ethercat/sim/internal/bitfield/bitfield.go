// Package bitfield moves little-endian values at any bit offset.
package bitfield

import "encoding/binary"

// Get returns the n bits (at most 64) that start at bit offset at.
func Get(b []byte, at, n int) uint64 {
	if at&7 == 0 {
		switch p := b[at>>3:]; n {
		case 8:
			return uint64(p[0])
		case 16:
			return uint64(binary.LittleEndian.Uint16(p))
		case 32:
			return uint64(binary.LittleEndian.Uint32(p))
		}
	}
	var v uint64
	for i := range n {
		v |= uint64(b[(at+i)>>3]>>((at+i)&7)&1) << i
	}
	return v
}

// Put stores the low n bits of v at bit offset at.
func Put(b []byte, at, n int, v uint64) {
	if at&7 == 0 {
		switch p := b[at>>3:]; n {
		case 8:
			p[0] = byte(v)
			return
		case 16:
			binary.LittleEndian.PutUint16(p, uint16(v))
			return
		case 32:
			binary.LittleEndian.PutUint32(p, uint32(v))
			return
		}
	}
	for i := range n {
		p, shift := &b[(at+i)>>3], (at+i)&7
		*p = *p&^(1<<shift) | byte(v>>i&1)<<shift
	}
}

// Copy copies n bits from src to dst, each at a bit offset of its own.
func Copy(dst []byte, dstAt int, src []byte, srcAt, n int) {
	if (dstAt|srcAt|n)&7 == 0 {
		copy(dst[dstAt>>3:], src[srcAt>>3:(srcAt+n)>>3])
		return
	}
	for done := 0; done < n; done += 64 {
		k := min(64, n-done)
		Put(dst, dstAt+done, k, Get(src, srcAt+done, k))
	}
}
