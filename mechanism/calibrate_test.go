package mechanism

import (
	"encoding/json"
	"maps"
	"math"
	"slices"
	"testing"
)

// measure samples the tip's pose, or only its position with numbers set to 3.
func (d dice) measure(m *Model, base, tip Frame, count, numbers int, noise float64) (samples []Measurement) {
	for range count {
		q := d.values(m.NumJoints(), 2)
		pose := m.Pose(q, base).Inverse().Mul(m.Pose(q, tip)).Moved(Twist{d.vec(), d.vec()}.Scale(noise)).Array()
		samples = append(samples, Measurement{q, pose[:numbers]})
	}
	return samples
}

func TestCalibrationPredictsPosesThatItWasNotShown(t *testing.T) {
	d := sevenAxis().Description()
	d.Elements[7].Ports = append(d.Elements[7].Ports, Port{Name: "target", Origin: Origin{[3]float64{0.1, 0.05, 0.1}, [3]float64{0, math.Pi / 2, 0}}})
	d.Elements = append(d.Elements, Element{Name: "tracker"})
	d.Pairs = append(d.Pairs, Pair{Name: "stand", Kind: Fixed, Parent: "base", Child: "tracker", Origin: at(2, 0, 1)})
	nominal, random := must(New(d)), newDice(10)
	base, tip, values := must(nominal.Frame("tracker")), must(nominal.Frame("link7.target")), nominal.Parameters()
	for _, name := range slices.Sorted(maps.Keys(values)) {
		values[name] += random.values(1, 0.003)[0]
	}
	values["stand:yaw"], values["stand:y"] = 0.4, 0.3
	actual := must(nominal.WithParameters(values))
	for _, c := range []struct {
		numbers, fitted  int // a chain of seven turning joints has 4·7 + 6 parameters, or + 3 for a point
		noise, tolerance float64
	}{{7, 34, 0, 1e-9}, {3, 31, 0, 1e-9}, {7, 34, 1e-4, 2e-4}} {
		result := must(nominal.Calibrate(base, tip, random.measure(actual, base, tip, 60, c.numbers, c.noise), CalibrationOptions{}))
		var stored Calibration
		ok(t, json.Unmarshal(must(json.Marshal(result)), &stored))
		fitted := must(nominal.WithParameters(stored.Values))
		if stored.Before.Distance < 0.1 || stored.After.Distance > c.tolerance || len(stored.Values) < c.fitted || len(stored.Unidentified) == 0 {
			t.Errorf("%+v", stored)
		}
		for _, sample := range random.measure(actual, base, tip, 20, c.numbers, 0) {
			got := fitted.Pose(sample.Q, base).Inverse().Mul(fitted.Pose(sample.Q, tip)).Array()
			near(t, "prediction", c.tolerance, got[:c.numbers], sample.Pose...)
		}
	}
}

func TestCalibrationRecoversOffsetsAndLeavesWhatItCannotSee(t *testing.T) {
	nominal := sevenAxis()
	actual := must(nominal.WithParameters(map[string]float64{"joint2:offset": 0.02, "joint4:offset": -0.01, "joint7:offset": 0.3}))
	samples := newDice(11).measure(actual, 0, 7, 10, 3, 0)
	// The last joint does not move the point, and a yaw does what an offset does.
	o := CalibrationOptions{Parameters: []string{"joint2:offset", "joint4:offset", "joint7:offset", "joint2:yaw"}}
	result := must(nominal.Calibrate(0, 7, samples, o))
	near(t, "offsets", 1e-10, []float64{result.Values["joint2:offset"], result.Values["joint4:offset"], nominal.Parameters()["joint2:offset"]}, 0.02, -0.01, 0)
	if !slices.Equal(result.Unidentified, o.Parameters[2:]) || len(result.Values) != 2 {
		t.Errorf("%+v", result)
	}
	samples[6].Pose[0] += 0.01
	if result = must(nominal.Calibrate(0, 7, samples, o)); result.After.Worst != 6 {
		t.Errorf("the bad measurement is not named: %+v", result.After)
	}

	_, err := nominal.Calibrate(0, 7, samples[:3], CalibrationOptions{})
	refused(t, err, "too few")
	_, err = nominal.Calibrate(0, 7, append(samples, Measurement{bent(), []float64{1, 2, math.NaN()}}), o)
	refused(t, err, "measurement 10")
	_, err = nominal.WithParameters(map[string]float64{"joint9:offset": 0})
	refused(t, err, `unknown parameter "joint9:offset"`)
}

func TestCalibrationWorksThroughClosedLoops(t *testing.T) {
	nominal, seed := delta()
	actual := must(nominal.WithParameters(map[string]float64{"leg1_motor:offset": 0.02, "leg0/rod.end:x": deltaRod + 0.003}))
	d, closure := newDice(12), actual.NewClosure()
	var samples []Measurement
	for range 12 {
		q := slices.Clone(seed)
		q[3], q[6], q[9] = d.Float64(), d.Float64(), d.Float64()
		sample := Measurement{Q: slices.Clone(q)}
		ok(t, closure.Positions(q))
		sample.Pose = q[:3]
		samples = append(samples, sample)
	}
	result := must(nominal.Calibrate(0, must(nominal.Frame("plate")), samples, CalibrationOptions{Parameters: []string{"leg1_motor:offset", "leg0/rod.end:x"}}))
	near(t, "values", 1e-8, []float64{result.Values["leg1_motor:offset"], result.Values["leg0/rod.end:x"]}, 0.02, deltaRod+0.003)
}
