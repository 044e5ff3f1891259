// Package units reads quantities such as "90deg", "5 mm" and "3000rpm" into SI.
package units

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Quantity is a number in SI. Unit is the SI unit that its text implied, or empty for a bare number.
type Quantity struct {
	Value float64
	Unit  string
}

type scale struct {
	si     string
	factor float64
}

var known = func() map[string]scale {
	table := map[string]scale{
		"s": {"s", 1}, "ms": {"s", 1e-3}, "us": {"s", 1e-6}, "µs": {"s", 1e-6}, "μs": {"s", 1e-6},
		"ns": {"s", 1e-9}, "min": {"s", 60}, "h": {"s", 3600},
		"Hz": {"Hz", 1}, "kHz": {"Hz", 1e3},
		"N": {"N", 1}, "kN": {"N", 1e3}, "mN": {"N", 1e-3},
		"Nm": {"Nm", 1}, "mNm": {"Nm", 1e-3}, "Ncm": {"Nm", 1e-2},
		"kg": {"kg", 1}, "g": {"kg", 1e-3},
		"kgm^2": {"kgm^2", 1}, "kgcm^2": {"kgm^2", 1e-4}, "gcm^2": {"kgm^2", 1e-7},
		"N/m": {"N/m", 1}, "N/mm": {"N/m", 1e3},
		"V": {"V", 1}, "mV": {"V", 1e-3}, "A": {"A", 1}, "mA": {"A", 1e-3},
		"rpm": {"rad/s", 2 * math.Pi / 60}, "%": {"1", 0.01},
	}
	travel := map[string]scale{
		"rad": {"rad", 1}, "mrad": {"rad", 1e-3}, "deg": {"rad", math.Pi / 180}, "°": {"rad", math.Pi / 180},
		"rev": {"rad", 2 * math.Pi},
		"m":   {"m", 1}, "cm": {"m", 1e-2}, "mm": {"m", 1e-3}, "um": {"m", 1e-6}, "µm": {"m", 1e-6},
	}
	rates := map[string]string{
		"": "", "/s": "/s", "/s^2": "/s^2", "/s2": "/s^2", "/s²": "/s^2", "/s^3": "/s^3", "/s3": "/s^3", "/s³": "/s^3",
	}
	for name, base := range travel {
		for spelling, rate := range rates {
			table[name+spelling] = scale{base.si + rate, base.factor}
		}
	}
	return table
}()

var (
	numberAndUnit = regexp.MustCompile(`^([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)$`)
	decimalComma  = regexp.MustCompile(`^[-+]?\d+,\d`)
)

// Parse reads a finite number with an optional unit.
func Parse(text string) (Quantity, error) {
	trimmed := strings.TrimSpace(strings.ReplaceAll(text, "\u00a0", " "))
	if decimalComma.MatchString(trimmed) {
		return Quantity{}, fmt.Errorf("%q has a comma; write a decimal point and no thousands separator", text)
	}
	parts := numberAndUnit.FindStringSubmatch(trimmed)
	if parts == nil {
		return Quantity{}, fmt.Errorf("%q is not a finite number; write one like 1.5, 90deg or 5mm", text)
	}
	unit := scale{factor: 1}
	if parts[2] != "" {
		var ok bool
		if unit, ok = known[parts[2]]; !ok && strings.ContainsAny(parts[2][:1], "0123456789+-.;'") {
			return Quantity{}, fmt.Errorf("%q is not one number; write a decimal point, no thousands separator, and commas between values", text)
		} else if !ok {
			return Quantity{}, fmt.Errorf("%q has the unknown unit %q; use SI, or a unit such as deg, mm, ms or rpm", text, parts[2])
		}
	}
	value, err := strconv.ParseFloat(parts[1], 64)
	if value *= unit.factor; err != nil || math.IsInf(value, 0) {
		return Quantity{}, fmt.Errorf("%q is too large", text)
	}
	return Quantity{value, unit.si}, nil
}

// As returns the value if it is bare or has the given SI unit. An empty unit accepts any.
func (q Quantity) As(unit string) (float64, error) {
	if want, ok := known[unit]; ok {
		unit = want.si
	}
	if q.Unit == "" || unit == "" || q.Unit == unit {
		return q.Value, nil
	}
	return 0, fmt.Errorf("the value is in %s, but %s is needed; %s", q.Unit, unit, spellings(unit))
}

func spellings(si string) string {
	var names []string
	for name, unit := range known {
		plainASCII := !strings.ContainsFunc(name, func(r rune) bool { return r > 127 })
		if unit.si == si && plainASCII && !strings.HasSuffix(name, "s2") && !strings.HasSuffix(name, "s3") {
			names = append(names, name)
		}
	}
	if len(names) == 0 {
		return "write a bare number"
	}
	slices.Sort(names)
	return "write a bare number or use " + strings.Join(names, ", ")
}
