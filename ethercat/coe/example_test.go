package coe_test

import (
	"fmt"

	"github.com/sinew-rt/sinew/ethercat/coe"
)

func ExampleDataType_Parse() {
	dataType, _ := coe.ParseDataType("INT")
	data, _ := dataType.Parse("-300") // for Client.Write
	fmt.Printf("% x is the %v %s\n", data, dataType, dataType.Format(data))

	_, err := dataType.Parse("40000")
	fmt.Println(err)
	// Output:
	// d4 fe is the int16 -300
	// "40000" is not a value of int16; write a whole number from -32768 to 32767
}

func ExampleErrorCode() {
	fmt.Println(coe.ErrorCode(0x8611))
	fmt.Println(coe.ErrorCode(0x3281))
	// Output:
	// following error (0x8611)
	// DC link voltage fault (0x3281)
}
