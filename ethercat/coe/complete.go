package coe

import (
	"context"
	"errors"
	"fmt"

	"github.com/sinew-rt/sinew/ethercat/internal/mailbox"
)

// In a complete access, subindex 0 takes two bytes.
const countSize = 2

// ReadArray returns subindexes 1 to n of an object whose entries all have width bytes (1, 2 or 4),
// such as a PDO mapping or assignment. It uses complete access when that works.
// An empty result always means that the slave says n is 0.
func (c *Client) ReadArray(ctx context.Context, index uint16, width int) ([]uint32, error) {
	if err := checkArray(index, width, nil); err != nil {
		return nil, err
	}
	var whole error
	if c.complete.Load() {
		var data []byte
		data, whole = c.read(ctx, address{index: index, complete: true})
		// A slave that ignores the flag returns subindex 0 alone, which is too short unless it is 0.
		if whole == nil && len(data) > 0 && len(data) >= countSize+int(data[0])*width {
			return split(data[countSize:], int(data[0]), width), nil
		}
		if whole != nil && !worthFallback(whole) {
			return nil, whole
		}
	}
	count, err := c.ReadUint(ctx, index, 0)
	if err != nil {
		return nil, err
	}
	c.learn(whole)
	values := make([]uint32, uint8(count))
	for i := range values {
		value, err := c.ReadUint(ctx, index, uint8(i+1))
		if err != nil {
			return nil, err
		}
		values[i] = uint32(value & (1<<(8*width) - 1))
	}
	return values, nil
}

// WriteArray replaces the entries of such an object: it sets subindex 0 to 0, writes the entries,
// then sets their number. If the slave refuses that and claims complete access, it tries that too.
func (c *Client) WriteArray(ctx context.Context, index uint16, width int, values []uint32) error {
	if err := checkArray(index, width, values); err != nil {
		return err
	}
	// Single entries come first because their aborts name the entry at fault.
	err := c.writeEntries(ctx, index, width, values)
	if !IsAbort(err) || !c.complete.Load() {
		return err
	}
	data := []byte{byte(len(values)), 0}
	for _, value := range values {
		data = append(data, le.AppendUint32(nil, value)[:width]...)
	}
	if c.write(ctx, address{index: index, complete: true}, data) == nil {
		return nil
	}
	return err
}

func (c *Client) writeEntries(ctx context.Context, index uint16, width int, values []uint32) error {
	if err := c.WriteUint(ctx, index, 0, 1, 0); err != nil || len(values) == 0 {
		return err
	}
	for i, value := range values {
		if err := c.WriteUint(ctx, index, uint8(i+1), width, uint64(value)); err != nil {
			return err
		}
	}
	return c.WriteUint(ctx, index, 0, 1, uint64(len(values)))
}

// ReadComplete returns a whole object in one transfer, from subindex 0 (which takes two bytes) or 1.
// It has no fallback, because only the slave knows how the entries of a record are packed.
func (c *Client) ReadComplete(ctx context.Context, index uint16, subindex uint8) ([]byte, error) {
	if err := checkComplete(index, subindex); err != nil {
		return nil, err
	}
	return c.read(ctx, address{index, subindex, true})
}

// WriteComplete sets a whole object, from subindex 0 (which takes two bytes) or 1. When the slave
// cannot do that in one transfer, it writes the entries one by one, provided that their sizes add up.
func (c *Client) WriteComplete(ctx context.Context, index uint16, subindex uint8, data []byte) error {
	if err := checkComplete(index, subindex); err != nil {
		return err
	}
	var whole error
	if c.complete.Load() {
		if whole = c.write(ctx, address{index, subindex, true}, data); whole == nil || !worthFallback(whole) {
			return whole
		}
	}
	err := c.writeInParts(ctx, index, subindex, data)
	switch {
	case err == nil:
		c.learn(whole)
	case whole != nil:
		return fmt.Errorf("%w; entry by entry: %w", whole, err)
	}
	return err
}

func (c *Client) writeInParts(ctx context.Context, index uint16, subindex uint8, data []byte) error {
	if subindex == 0 {
		if len(data) == 0 {
			return fmt.Errorf("write 0x%04X: no data for subindex 0", index)
		}
		count := int(data[0])
		data = data[min(countSize, len(data)):]
		if width := listWidth(index); width != 0 {
			if len(data) < count*width {
				return fmt.Errorf("write 0x%04X: %d entries need %d bytes, and there are %d", index, count, count*width, len(data))
			}
			return c.writeEntries(ctx, index, width, split(data, count, width))
		}
		return c.writeRecord(ctx, index, count, data)
	}
	return c.writeRecord(ctx, index, -1, data)
}

// writeRecord learns every entry's size before it writes any. A negative count leaves subindex 0 alone.
func (c *Client) writeRecord(ctx context.Context, index uint16, count int, data []byte) error {
	var parts [][]byte
	for len(data) > 0 && len(parts) != count && len(parts) < 255 {
		old, err := c.Read(ctx, index, uint8(len(parts)+1))
		if err != nil {
			return err
		}
		if len(old) > len(data) {
			break
		}
		parts, data = append(parts, data[:len(old)]), data[len(old):]
	}
	if len(data) > 0 || len(parts) < count {
		return fmt.Errorf("write 0x%04X: the data does not divide into the object's entries, and the slave lacks complete access; write each subindex by itself", index)
	}
	for i, part := range parts {
		if err := c.Write(ctx, index, uint8(i+1), part); err != nil {
			return err
		}
	}
	if count < 0 {
		return nil
	}
	// Subindex 0 of a record is usually read-only and right already.
	if old, err := c.ReadUint(ctx, index, 0); err != nil || int(uint8(old)) == count {
		return err
	}
	return c.WriteUint(ctx, index, 0, 1, uint64(count))
}

// worthFallback reports whether single entries may work after complete access failed with err.
func worthFallback(err error) bool {
	var rejection mailbox.Rejection
	return IsAbort(err) || errors.As(err, &rejection) || errors.Is(err, ErrMalformed) || errors.Is(err, ErrTimeout)
}

// learn stops trying complete access on a slave that answers single entries and nothing else.
// An abort is quick and may concern one object only.
func (c *Client) learn(whole error) {
	if whole != nil && !IsAbort(whole) {
		c.complete.Store(false)
	}
}

// listWidth is the entry size of PDO mappings and assignments, and 0 for other objects.
func listWidth(index uint16) int {
	switch {
	case index >= 0x1600 && index <= 0x17FF, index >= 0x1A00 && index <= 0x1BFF:
		return 4
	case index >= 0x1C10 && index <= 0x1C2F:
		return 2
	}
	return 0
}

func split(data []byte, count, width int) []uint32 {
	values := make([]uint32, count)
	for i := range values {
		values[i] = uint32(unsigned(data[i*width:][:width]))
	}
	return values
}

func checkArray(index uint16, width int, values []uint32) error {
	if width != 1 && width != 2 && width != 4 || len(values) > 255 {
		return fmt.Errorf("object 0x%04X: %d entries of %d bytes; an array holds up to 255 of 1, 2 or 4 bytes", index, len(values), width)
	}
	for _, value := range values {
		if uint64(value)>>(8*width) != 0 {
			return fmt.Errorf("object 0x%04X: 0x%X does not fit an entry of %d bytes", index, value, width)
		}
	}
	return nil
}

func checkComplete(index uint16, subindex uint8) error {
	if subindex > 1 {
		return fmt.Errorf("object 0x%04X: complete access starts at subindex 0 or 1, not %d", index, subindex)
	}
	return nil
}
