package ethercat

import (
	"bytes"
	"math/big"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestBitFieldsAreLittleEndianAndLeaveTheirNeighboursAlone(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		data := rapid.SliceOfN(rapid.Byte(), 12, 12).Draw(t, "data")
		size := rapid.OneOf(rapid.IntRange(1, 64), rapid.SampledFrom([]int{8, 16, 32, 64})).Draw(t, "size")
		offset, value := rapid.IntRange(0, 96-size).Draw(t, "offset"), rapid.Uint64().Draw(t, "value")
		want := slices.Clone(data)
		slices.Reverse(want)
		number := new(big.Int).SetBytes(want)
		for bit := range size {
			number.SetBit(number, offset+bit, uint(value>>bit&1))
		}
		slices.Reverse(number.FillBytes(want))
		putBits(data, offset, size, value)
		if got := getBits(data, offset, size); !bytes.Equal(data, want) || got != value<<(64-size)>>(64-size) {
			t.Fatalf("stored %x, want %x; read back %x", data, want, got)
		}
	})
}
