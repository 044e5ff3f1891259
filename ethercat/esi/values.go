package esi

import (
	"encoding/hex"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// reader converts the text of nodes and keeps the first error, so that the code which follows the
// schema needs no checks. An absent or empty node reads as zero.
type reader struct {
	err      error
	warnings []string
	entries  int // of PDOs, objects and start-up commands, against maxEntries
}

func (r *reader) fail(n *node, format string, args ...any) {
	if r.err == nil {
		r.err = fmt.Errorf("%s: %s", n.place(), fmt.Sprintf(format, args...))
	}
}

func (r *reader) warn(n *node, format string, args ...any) {
	r.note(n.place() + ": " + fmt.Sprintf(format, args...))
}

func (r *reader) note(warning string) {
	if len(r.warnings) < maxWarnings {
		r.warnings = append(r.warnings, warning)
	} else {
		r.warnings[maxWarnings-1] = "there are more warnings"
	}
}

// elementsPerEntry converts the size of what is read again and again into entries.
const elementsPerEntry = 16

// spend counts entries, which modules, templates and data types multiply, and reports whether to
// go on. That bounds both time and memory.
func (r *reader) spend(n *node, entries int) bool {
	if r.entries += entries; r.entries > maxEntries {
		r.fail(n, "the device has more than the limit of %d entries", maxEntries)
	}
	return r.err == nil
}

// parseNumber reads decimal, "#x" and "0x" numbers. A 64-bit unsigned value wraps to negative.
func parseNumber(text string) (value int64, ok bool) {
	digits, negative := strings.CutPrefix(text, "-")
	digits, base := strings.TrimPrefix(digits, "+"), 10
	for isHex(digits) { // some generators write "#x0x6041"
		digits, base = digits[2:], 16
	}
	magnitude, err := strconv.ParseUint(digits, base, 64)
	if negative {
		return -int64(magnitude), err == nil && magnitude <= 1<<63
	}
	return int64(magnitude), err == nil
}

func isHex(text string) bool {
	return len(text) > 2 && (text[0] == '#' || text[0] == '0') && (text[1] == 'x' || text[1] == 'X')
}

func (r *reader) number(n *node, lowest, highest int64) int64 {
	text := n.value()
	if text == "" {
		return 0
	}
	value, ok := parseNumber(text)
	if !ok {
		r.fail(n, "%s is %.40q, which is not a whole number; write it like 4096 or #x1000", n.name, text)
		return 0
	}
	if value < lowest || value > highest || value < 0 && text[0] != '-' {
		r.fail(n, "%s is %.40s, and must be from %d to %d", n.name, text, lowest, highest)
		return 0
	}
	return value
}

func (r *reader) uint8(n *node) uint8   { return uint8(r.number(n, 0, math.MaxUint8)) }
func (r *reader) uint16(n *node) uint16 { return uint16(r.number(n, 0, math.MaxUint16)) }
func (r *reader) count(n *node) int     { return int(r.number(n, 0, math.MaxInt32)) }

// uint32 takes both signs: tools that hold ids in an int write large ones as negative numbers.
func (r *reader) uint32(n *node) uint32 { return uint32(r.number(n, math.MinInt32, math.MaxUint32)) }
func (r *reader) int32(n *node) int     { return int(int32(r.uint32(n))) }

func (r *reader) milliseconds(n *node) time.Duration {
	return time.Duration(r.count(n)) * time.Millisecond
}

func (r *reader) flag(n *node) bool {
	switch text := n.value(); strings.ToLower(text) {
	case "true":
		return true
	case "false", "":
		return false
	default:
		value, ok := parseNumber(text)
		if !ok {
			r.fail(n, "%s is %.40q; write true or false", n.name, text)
		}
		return value != 0
	}
}

func (r *reader) bytes(n *node) []byte {
	data, ok := parseBytes(n.value())
	if !ok {
		r.fail(n, "%s is %.40q; write two hexadecimal digits for each byte, lowest byte first", n.name, n.value())
	}
	return data
}

func parseBytes(text string) ([]byte, bool) {
	if text == "" {
		return nil, true
	}
	data, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		return nil, false
	}
	return data, true
}

// required is the child of that name, which must have a value.
func (r *reader) required(parent *node, name string) *node {
	n := parent.child(name)
	if n.value() == "" {
		r.fail(parent, "<%s> needs a <%s>", parent.name, name)
	}
	return n
}

func bitIf[T ~uint8 | ~uint16](set bool, bit T) T {
	if set {
		return bit
	}
	return 0
}
