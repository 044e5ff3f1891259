package sii

import "fmt"

// DataType is the CoE code of a base data type. Zero means that the type is not known.
type DataType uint8

// The common data types.
const (
	Bool          DataType = 0x01
	Int8          DataType = 0x02
	Int16         DataType = 0x03
	Int32         DataType = 0x04
	Uint8         DataType = 0x05
	Uint16        DataType = 0x06
	Uint32        DataType = 0x07
	Float32       DataType = 0x08
	VisibleString DataType = 0x09
	OctetString   DataType = 0x0A
	Float64       DataType = 0x11
	Int64         DataType = 0x15
	Uint64        DataType = 0x1B
)

var dataTypeNames = map[DataType]string{
	Bool: "BOOL", Int8: "SINT", Int16: "INT", Int32: "DINT", Uint8: "USINT", Uint16: "UINT", Uint32: "UDINT",
	Float32: "REAL", VisibleString: "STRING", OctetString: "OCTET_STRING", 0x0B: "UNICODE_STRING",
	0x10: "INT24", Float64: "LREAL", 0x12: "INT40", 0x13: "INT48", 0x14: "INT56", Int64: "LINT",
	0x16: "UINT24", 0x18: "UINT40", 0x19: "UINT48", 0x1A: "UINT56", Uint64: "ULINT",
	0x1D: "GUID", 0x1E: "BYTE", 0x1F: "WORD", 0x20: "DWORD", 0x2D: "BITARR8", 0x2E: "BITARR16", 0x2F: "BITARR32",
	0x30: "BIT1", 0x31: "BIT2", 0x32: "BIT3", 0x33: "BIT4", 0x34: "BIT5", 0x35: "BIT6", 0x36: "BIT7", 0x37: "BIT8",
}

// String is the name that ESI files use, such as "UDINT", and empty for zero.
func (t DataType) String() string {
	if name, ok := dataTypeNames[t]; ok || t == 0 {
		return name
	}
	return fmt.Sprintf("0x%02X", uint8(t))
}

// Signed reports whether t is a two's complement integer.
func (t DataType) Signed() bool {
	return t >= Int8 && t <= Int32 || t == 0x10 || t >= 0x12 && t <= Int64
}
