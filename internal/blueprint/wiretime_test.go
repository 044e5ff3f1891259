package blueprint

import (
	"fmt"
	"strings"
	"testing"
)

func TestAPeriodMustFitTheFramesTimeOnTheWire(t *testing.T) {
	withPeriod := func(period string) (*Blueprint, error) {
		text := fmt.Sprintf("version = 1\n[[domain]]\nname = \"servo\"\nperiod = %q\n", period) + `[[robot]]
name = "r"
defaults = { counts_per_revolution = 4096, gear_ratio = 1, min_position = -1, max_position = 1, max_velocity = 1, max_acceleration = 1 }
`
		for i := range 40 {
			text += fmt.Sprintf("[[robot.joint]]\nname = \"j%d\"\nslave = %[1]d\n", i)
		}
		return buildText(text)
	}
	// 40 datagrams of 27 bytes and 112 bytes more, at 80 ns each, and 1 µs in each slave.
	b, err := withPeriod("500us")
	if err != nil {
		t.Fatal(err)
	}
	if s := b.Summary(); len(s.Warnings) > 0 || !strings.Contains(s.String(), "take 135 µs") {
		t.Errorf("%v, with the warnings %q", s, s.Warnings)
	}
	if b, err = withPeriod("250us"); err != nil || !strings.Contains(fmt.Sprint(b.Warnings), "waits only 125µs") {
		t.Errorf("no warning for frames that outlast the receive timeout: %v", err)
	}
	if _, err = withPeriod("125us"); err == nil || !strings.Contains(err.Error(), ":4:") || !strings.Contains(err.Error(), "take 135µs") {
		t.Errorf("got %v, want a refusal at the period's line", err)
	}
}
