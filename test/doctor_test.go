package test

import (
	"encoding/json"
	"testing"

	"github.com/sinew-rt/sinew/internal/doctor"
)

func TestTheDoctorReadsThisMachineAndFailsOnAMissingInterface(t *testing.T) {
	text, err := output(program(t, "sinewctl"), "doctor", "--config", arm7, "--interface", "absent0", "--duration", "0", "--json")
	mustRefuse(t, err, "failed:", "link")
	var findings []doctor.Finding
	if err := json.Unmarshal([]byte(text), &findings); err != nil || findings[0].Check != "kernel" || findings[0].Verdict == doctor.Unknown {
		t.Fatalf("%v: %s", err, text)
	}
	mustContain(t, text, `"interface":"absent0","verdict":"fail"`)
}
