package coe

import "fmt"

// Emergency is a message that a slave sends by itself when an error comes or goes.
type Emergency struct {
	Code     ErrorCode // 0 when an error has gone
	Register uint8     // the error register, object 0x1001
	Data     [5]byte   // defined by the vendor
}

func (e Emergency) String() string {
	return fmt.Sprintf("%v, error register 0x%02X, data % X", e.Code, e.Register, e.Data)
}

func parseEmergency(payload []byte) (Emergency, bool) {
	if service(payload) != serviceEmergency || len(payload) < headerSize+3 {
		return Emergency{}, false
	}
	e := Emergency{Code: ErrorCode(le.Uint16(payload[2:])), Register: payload[4]}
	copy(e.Data[:], payload[5:])
	return e, true
}

// ErrorCode is the code in an emergency, and in a drive's object 0x603F.
type ErrorCode uint16

// String gives the meaning of the code, or of the nearest group that it belongs to.
func (c ErrorCode) String() string {
	if c == 0 {
		return "no error (0x0000)"
	}
	for _, mask := range []ErrorCode{0xFFFF, 0xFFF0, 0xFF00, 0xF000} {
		if words, ok := errorWords[c&mask]; ok {
			return fmt.Sprintf("%s (0x%04X)", words, uint16(c))
		}
	}
	return fmt.Sprintf("an error that the device's manual may explain (0x%04X)", uint16(c))
}

// errorWords has the general codes of CANopen and EtherCAT, and those of the drive profile.
var errorWords = map[ErrorCode]string{
	0x1000: "generic error",
	0x2000: "current fault",
	0x2100: "input current fault",
	0x2110: "short circuit or earth leakage at the input",
	0x2120: "earth leakage at the input",
	0x2130: "short circuit at the input",
	0x2200: "internal current fault",
	0x2220: "continuous internal overcurrent",
	0x2230: "internal short circuit or earth leakage",
	0x2300: "output current fault",
	0x2310: "continuous overcurrent",
	0x2320: "short circuit or earth leakage at the motor",
	0x2330: "earth leakage at the motor",
	0x2340: "short circuit at the motor",
	0x2350: "overload (I²t)",
	0x3000: "voltage fault",
	0x3100: "mains voltage fault",
	0x3110: "mains overvoltage",
	0x3120: "mains undervoltage",
	0x3130: "mains phase failure",
	0x3200: "DC link voltage fault",
	0x3210: "DC link overvoltage",
	0x3220: "DC link undervoltage",
	0x3230: "load error",
	0x3300: "output voltage fault",
	0x3310: "output overvoltage",
	0x4000: "temperature fault",
	0x4100: "ambient temperature fault",
	0x4110: "ambient temperature too high",
	0x4120: "ambient temperature too low",
	0x4200: "device temperature fault",
	0x4210: "device too hot",
	0x4220: "device too cold",
	0x4300: "drive temperature fault",
	0x4310: "drive too hot",
	0x4320: "drive too cold",
	0x4400: "power supply temperature fault",
	0x5000: "hardware fault",
	0x5100: "internal supply fault",
	0x5200: "control hardware fault",
	0x5300: "operating unit fault",
	0x5400: "power stage fault",
	0x5500: "memory fault",
	0x5530: "non-volatile memory fault",
	0x6000: "software fault",
	0x6010: "software reset by the watchdog",
	0x6100: "internal software fault",
	0x6200: "user software fault",
	0x6300: "parameter set fault",
	0x6310: "parameters lost",
	0x6320: "parameter error",
	0x7000: "fault in an attached module",
	0x7100: "power fault in an attached module",
	0x7110: "brake chopper fault",
	0x7120: "motor fault",
	0x7121: "motor blocked",
	0x7122: "motor or commutation fault",
	0x7200: "measurement circuit fault",
	0x7300: "sensor fault",
	0x7303: "resolver 1 fault",
	0x7305: "incremental encoder 1 fault",
	0x7306: "incremental encoder 2 fault",
	0x7310: "speed sensor fault",
	0x7320: "position sensor fault",
	0x7400: "computation fault",
	0x7500: "communication fault",
	0x7600: "data storage fault",
	0x8000: "monitoring fault",
	0x8100: "communication monitoring fault",
	0x8130: "heartbeat or life guard fault",
	0x8200: "protocol error",
	0x8210: "PDO not processed because of its length",
	0x8220: "PDO too long",
	0x8300: "torque control fault",
	0x8311: "excess torque",
	0x8400: "velocity control fault",
	0x8500: "position control fault",
	0x8600: "positioning fault",
	0x8611: "following error",
	0x8612: "reference limit exceeded",
	0x8613: "homing error",
	0x8700: "synchronisation fault",
	0x9000: "external error",
	0xA000: "EtherCAT state change failed",
	0xF000: "fault in an additional function",
	0xFF00: "vendor-specific error; see the device's manual",
}
