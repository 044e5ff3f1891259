package foe

import (
	"bytes"
	"fmt"
)

// Error is a slave's refusal of a transfer.
type Error struct {
	Code uint32
	Text string // the slave's own words, often none
}

const (
	codeUndefined    = 0x8000
	codeDiskFull     = 0x8003
	codeIllegal      = 0x8004
	codePacketNumber = 0x8005
)

var errorWords = map[uint32]string{
	codeUndefined:    "the slave refused",
	0x8001:           "no such file",
	0x8002:           "access denied; check the password",
	codeDiskFull:     "the slave has no room for the file",
	codeIllegal:      "illegal request",
	codePacketNumber: "wrong packet number",
	0x8006:           "the file already exists",
	0x8007:           "no such user",
	0x8008:           "possible only in the BOOT state",
	0x8009:           "not possible in the BOOT state",
	0x800A:           "no rights; check the password",
	0x800B:           "programming the file failed",
	0x800C:           "the file's checksum is wrong",
	0x800D:           "the firmware does not fit this hardware",
	0x800F:           "there is no file to read",
	0x8010:           "the file has no header",
	0x8011:           "the flash memory failed",
	0x8012:           "the file is incompatible",
}

func newError(code uint32, text []byte) *Error {
	text, _, _ = bytes.Cut(text, []byte{0})
	return &Error{Code: code, Text: string(text)}
}

func (e *Error) Error() string {
	// Some slaves send the codes without their top bit.
	words, ok := errorWords[e.Code|codeUndefined]
	if !ok {
		words = errorWords[codeUndefined]
	}
	if e.Text == "" {
		return fmt.Sprintf("%s (FoE error 0x%04X)", words, e.Code)
	}
	return fmt.Sprintf("%s (FoE error 0x%04X, %q)", words, e.Code, e.Text)
}
