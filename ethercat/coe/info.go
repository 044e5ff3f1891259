package coe

import (
	"bytes"
	"context"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/sinew-rt/sinew/ethercat/internal/mailbox"
)

// SDO information: each response's opcode is its request's plus one.
const (
	infoList   = 1
	infoObject = 3
	infoEntry  = 5
	infoError  = 7

	infoIncomplete = 0x80
	infoHeader     = 6 // CoE header, opcode, a reserved byte, fragments left
	listAll        = 1
	maxInfoSize    = 2 + 2<<16 // a list of every possible index
)

// ObjectKind says how an object's entries are arranged.
type ObjectKind uint8

// The kinds of object that hold values.
const (
	Variable ObjectKind = 7 // one value, at subindex 0
	Array    ObjectKind = 8 // subindex 0 counts entries of one type
	Record   ObjectKind = 9 // subindex 0 counts entries of any types
)

// Object is a slave's description of one index.
type Object struct {
	Index       uint16
	Name        string
	Kind        ObjectKind
	Type        DataType
	MaxSubindex uint8
}

// Entry is a slave's description of one subindex.
type Entry struct {
	Index    uint16
	Subindex uint8
	Name     string
	Type     DataType
	Bits     int
	Access   Access
}

// Access says in which states an entry can be read and written, and where it can be mapped.
type Access uint16

// The bits of an Access.
const (
	ReadPreOp Access = 1 << iota
	ReadSafeOp
	ReadOp
	WritePreOp
	WriteSafeOp
	WriteOp
	MapOutput
	MapInput
	Backup  // part of a backup of the device
	Setting // to be written at start-up

	Read  = ReadPreOp | ReadSafeOp | ReadOp
	Write = WritePreOp | WriteSafeOp | WriteOp
)

// String gives the rights in PRE-OP, SAFE-OP and OP, such as "rw r- r-".
func (a Access) String() string {
	text := []byte("-- -- --")
	for state := range 3 {
		if a&(ReadPreOp<<state) != 0 {
			text[3*state] = 'r'
		}
		if a&(WritePreOp<<state) != 0 {
			text[3*state+1] = 'w'
		}
	}
	return string(text)
}

// Objects lists the indexes of the slave's dictionary. Not every slave can.
func (c *Client) Objects(ctx context.Context) ([]uint16, error) {
	data, err := c.info(ctx, infoList, le.AppendUint16(nil, listAll), 2, 2)
	if err != nil {
		return nil, fmt.Errorf("list the objects: %w", err)
	}
	var indexes []uint16
	for data = data[2:]; len(data) >= 2; data = data[2:] {
		// Some slaves start every fragment with the list type. Index 1 is a data type, never an object.
		if index := le.Uint16(data); index > listAll {
			indexes = append(indexes, index)
		}
	}
	return indexes, nil
}

// Object describes an index.
func (c *Client) Object(ctx context.Context, index uint16) (Object, error) {
	data, err := c.info(ctx, infoObject, le.AppendUint16(nil, index), 2, 6)
	if err != nil {
		return Object{}, fmt.Errorf("describe 0x%04X: %w", index, err)
	}
	return Object{Index: index, Type: DataType(le.Uint16(data[2:])), MaxSubindex: data[4], Kind: ObjectKind(data[5]), Name: name(data[6:])}, nil
}

// Entry describes a subindex.
func (c *Client) Entry(ctx context.Context, index uint16, subindex uint8) (Entry, error) {
	// The last byte asks for no unit, default or limits, so the name follows the fixed fields.
	data, err := c.info(ctx, infoEntry, append(le.AppendUint16(nil, index), subindex, 0), 3, 10)
	if err != nil {
		return Entry{}, fmt.Errorf("describe %v: %w", address{index: index, subindex: subindex}, err)
	}
	return Entry{
		Index: index, Subindex: subindex, Name: name(data[10:]),
		Type: DataType(le.Uint16(data[4:])), Bits: int(le.Uint16(data[6:])), Access: Access(le.Uint16(data[8:])),
	}, nil
}

// Entries describes the subindexes of an object, leaving out those that the slave refuses or calls empty.
func (c *Client) Entries(ctx context.Context, object Object) ([]Entry, error) {
	last := int(object.MaxSubindex)
	if object.Kind == Variable {
		last = 0
	}
	var entries []Entry
	for subindex := range last + 1 {
		entry, err := c.Entry(ctx, object.Index, uint8(subindex))
		if err != nil && !IsAbort(err) {
			return nil, err
		}
		if entry.Name == "" && subindex == 0 {
			entry.Name = object.Name
		}
		if entry.Bits > 0 {
			entries = append(entries, entry)
		}
	}
	return entries, nil
}

// info joins the fragments of a response, which repeats the first echo bytes of the request and has at least size.
func (c *Client) info(ctx context.Context, opcode byte, request []byte, echo, size int) ([]byte, error) {
	follows := func(payload []byte) bool {
		if service(payload) != serviceInfo || len(payload) < infoHeader {
			return false
		}
		return payload[2]&^infoIncomplete == opcode+1 || payload[2]&^infoIncomplete == infoError
	}
	starts := func(payload []byte) bool {
		return isAbort(payload) || follows(payload) && (payload[2]&^infoIncomplete == infoError || bytes.HasPrefix(payload[infoHeader:], request[:echo]))
	}
	return query(ctx, c, func(s *mailbox.Session) ([]byte, error) {
		var data []byte
		reply, err := s.Request(ctx, mailbox.CoE, append([]byte{0, serviceInfo << 4, opcode, 0, 0, 0}, request...), starts)
		for left := -1; err == nil; reply, err = s.Receive(ctx, mailbox.CoE, follows) {
			part, count := reply[infoHeader:], int(le.Uint16(reply[4:]))
			switch {
			case isAbort(reply) || reply[2]&^infoIncomplete == infoError:
				return nil, Abort(unsigned(part))
			case left > 0 && count < left-1:
				return nil, fmt.Errorf("a fragment is missing: %w", ErrReplyLost)
			}
			data, left = append(data, part...), count
			// Slaves mark more to come with the flag, the count or both.
			more := reply[2]&infoIncomplete != 0 || left > 0
			switch {
			case len(data) > maxInfoSize, more && len(part) == 0:
				return nil, fmt.Errorf("%w: its fragments do not end", ErrMalformed)
			case !more && len(data) < size:
				return nil, fmt.Errorf("%w: %d bytes, expected at least %d", ErrMalformed, len(data), size)
			case !more:
				return data, nil
			}
		}
		return nil, err
	})
}

// name decodes a padded string, which is Latin-1 if it is not UTF-8.
func name(data []byte) string {
	data, _, _ = bytes.Cut(data, []byte{0})
	if utf8.Valid(data) {
		return strings.TrimSpace(string(data))
	}
	runes := make([]rune, len(data))
	for i, b := range data {
		runes[i] = rune(b)
	}
	return strings.TrimSpace(string(runes))
}
