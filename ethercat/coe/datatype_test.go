package coe

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"
	"testing"
)

func TestValuesConvertBetweenTextAndBytes(t *testing.T) {
	for _, c := range []struct{ typeName, text, wire, shown string }{
		{"BOOL", "True", "01", "true"},
		{"SINT", "-128", "80", "-128"},
		{"INT", "-0x2", "feff", "-2"},
		{"UINT", "#x1A00", "001a", "6656"},
		{"u8", "010", "0a", "10"},
		{"UNSIGNED8", " 0b101 ", "05", "5"},
		{"int24", "-1", "ffffff", "-1"},
		{"uint64", "18446744073709551615", "ffffffffffffffff", "18446744073709551615"},
		{"int64", "-9223372036854775808", "0000000000000080", "-9223372036854775808"},
		{"bit3", "7", "07", "7"},
		{"REAL", "0.1", "cdcccc3d", "0.1"},
		{"float64", "-2", "00000000000000c0", "-2"},
		{"string", "a b", "612062", "a b"},
		{"string", "\x1b[2J", "1b5b324a", `"\x1b[2J"`},
		{"utf16", "é", "e900", "é"},
		{"bytes", "01a0 FF", "01a0ff", "01 a0 ff"},
	} {
		dataType, err := ParseDataType(c.typeName)
		if err != nil {
			t.Fatal(err)
		}
		data, err := dataType.Parse(c.text)
		if err != nil || fmt.Sprintf("%x", data) != c.wire || dataType.Format(data) != c.shown {
			t.Errorf("%v %q: got %x, shown as %s, %v", dataType, c.text, data, dataType.Format(data), err)
		}
	}
}

func TestValuesThatDoNotFitAreRefused(t *testing.T) {
	for dataType, texts := range map[DataType][]string{
		Uint8: {"256", "-1", "", "1.0", "1,5", "0x", "ff"}, Int8: {"128", "-129", "0xFF"}, Uint64: {"18446744073709551616"},
		Float32: {"1e39", "nan", "inf", "1,5"}, Bool: {"2", "yes"}, Bytes: {"abc", "0x12", "1 2"},
	} {
		for _, text := range texts {
			if data, err := dataType.Parse(text); err == nil || !strings.Contains(err.Error(), "; write ") {
				t.Errorf("%v %q: got %x, %v", dataType, text, data, err)
			}
		}
	}
}

func TestValueOfTheWrongSizeIsShownAsBytes(t *testing.T) {
	if got := Uint32.Format([]byte{1, 2}); got != "01 02" {
		t.Error(got)
	}
}

func TestNoTwoTypesShareAName(t *testing.T) {
	for dataType, info := range dataTypes {
		for name := range strings.FieldsSeq(info.names) {
			for other, info := range dataTypes {
				if other != dataType && strings.Contains(" "+info.names+" ", " "+name+" ") {
					t.Errorf("%q names both %#x and %#x", name, uint16(dataType), uint16(other))
				}
			}
		}
	}
}

func FuzzFormatIsPrintableAndParsesBack(f *testing.F) {
	for dataType := range dataTypes {
		f.Add(uint16(dataType), []byte("-1.5"), "-1")
	}
	f.Fuzz(func(t *testing.T, number uint16, data []byte, text string) {
		dataType := DataType(number)
		if shown := dataType.Format(data); strings.ContainsFunc(shown, func(r rune) bool { return !strconv.IsGraphic(r) }) {
			t.Errorf("%q is not printable", shown)
		}
		if data, err := dataType.Parse(text); err == nil && dataType.Bits() != 0 {
			if again, err := dataType.Parse(dataType.Format(data)); err != nil || !bytes.Equal(again, data) {
				t.Errorf("%v %q: %x became %x, %v", dataType, text, data, again, err)
			}
		}
	})
}
