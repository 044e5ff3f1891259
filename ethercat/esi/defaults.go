package esi

import (
	"encoding/binary"
	"math"
	"strconv"
	"strings"

	"github.com/sinew-rt/sinew/ethercat/sii"
)

// baseTypes has the names of the standard, and the CANopen names that some vendors use.
var baseTypes = func() map[string]sii.DataType {
	types := map[string]sii.DataType{
		"BIT": sii.Bool, "BOOLEAN": sii.Bool, "REAL32": sii.Float32, "FLOAT": sii.Float32, "REAL64": sii.Float64, "DOUBLE": sii.Float64,
		"VISIBLE_STRING": sii.VisibleString,
	}
	for bits, pair := range map[string][2]sii.DataType{
		"8": {sii.Int8, sii.Uint8}, "16": {sii.Int16, sii.Uint16}, "32": {sii.Int32, sii.Uint32}, "64": {sii.Int64, sii.Uint64},
	} {
		types["INT"+bits], types["INTEGER"+bits] = pair[0], pair[0]
		types["UINT"+bits], types["UNSIGNED"+bits] = pair[1], pair[1]
	}
	for code := range sii.DataType(0x40) {
		types[code.String()] = code
	}
	return types
}()

// baseType is zero for a name that is not a base type.
func baseType(name string) sii.DataType {
	name, _, _ = strings.Cut(strings.ToUpper(name), "(") // STRING(16)
	if strings.HasPrefix(name, "ARRAY") {
		return sii.OctetString
	}
	return baseTypes[strings.TrimSpace(name)]
}

// values reads the default and the limits of an entry.
func (r *objectReader) values(e *ObjectEntry, info *node) {
	e.Default, e.Min, e.Max = r.value(e, info, "Default"), r.value(e, info, "Min"), r.value(e, info, "Max")
}

// value reads one of three notations: bytes (DefaultData), a number (DefaultValue), or text
// (DefaultString).
func (r *objectReader) value(e *ObjectEntry, info *node, prefix string) []byte {
	size := (e.Bits + 7) / 8
	isNumber := size <= 8 && e.Type != sii.VisibleString && e.Type != sii.OctetString
	var n *node
	var data []byte
	ok := true
	if n = info.child(prefix + "Data"); n.value() != "" {
		if data, ok = parseBytes(n.text); !ok && isNumber && (isHex(n.text) || len(n.text) == 1) {
			data, ok = encodeNumber(n.text, e.Type)
		}
	} else if n = info.child(prefix + "String"); n.value() != "" {
		data = []byte(n.text)
	} else if n = info.child(prefix + "Value"); n.value() == "" {
		return nil
	} else if e.Type == sii.VisibleString && !isHex(n.text) {
		data = []byte(n.text)
	} else {
		data, ok = encodeNumber(n.text, e.Type)
	}
	if !ok {
		r.warn(n, "%s %.40q cannot be read and is left out", n.name, n.text)
		return nil
	}
	r.entries += len(data) / 64
	if isNumber {
		data = append(data, make([]byte, 8)...)
	}
	size = min(size, len(data))
	return data[:size:size]
}

// encodeNumber gives eight bytes. A hexadecimal value of a floating-point type is its bit pattern.
func encodeNumber(text string, t sii.DataType) ([]byte, bool) {
	value, ok := parseNumber(text)
	if (t == sii.Float32 || t == sii.Float64) && !isHex(text) {
		f, err := strconv.ParseFloat(text, 64)
		value, ok = int64(math.Float64bits(f)), err == nil
		if t == sii.Float32 {
			value = int64(math.Float32bits(float32(f)))
		}
	} else if strings.EqualFold(text, "true") {
		value, ok = 1, true
	} else if strings.EqualFold(text, "false") {
		ok = true
	}
	return binary.LittleEndian.AppendUint64(nil, uint64(value)), ok
}
