// Package mcap writes and reads the part of the MCAP format (mcap.dev/spec) that recordings need:
// uncompressed chunks with checksums, metadata, attachments, and a summary with every index.
package mcap

import "encoding/binary"

const magic = "\x89MCAP0\r\n"

const (
	opHeader          = 0x01
	opFooter          = 0x02
	opSchema          = 0x03
	opChannel         = 0x04
	opMessage         = 0x05
	opChunk           = 0x06
	opMessageIndex    = 0x07
	opChunkIndex      = 0x08
	opAttachment      = 0x09
	opAttachmentIndex = 0x0A
	opStatistics      = 0x0B
	opMetadata        = 0x0C
	opMetadataIndex   = 0x0D
	opSummaryOffset   = 0x0E
	opDataEnd         = 0x0F
)

// A record starts with its opcode and the size of its content.
const recordHead = 1 + 8

// MessageOverhead is what a message takes in a file beyond its data, with its index entry.
const MessageOverhead = recordHead + 22 + 16

// Schema describes the messages of channels. Its ID is not 0.
type Schema struct {
	ID             uint16
	Name, Encoding string
	Data           []byte
}

// Channel is a stream of messages.
type Channel struct {
	ID, Schema      uint16
	Topic, Encoding string
}

// Message has its Time in nanoseconds since 1970.
type Message struct {
	Channel uint16
	Time    uint64
	Data    []byte
}

// Metadata is a named set of texts.
type Metadata struct {
	Name   string
	Values map[string]string
}

// Attachment is a file within the file.
type Attachment struct {
	Name, MediaType string
	Time            uint64
	Data            []byte
}

// fields builds the content of a record.
type fields []byte

func (f fields) u16(v uint16) fields   { return binary.LittleEndian.AppendUint16(f, v) }
func (f fields) u32(v uint32) fields   { return binary.LittleEndian.AppendUint32(f, v) }
func (f fields) u64(v uint64) fields   { return binary.LittleEndian.AppendUint64(f, v) }
func (f fields) size(v int) fields     { return f.u64(uint64(v)) }
func (f fields) text(s string) fields  { return append(f.u32(uint32(len(s))), s...) }
func (f fields) bytes(b []byte) fields { return append(f.u32(uint32(len(b))), b...) }

func (f fields) record(op byte, content fields) fields {
	return append(append(f, op).size(len(content)), content...)
}

// cursor takes the content of a record apart. Past its end it gives zeros, and is short from then on.
type cursor struct {
	rest  []byte
	short bool
}

func (c *cursor) take(n uint64) []byte {
	if n > uint64(len(c.rest)) {
		c.rest, c.short = nil, true
		return nil
	}
	taken := c.rest[:n:n]
	c.rest = c.rest[n:]
	return taken
}

func (c *cursor) number(size uint64) uint64 {
	var word [8]byte
	copy(word[:], c.take(size))
	return binary.LittleEndian.Uint64(word[:])
}

func (c *cursor) u16() uint16   { return uint16(c.number(2)) }
func (c *cursor) u32() uint32   { return uint32(c.number(4)) }
func (c *cursor) u64() uint64   { return c.number(8) }
func (c *cursor) bytes() []byte { return c.take(c.number(4)) }
func (c *cursor) text() string  { return string(c.bytes()) }
