package coe

import (
	"errors"
	"fmt"
)

// Abort is the code with which a slave refuses an SDO transfer. Find it with errors.As or errors.Is.
type Abort uint32

// The abort codes that callers act on.
const (
	AbortUnsupportedAccess Abort = 0x06010000
	AbortReadOnly          Abort = 0x06010002
	AbortCountNotZero      Abort = 0x06010003
	AbortNoCompleteAccess  Abort = 0x06010004
	AbortMappedToPDO       Abort = 0x06010006
	AbortNoObject          Abort = 0x06020000
	AbortNotMappable       Abort = 0x06040041
	AbortPDOTooLong        Abort = 0x06040042
	AbortNoSubindex        Abort = 0x06090011
	AbortWrongState        Abort = 0x08000022

	abortToggle      Abort = 0x05030000
	abortOutOfMemory Abort = 0x05040005
	abortLength      Abort = 0x06070010
)

var abortWords = map[Abort]string{
	abortToggle:            "the toggle bit did not alternate",
	0x05040000:             "the transfer timed out",
	0x05040001:             "the slave does not know this command",
	0x05040002:             "invalid block size",
	0x05040003:             "invalid sequence number",
	0x05040004:             "checksum error",
	abortOutOfMemory:       "the slave is out of memory",
	AbortUnsupportedAccess: "the object does not support this access",
	0x06010001:             "the entry is write-only",
	AbortReadOnly:          "the entry is read-only",
	AbortCountNotZero:      "subindex 0 must be set to 0 before this entry is written",
	AbortNoCompleteAccess:  "the object does not support complete access",
	0x06010005:             "the object is larger than the mailbox",
	AbortMappedToPDO:       "the entry is mapped to a PDO, so it can be set only through process data",
	AbortNoObject:          "no such object",
	AbortNotMappable:       "the entry cannot be mapped to a PDO",
	AbortPDOTooLong:        "the mapped entries are more than the PDO holds",
	0x06040043:             "the value conflicts with another parameter",
	0x06040047:             "the value conflicts with the device's internal state",
	0x06060000:             "a hardware error prevented the access",
	abortLength:            "the value has the wrong length for the entry's type",
	0x06070012:             "the value is too long for the entry's type",
	0x06070013:             "the value is too short for the entry's type",
	AbortNoSubindex:        "no such subindex",
	0x06090030:             "the value is out of range",
	0x06090031:             "the value is too high",
	0x06090032:             "the value is too low",
	0x06090033:             "the configured modules differ from those detected",
	0x06090036:             "the maximum is below the minimum",
	0x060A0023:             "no SDO connection is available",
	0x08000000:             "general error",
	0x08000020:             "the application cannot take or store the value",
	0x08000021:             "the device is under local control",
	AbortWrongState:        "not possible in the device's present state",
	0x08000023:             "the device has no object dictionary",
	0x08000024:             "no data is available",
}

func (a Abort) Error() string {
	words, ok := abortWords[a]
	if !ok {
		words = "refused for a reason that the device's manual may give"
	}
	return fmt.Sprintf("%s (SDO abort 0x%08X)", words, uint32(a))
}

// IsAbort reports whether the slave refused, as opposed to failing to answer.
func IsAbort(err error) bool {
	var abort Abort
	return errors.As(err, &abort)
}

// IsMissing reports whether the slave said that it has no such object or subindex.
func IsMissing(err error) bool {
	return errors.Is(err, AbortNoObject) || errors.Is(err, AbortNoSubindex)
}
