package esi

import (
	"encoding/binary"
	"math"
	"strconv"
	"strings"

	"github.com/sinew-rt/sinew/ethercat/coe"
)

// baseType is zero for a name that is not a base type.
func baseType(name string) coe.DataType {
	name, _, _ = strings.Cut(strings.ToUpper(name), "(") // STRING(16)
	if strings.HasPrefix(name, "ARRAY") {
		return coe.Bytes
	}
	t, _ := coe.ParseDataType(strings.TrimSpace(name))
	return t
}

// values reads the default and the limits of an entry.
func (r *objectReader) values(e *ObjectEntry, info *node) {
	e.Default, e.Min, e.Max = r.value(e, info, "Default"), r.value(e, info, "Min"), r.value(e, info, "Max")
}

// value reads one of three notations: bytes (DefaultData), a number (DefaultValue), or text
// (DefaultString).
func (r *objectReader) value(e *ObjectEntry, info *node, prefix string) []byte {
	size := (e.Bits + 7) / 8
	isNumber := size <= 8 && e.Type != coe.String && e.Type != coe.Bytes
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
	} else if e.Type == coe.String && !isHex(n.text) {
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
func encodeNumber(text string, t coe.DataType) ([]byte, bool) {
	value, ok := parseNumber(text)
	if (t == coe.Float32 || t == coe.Float64) && !isHex(text) {
		f, err := strconv.ParseFloat(text, 64)
		value, ok = int64(math.Float64bits(f)), err == nil
		if t == coe.Float32 {
			value = int64(math.Float32bits(float32(f)))
		}
	} else if strings.EqualFold(text, "true") {
		value, ok = 1, true
	} else if strings.EqualFold(text, "false") {
		ok = true
	}
	return binary.LittleEndian.AppendUint64(nil, uint64(value)), ok
}
