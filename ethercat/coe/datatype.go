package coe

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// DataType is the type of an entry, by its number in the object dictionary. Zero means that it is not known.
type DataType uint16

// The common data types. [ParseDataType] knows the others.
const (
	Bool    DataType = 0x01
	Int8    DataType = 0x02
	Int16   DataType = 0x03
	Int32   DataType = 0x04
	Uint8   DataType = 0x05
	Uint16  DataType = 0x06
	Uint32  DataType = 0x07
	Float32 DataType = 0x08
	String  DataType = 0x09
	Bytes   DataType = 0x0A
	Float64 DataType = 0x11
	Int64   DataType = 0x15
	Uint64  DataType = 0x1B
)

type class uint8

const (
	classBytes class = iota
	classBool
	classSigned
	classUnsigned
	classFloat
	classString
	classUTF16
)

type typeInfo struct {
	class class
	bits  int
	names string // ours, then those of ESI files and data sheets
}

var dataTypes = map[DataType]typeInfo{
	Bool:    {classBool, 1, "bool boolean bit"},
	Int8:    {classSigned, 8, "int8 i8 sint integer8"},
	Int16:   {classSigned, 16, "int16 i16 int integer16"},
	0x10:    {classSigned, 24, "int24 integer24"},
	Int32:   {classSigned, 32, "int32 i32 dint integer32"},
	0x12:    {classSigned, 40, "int40 integer40"},
	0x13:    {classSigned, 48, "int48 integer48"},
	0x14:    {classSigned, 56, "int56 integer56"},
	Int64:   {classSigned, 64, "int64 i64 lint integer64"},
	Uint8:   {classUnsigned, 8, "uint8 u8 usint unsigned8"},
	Uint16:  {classUnsigned, 16, "uint16 u16 uint unsigned16"},
	0x16:    {classUnsigned, 24, "uint24 unsigned24"},
	Uint32:  {classUnsigned, 32, "uint32 u32 udint unsigned32"},
	0x18:    {classUnsigned, 40, "uint40 unsigned40"},
	0x19:    {classUnsigned, 48, "uint48 unsigned48"},
	0x1A:    {classUnsigned, 56, "uint56 unsigned56"},
	Uint64:  {classUnsigned, 64, "uint64 u64 ulint unsigned64"},
	Float32: {classFloat, 32, "float32 f32 real real32 float"},
	Float64: {classFloat, 64, "float64 f64 lreal real64 double"},
	String:  {classString, 0, "string visible_string"},
	Bytes:   {classBytes, 0, "bytes octet_string"},
	0x0B:    {classUTF16, 0, "utf16 unicode_string"},
	0x0F:    {classBytes, 0, "domain"},
	0x1D:    {classBytes, 0, "guid"},
	0x1E:    {classUnsigned, 8, "byte"},
	0x1F:    {classUnsigned, 16, "word"},
	0x20:    {classUnsigned, 32, "dword"},
	0x2D:    {classUnsigned, 8, "bitarr8"},
	0x2E:    {classUnsigned, 16, "bitarr16"},
	0x2F:    {classUnsigned, 32, "bitarr32"},
	0x30:    {classUnsigned, 1, "bit1"},
	0x31:    {classUnsigned, 2, "bit2"},
	0x32:    {classUnsigned, 3, "bit3"},
	0x33:    {classUnsigned, 4, "bit4"},
	0x34:    {classUnsigned, 5, "bit5"},
	0x35:    {classUnsigned, 6, "bit6"},
	0x36:    {classUnsigned, 7, "bit7"},
	0x37:    {classUnsigned, 8, "bit8"},
}

var dataTypesByName = func() map[string]DataType {
	types := map[string]DataType{}
	for t, info := range dataTypes {
		for name := range strings.FieldsSeq(info.names) {
			types[name] = t
		}
	}
	return types
}()

// ParseDataType finds a type by name, in any case: ours (uint16), IEC 61131's (UINT) or CANopen's
// (UNSIGNED16). As in ESI files, int and uint have 16 bits.
func ParseDataType(name string) (DataType, error) {
	if t, ok := dataTypesByName[strings.ToLower(name)]; ok {
		return t, nil
	}
	return 0, fmt.Errorf("unknown data type %q; use bool, int8 to int64, uint8 to uint64, float32, float64, string or bytes", name)
}

// String is a name such as "uint16", and empty for zero.
func (t DataType) String() string {
	if t == 0 {
		return ""
	}
	if info, ok := dataTypes[t]; ok {
		return strings.Fields(info.names)[0]
	}
	return fmt.Sprintf("type 0x%04X", uint16(t))
}

// Bits is the size of a value, or 0 when that varies or the type is unknown.
func (t DataType) Bits() int { return dataTypes[t].bits }

// Signed reports whether the type is a signed integer.
func (t DataType) Signed() bool { return dataTypes[t].class == classSigned }

// Parse turns text into the bytes of a value. Integers are decimal, or start with 0x, #x or 0b, and
// must be in the type's range. Bytes and unknown types are pairs of hex digits in wire order.
func (t DataType) Parse(text string) ([]byte, error) {
	info := dataTypes[t]
	switch info.class {
	case classString:
		return []byte(text), nil
	case classUTF16:
		var data []byte
		for _, unit := range utf16.Encode([]rune(text)) {
			data = le.AppendUint16(data, unit)
		}
		return data, nil
	case classBytes:
		groups := strings.Fields(text)
		data, err := hex.DecodeString(strings.Join(groups, ""))
		if err != nil || slices.ContainsFunc(groups, func(g string) bool { return len(g)%2 != 0 }) {
			return nil, fmt.Errorf("%q is not a value of %v; write pairs of hex digits in wire order, such as \"01 a0\"", text, t)
		}
		return data, nil
	}
	value, err := info.parseNumber(strings.ToLower(strings.TrimSpace(text)))
	if err != nil {
		return nil, fmt.Errorf("%q is not a value of %v; %w", text, t, err)
	}
	return le.AppendUint64(nil, value)[:(info.bits+7)/8], nil
}

func (info typeInfo) parseNumber(text string) (uint64, error) {
	switch info.class {
	case classBool:
		if i := slices.Index([]string{"false", "true", "0", "1"}, text); i >= 0 {
			return uint64(i & 1), nil
		}
		return 0, errors.New("write true or false")
	case classFloat:
		f, err := strconv.ParseFloat(text, info.bits)
		if err != nil || math.IsNaN(f) || math.IsInf(f, 0) {
			return 0, errors.New("write a finite number, such as 1.5 or 2e-3")
		}
		if info.bits == 32 {
			return uint64(math.Float32bits(float32(f))), nil
		}
		return math.Float64bits(f), nil
	}
	low, high := new(big.Int), new(big.Int).SetUint64(math.MaxUint64>>(64-info.bits))
	if info.class == classSigned {
		low.Not(high.Rsh(high, 1))
	}
	// A leading 0 does not mean octal.
	base := 10
	text = strings.Replace(text, "#x", "0x", 1)
	if strings.ContainsAny(text, "xb") {
		base = 0
	}
	const maxDigits = 100
	if len(text) <= maxDigits {
		if n, ok := new(big.Int).SetString(text, base); ok && n.Cmp(low) >= 0 && n.Cmp(high) <= 0 {
			if n.Sign() < 0 {
				return uint64(n.Int64()), nil
			}
			return n.Uint64(), nil
		}
	}
	return 0, fmt.Errorf("write a whole number from %v to %v", low, high)
}

// Format turns the bytes of a value into one line of printable text. Data of an unknown type, or
// of the wrong size for its type, comes out as hex bytes. Strings escape what cannot be printed.
func (t DataType) Format(data []byte) string {
	info := dataTypes[t]
	size := (info.bits + 7) / 8
	// Some slaves pad every small value to four bytes.
	if size != 0 && len(data) != size && (len(data) != 4 || size > 4) {
		info.class = classBytes
	}
	shift := 64 - info.bits
	value := unsigned(data) << shift
	switch info.class {
	case classBool:
		return strconv.FormatBool(data[0] != 0)
	case classSigned:
		return strconv.FormatInt(int64(value)>>shift, 10)
	case classUnsigned:
		return strconv.FormatUint(value>>shift, 10)
	case classFloat:
		if info.bits == 32 {
			return strconv.FormatFloat(float64(math.Float32frombits(uint32(value>>shift))), 'g', -1, 32)
		}
		return strconv.FormatFloat(math.Float64frombits(value), 'g', -1, 64)
	case classString:
		data, _, _ = bytes.Cut(data, []byte{0})
		return printable(string(data))
	case classUTF16:
		var units []uint16
		for ; len(data) >= 2 && le.Uint16(data) != 0; data = data[2:] {
			units = append(units, le.Uint16(data))
		}
		return printable(string(utf16.Decode(units)))
	}
	return fmt.Sprintf("% x", data)
}

// printable quotes text that could act on a terminal.
func printable(text string) string {
	if utf8.ValidString(text) && !strings.ContainsFunc(text, func(r rune) bool { return !strconv.IsGraphic(r) }) {
		return text
	}
	return strconv.QuoteToGraphic(text)
}
