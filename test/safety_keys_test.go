package test

import (
	"testing"

	"github.com/sinew-rt/sinew/internal/blueprint"
)

func TestMistakesInSafetyKeysAreRefusedWithTheirPlace(t *testing.T) {
	monitor := "[[monitor]]\nname = \"m\"\n"
	for said, c := range map[string]cell{
		`did you mean "tracking_error"`: {unit: `reactions.tracking_eror = "hold"`},
		`write "hold"`:                  {unit: `reactions.drive = 3`},
		"is this unit":                  {unit: `stop_with = ["arm"]`},
		"is a number, and a bool":       {unit: `sto = { signal = "io.force" }`},
		"is a bool":                     {tables: monitor + "signal = \"io.estop\"\nmax = 1"},
		"io.forse":                      {tables: monitor + "signal = \"io.forse\"\nmax = 1"},
		"swap them":                     {tables: monitor + "signal = \"io.force\"\nmax = 1\nmin = 2"},
		"has no limit":                  {elbow: `temperature = { signal = "io.force" }`},
		"index and bit":                 {elbow: `min_switch = { index = 0x60FD }`},
		"taken as it is":                {elbow: `force = { signal = "io.force", scale = 2, max = 1 }`},
		"max_encoder_jump":              {elbow: `max_encoder_jump = "1mm"`},
		"no [[environment.place]]":      {robot: `zone = [{ place = "door", kind = "keep-out" }]`},
	} {
		_, err := blueprint.Load(writeFile(t, "cell.toml", c.text()))
		mustRefuse(t, err, "cell.toml:", said)
	}
}
