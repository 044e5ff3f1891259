package servo_test

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/domains"
	_ "github.com/sinew-rt/sinew/domains/blocks"
	"github.com/sinew-rt/sinew/domains/blocktest"
	"github.com/sinew-rt/sinew/internal/motion"
)

const dt = 0.001

type params = map[string]any

// bench also connects the named optional inputs.
func bench(t *testing.T, kind string, p params, optional ...string) *blocktest.Bench {
	ports := map[string]any{}
	for _, port := range optional {
		ports[port] = port
	}
	return blocktest.New(t, domains.BlockSpec{Name: "it", Type: kind, Params: p, Ports: ports}, blocktest.Options{})
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %v, want %v within %v", what, got, want, tolerance)
	}
}

// mass is 2 kg that a block's output pushes.
type mass struct{ position, velocity float64 }

func (m *mass) run(b *blocktest.Bench, ticks int, load float64, each func()) {
	for range ticks {
		b.Set("measured_position", m.position)
		b.Set("measured_velocity", m.velocity)
		b.Step(1)
		m.velocity += (b.Float("out") + load) / 2 * dt
		m.position += m.velocity * dt
		if each != nil {
			each()
		}
	}
}

func TestThePIDRemovesASteadyLoadAndDoesNotWindUpWhileBlocked(t *testing.T) {
	b := bench(t, "servo_pid", params{"kp": 2400, "ki": 16000, "kd": 120, "max_output": 20})
	var m mass
	m.run(b, 1500, -10, nil)
	near(t, "the position under load", m.position, 0, 1e-6)

	b.Set("position", 0.05)
	b.Set("measured_velocity", 0)
	b.Step(3000)
	near(t, "the blocked output", b.Float("out"), 20, 0)
	peak := 0.0
	m.run(b, 2000, -10, func() { peak = max(peak, m.position) })
	near(t, "the peak", peak, 0.05, 0.01)
	near(t, "the position", m.position, 0.05, 1e-6)
	b.CheckAllocations()
}

func TestThePIDKeepsItsRateAndForgetsItsIntegralWhenSwitchedOn(t *testing.T) {
	b := bench(t, "servo_pid", params{"kp": 10, "ki": 100, "max_rate": 5})
	b.Set("position", 1)
	b.Step(100)
	near(t, "the output", b.Float("out"), 0.5, 1e-9)
	b.Set("position", 0.01)
	b.Step(2000)
	if b.Float("out") < 1 {
		t.Fatal("no integral has built up")
	}
	b.Set("position", 0)
	b.Change(domains.Change{Off: []string{"it"}})
	b.Change(domains.Change{On: []string{"it"}})
	near(t, "the first output", b.Float("out"), 0, 0)
}

func TestAChangedGainCausesNoStep(t *testing.T) {
	for _, c := range []struct {
		kind, param string
		params      params
		value, want float64
	}{
		{"servo_pid", "kp", params{"kp": 100}, 300, 30},
		{"servo_pid", "kd", params{"kp": 0}, 10, 20},
		{"servo_pid", "ki", params{"kp": 0, "ki": 1000, "max_integral": 20}, 0, 0},
		{"servo_pid", "max_integral", params{"kp": 0, "ki": 1000, "max_integral": 20}, 5, 5},
		{"servo_impedance", "stiffness", params{"stiffness": 300, "damping": 0}, 100, 10},
		{"servo_open_loop", "kv", nil, 10, 20},
	} {
		b := bench(t, c.kind, c.params, "velocity")
		b.Set("position", 0.1)
		b.Set("velocity", 2)
		b.Step(500)
		last := b.Float("out")
		b.SetParam(c.param, c.value)
		for range 300 {
			if step := math.Abs(b.Float("out") - last); step > 20*dt/0.25*1.001 {
				t.Fatalf("%s: a step of %v", c.param, step)
			}
			last = b.Float("out")
			b.Step(1)
		}
		near(t, "the output after a new "+c.param, last, c.want, 1e-9)
		b.CheckAllocations()
	}
}

func TestImpedanceHasItsStiffnessAndOpenLoopIgnoresTheJoint(t *testing.T) {
	b := bench(t, "servo_impedance", params{"stiffness": 200, "damping": 40}, "feed_forward")
	b.Set("feed_forward", 7)
	var m mass
	m.run(b, 3000, 10-7, nil)
	near(t, "the deflection", m.position, 10.0/200, 1e-6)

	b = bench(t, "servo_open_loop", params{"kv": 2, "ka": 3}, "velocity", "acceleration", "feed_forward")
	for port, value := range map[string]float64{"position": 9, "velocity": 1, "acceleration": 10, "feed_forward": 100} {
		b.Set(port, value)
	}
	b.Step(1)
	near(t, "the output", b.Float("out"), 132, 0)
}

var guideParams = params{"damping": 1, "max_speed": 0.5, "low": -1, "high": 1, "limit_stiffness": 500, "limit_damping": 100}

func TestHandGuidingYieldsUpToASpeedAndASoftLimit(t *testing.T) {
	for _, push := range []float64{10, -10} {
		b := bench(t, "hand_guide", guideParams)
		b.Set("gravity", 30)
		var m mass
		m.run(b, 500, -30, nil)
		near(t, "the position without a push", m.position, 0, 0)
		fastest := 0.0
		m.run(b, 5000, push-30, func() { fastest = max(fastest, math.Abs(m.velocity)) })
		near(t, "the top speed", fastest, 60.0/101, 1e-3)
		near(t, "the position", m.position, math.Copysign(1+10.0/500, push), 1e-4)
		b.CheckAllocations()
	}
}

func TestHandGuidingDoesNotThrowBackAJointThatStartsBeyondASoftLimit(t *testing.T) {
	b := bench(t, "hand_guide", guideParams)
	m := mass{position: 1.1}
	m.run(b, 500, 0, nil)
	near(t, "the position", m.position, 1.1, 0)
	m.run(b, 1500, -1, nil)
	m.run(b, 5000, 1, nil)
	near(t, "the position after going in and out", m.position, 1.002, 1e-4)
}

func TestTheReferenceBrakesAGuidedJointAndRejoinsTheSetpointWithinTheLimits(t *testing.T) {
	for _, after := range []motion.Mode{motion.BrakeMode, motion.TrackMode} {
		b := bench(t, "servo_reference", params{"max_velocity": 2, "max_acceleration": 10}, "setpoint_mode")
		b.Input("state").Ints, b.Input("unit_running").Bools = []int64{1}, []bool{true}
		b.Input("setpoint_mode").Ints = []int64{0}
		mode := &b.Input("setpoint_mode").Ints[0]
		*mode = int64(motion.GuideMode)
		b.Set("measured_position", 0.3)
		b.Set("measured_velocity", 1)
		b.Set("setpoint", 0.34)
		b.Step(5)
		if b.Get("tracking").Bools[0] || !b.Get("guiding").Bools[0] {
			t.Error("the law is in charge of a guided joint")
		}
		*mode = int64(after)
		b.Step(1)
		position, velocity := b.Float("position"), 1.0
		near(t, "the first position", position, 0.3, 0)
		for tick := range 2000 {
			if tick == 200 {
				*mode = int64(motion.TrackMode)
			}
			b.Step(1)
			next := (b.Float("position") - position) / dt
			if math.Abs(next-velocity) > 10*dt*1.0001 || !b.Get("tracking").Bools[0] {
				t.Fatalf("tick %d: from %v to %v rad/s", tick, velocity, next)
			}
			position, velocity = b.Float("position"), next
		}
		near(t, "the last position", position, 0.34, 0)
		b.CheckAllocations()
	}
}

func TestTheCommandBoundsALawAndPassesOnItsFailure(t *testing.T) {
	limits := params{"drive": "velocity", "max_velocity": 2, "max_acceleration": 10, "max_torque": 5}
	b := bench(t, "servo_command", limits, "law")
	b.Input("law").Invalid = true
	b.Step(1)
	near(t, "the velocity while the law is off", b.Float("velocity"), 0, 0)
	b.Input("law").Invalid, b.Input("tracking").Bools = false, []bool{true}
	b.Set("law", 1e6)
	b.Step(100)
	near(t, "the velocity after 0.1 s", b.Float("velocity"), 1, 1e-9)
	b.Step(200)
	near(t, "the top velocity", b.Float("velocity"), 2, 0)
	b.CheckAllocations()
	b.Input("law").Invalid = true
	if b.Step(1); b.Get("velocity").Valid {
		t.Error("a law without a value gave a command")
	}

	limits["drive"] = "torque"
	b = bench(t, "servo_command", limits, "law")
	b.Input("tracking").Bools = []bool{true}
	b.Set("law", -1e6)
	b.Step(1)
	near(t, "the torque", b.Float("torque"), -5, 0)
}

// worstEstimate moves an encoder of 1 mrad counts, and returns the largest error after the first second.
func worstEstimate(b *blocktest.Bench, edges bool, velocity float64) (worst float64) {
	const count = 0.001
	for tick := range 2000 {
		counts := math.Floor(velocity*float64(tick)*dt/count + 0.3)
		b.Set("position", counts*count)
		if edges {
			edge := counts - 0.3
			if velocity < 0 {
				edge++
			}
			b.Input("edge_time").Ints = []int64{int64(edge*count/velocity*1e6) & 0xFFFF}
		}
		if b.Step(1); tick > 1000 {
			worst = max(worst, math.Abs(b.Float("out")/velocity-1))
		}
	}
	return worst
}

func TestEdgeTimesGiveTheVelocityWhereDifferencesAreMostlyNoise(t *testing.T) {
	edges := params{"resolution": 0.001, "edge_tick": time.Microsecond, "edge_bits": 16}
	for _, velocity := range []float64{0.037, -0.037, 0.71, 13.3, -13.3} {
		b := bench(t, "velocity_estimator", edges, "edge_time")
		near(t, "the error with edge times", worstEstimate(b, true, velocity), 0, 0.002)
		b.Step(1000)
		near(t, "the velocity a second after the last edge", b.Float("out"), 0, 0.0011)
		b.CheckAllocations()
	}
	// Edges 143 ms apart, with a counter that wraps at 65 ms.
	near(t, "the error after a wrap", worstEstimate(bench(t, "velocity_estimator", edges, "edge_time"), true, 0.007), 0, 0.01)
	if worst := worstEstimate(bench(t, "velocity_estimator", params{"cutoff": 50}), false, 0.037); worst < 1 {
		t.Errorf("differences are off by only %v, so the case is too easy", worst)
	}
	near(t, "the error of filtered differences", worstEstimate(bench(t, "velocity_estimator", params{"cutoff": 50}), false, 13.3), 0, 0.015)
}

func TestTheEstimateRidesOutALostFrameAndANewZero(t *testing.T) {
	b := bench(t, "velocity_estimator", params{"max_speed": 10})
	for tick := range 20 {
		in, position := b.Input("position"), float64(tick)*dt
		if in.Age = 0; tick == 5 {
			in.Age, position = time.Millisecond, position-dt
		}
		if tick >= 10 {
			position += 3
		}
		b.Set("position", position)
		if b.Step(1); tick > 0 {
			near(t, "the velocity", b.Float("out"), 1, 1e-9)
		}
	}
}

func TestTheLimiterPassesASmoothPathAndBoundsAnyOther(t *testing.T) {
	b := bench(t, "setpoint_limiter", params{"min_position": -1, "max_position": 1, "max_velocity": 2, "max_acceleration": 10})
	b.Input("running").Bools = []bool{true}
	for tick := range 1000 {
		in := 0.3 * (1 - math.Cos(float64(tick)*dt*3))
		b.Set("in", in)
		b.Step(1)
		near(t, "a smooth path", b.Float("position"), in, 1e-12)
	}
	random := rand.New(rand.NewPCG(1, 2))
	position, velocity, in, slope := b.Float("position"), b.Float("velocity"), 0.0, 0.0
	for tick := range 20000 {
		if random.IntN(400) == 0 {
			in, slope = random.Float64()*4-2, random.NormFloat64()*2
		}
		if in += slope * dt; tick > 17000 {
			in = 0.5
		}
		b.Set("in", in)
		b.Step(1)
		next := (b.Float("position") - position) / dt
		if position = b.Float("position"); math.Abs(next) > 2+1e-9 || math.Abs(next-velocity) > 10*dt+1e-9 || math.Abs(position) > 1+1e-9 {
			t.Fatalf("tick %d: at %v, from %v to %v rad/s", tick, position, velocity, next)
		}
		velocity = next
	}
	near(t, "the last position", position, 0.5, 1e-12)
	b.CheckAllocations()
}
