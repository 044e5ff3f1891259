package mcap

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
)

// MaxRecord is the size of the largest record or chunk that is read. No more is held at a time.
const MaxRecord = 64 << 20

// maxPairs bounds the entries of one Metadata.
const maxPairs = 1024

// ErrNotMCAP is the error for a file of another kind.
var ErrNotMCAP = errors.New("it is not an MCAP file")

// DamageError says where a file stops being sound. All that was read before is.
type DamageError struct {
	Offset int64
	// Why continues "the file ...".
	Why string
}

func (e *DamageError) Error() string { return fmt.Sprintf("the file %s at byte %d", e.Why, e.Offset) }

// Reader reads a file from front to back, and so needs no index.
type Reader struct {
	in     *bufio.Reader
	offset int64 // of the next record
	start  int64 // of the last
	crc    uint32
	chunk  cursor
	// inSummary is true once the data section has ended.
	inSummary bool
	err       error
}

// NewReader checks that in starts as MCAP does.
func NewReader(in io.Reader) (*Reader, error) {
	r := &Reader{in: bufio.NewReaderSize(in, 64<<10)}
	start, err := r.read(len(magic))
	if _, cut := errors.AsType[*DamageError](err); cut || err == nil && string(start) != magic {
		return nil, ErrNotMCAP
	}
	return r, err
}

// Next returns a Schema, Channel, Message, Metadata or Attachment. The error is io.EOF at the end of
// a whole file, and a *DamageError in one that is cut short or fails a checksum.
func (r *Reader) Next() (item any, err error) {
	for item == nil && r.err == nil {
		if len(r.chunk.rest) > 0 {
			op := byte(r.chunk.number(1))
			content := r.chunk.take(r.chunk.u64())
			item, r.err = r.parse(op, &cursor{content, r.chunk.short})
		} else {
			item, r.err = r.nextRecord()
		}
	}
	if r.err != nil {
		return nil, r.err
	}
	return item, nil
}

func (r *Reader) damage(why string) error { return &DamageError{r.start, why} }

// read takes memory only as data arrives, so that a wrong size costs nothing.
func (r *Reader) read(n int) ([]byte, error) {
	data := bytes.NewBuffer(make([]byte, 0, min(n, 2*chunkSize)+bytes.MinRead))
	if _, err := io.CopyN(data, r.in, int64(n)); errors.Is(err, io.EOF) {
		return nil, r.damage("is cut short")
	} else if err != nil {
		return nil, err
	}
	r.offset, r.crc = r.offset+int64(n), crc32.Update(r.crc, crc32.IEEETable, data.Bytes())
	return data.Bytes(), nil
}

func (r *Reader) nextRecord() (any, error) {
	r.start = r.offset
	crcBefore := r.crc
	head, err := r.read(recordHead)
	if err != nil {
		return nil, err
	}
	op, size := head[0], (&cursor{rest: head[1:]}).u64()
	if op == 0 || size > MaxRecord {
		return nil, r.damage("has no valid record")
	}
	content, err := r.read(int(size))
	if err != nil {
		return nil, err
	}
	switch c := (&cursor{rest: content}); {
	case op == opFooter:
		return nil, r.finish(c, crc32.Update(crcBefore, crc32.IEEETable, append(head, content[:min(16, len(content))]...)))
	case r.inSummary:
		return nil, nil
	case op == opDataEnd:
		if sum := c.u32(); sum != 0 && sum != crcBefore {
			return nil, r.damage("fails the checksum of its data")
		}
		r.inSummary, r.crc = true, 0
		return nil, nil
	case op == opChunk:
		return nil, r.openChunk(c)
	default:
		return r.parse(op, c)
	}
}

func (r *Reader) finish(footer *cursor, crc uint32) error {
	footer.take(16)
	if sum := footer.u32(); footer.short || !r.inSummary || sum != 0 && sum != crc {
		return r.damage("fails the checksum of its index")
	}
	end, err := r.read(len(magic))
	if err != nil {
		return err
	} else if string(end) != magic {
		return r.damage("has a wrong ending")
	}
	return io.EOF
}

func (r *Reader) openChunk(c *cursor) error {
	c.take(24)
	sum, compression := c.u32(), c.text()
	records := c.take(c.u64())
	switch {
	case !c.short && (compression == "zstd" || compression == "lz4"):
		return fmt.Errorf("it is compressed with %s; write it without compression first", compression)
	case c.short || compression != "" || sum != 0 && sum != crc32.ChecksumIEEE(records):
		return r.damage("has a chunk that fails its checksum")
	}
	r.chunk = cursor{rest: records}
	return nil
}

// parse returns nil for a record of no interest.
func (r *Reader) parse(op byte, c *cursor) (item any, err error) {
	switch op {
	case opSchema:
		item = Schema{c.u16(), c.text(), c.text(), c.bytes()}
	case opChannel:
		item = Channel{c.u16(), c.u16(), c.text(), c.text()}
	case opMessage:
		channel, _, time, _ := c.u16(), c.u32(), c.u64(), c.u64()
		item = Message{channel, time, c.rest}
	case opMetadata:
		m, pairs := Metadata{c.text(), map[string]string{}}, cursor{rest: c.bytes()}
		for len(pairs.rest) > 0 && len(m.Values) < maxPairs {
			key := pairs.text()
			m.Values[key] = pairs.text()
		}
		item, c.short = m, c.short || pairs.short
	case opAttachment:
		all := c.rest
		time, _, name, mediaType, data := c.u64(), c.u64(), c.text(), c.text(), c.take(c.u64())
		covered := all[:len(all)-len(c.rest)]
		if sum := c.u32(); sum != 0 && sum != crc32.ChecksumIEEE(covered) {
			return nil, r.damage("has an attachment that fails its checksum")
		}
		item = Attachment{name, mediaType, time, data}
	}
	if c.short {
		return nil, r.damage("has a malformed record")
	}
	return item, nil
}
