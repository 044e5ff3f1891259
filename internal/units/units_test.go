package units

import (
	"math"
	"strings"
	"testing"
)

func TestQuantitiesBecomeSI(t *testing.T) {
	for text, want := range map[string]Quantity{
		"1.5": {1.5, ""}, "-90deg": {-math.Pi / 2, "rad"}, " 5 mm ": {0.005, "m"}, "60rpm": {2 * math.Pi, "rad/s"},
		"180°/s²": {math.Pi, "rad/s^2"}, "1e3us": {0.001, "s"}, "640mNm": {0.64, "Nm"},
	} {
		got, err := Parse(text)
		if err != nil || got.Unit != want.Unit || math.Abs(got.Value-want.Value) > 1e-12 {
			t.Errorf("Parse(%q) = %v, %v; want %v", text, got, err, want)
		}
	}
}

func TestDoubtfulQuantitiesAreRefused(t *testing.T) {
	for text, cause := range map[string]string{
		"1,57": "comma", "NaN": "finite", "inf": "finite", "": "finite", "1e999": "too large",
		"3 furlong": "unknown unit", "0x10": "unknown unit", "1e308kN": "too large",
	} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("Parse(%q) = %v, want an error about %q", text, err, cause)
		}
	}
}

func TestALengthIsNotAnAngle(t *testing.T) {
	if _, err := (Quantity{1, "m"}).As("rad"); err == nil || !strings.Contains(err.Error(), "deg") {
		t.Errorf("got %v, want a refusal that offers deg", err)
	}
}
