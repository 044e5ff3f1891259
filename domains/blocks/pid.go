package blocks

import "github.com/sinew-rt/sinew/domains"

func init() {
	domains.Register[pid]("pid", domains.Info{Doc: "out = kp*e + ki*integral(e) + kd*de/dt + feed_forward, where e = setpoint - measured. " +
		"The integral stops where it would drive the output past a bound. Switching on resets the state; " +
		"if an output is in force and ki is not 0, the integral starts so as to continue it."})
}

type pid struct {
	Setpoint    input            `port:"setpoint" size:"n"`
	Measured    input            `port:"measured" size:"n"`
	FeedForward input            `port:"feed_forward,optional" size:"n"`
	ErrorRate   input            `port:"error_rate,optional" size:"n" doc:"de/dt, where it is known better than by differences."`
	Reset       domains.In[bool] `port:"reset,optional" doc:"While true, the integral is 0."`
	Out         output           `port:"out" size:"n"`

	Kp          []float64 `param:"kp" default:"0" size:"n"`
	Ki          []float64 `param:"ki" default:"0" size:"n" doc:"A change causes no step."`
	Kd          []float64 `param:"kd" default:"0" size:"n"`
	Cutoff      float64   `param:"cutoff" default:"0" min:"0" unit:"Hz" doc:"That of a first-order filter on de/dt; 0 means none."`
	MaxIntegral []float64 `param:"max_integral" default:"inf" min:"0" size:"n" doc:"The largest share of the output that the integral may have."`
	bounds

	integral, previous, rate []float64
	tick                     int64 // of previous
}

func (b *pid) Init(s *domains.Setup) error {
	n := b.Out.Len()
	b.integral, b.previous, b.rate = domains.Make[float64](s, n), domains.Make[float64](s, n), domains.Make[float64](s, n)
	return nil
}

func (b *pid) error(i int) float64 { return b.Setpoint.Values()[i] - b.Measured.Values()[i] }

// direct is the output without the integral.
func (b *pid) direct(i int) float64 {
	return b.Kp[i]*b.error(i) + b.Kd[i]*b.rate[i] + b.FeedForward.Values()[i]
}

func (b *pid) On(t domains.Tick) error {
	inForce, valid := b.Out.InForce()
	b.tick = t.Number - t.Elapsed
	for i := range b.integral {
		b.integral[i], b.previous[i], b.rate[i] = 0, b.error(i), b.ErrorRate.Values()[i]
		if valid && b.Ki[i] != 0 {
			b.integral[i] = inForce[i] - b.direct(i) - b.Ki[i]*b.error(i)*t.Dt()
		}
	}
	return nil
}

func (b *pid) Cycle(t domains.Tick) error {
	// After invalid inputs, more time has passed since the previous error than Dt.
	span := float64(t.Number-b.tick) * t.Period.Seconds()
	out, share := b.Out.Values(), smoothing(b.Cutoff, span)
	b.tick = t.Number
	for i := range out {
		e, rate := b.error(i), b.ErrorRate.Values()[i]
		if !b.ErrorRate.Connected() {
			rate = (e - b.previous[i]) / span
		}
		b.previous[i] = e
		b.rate[i] += share * (rate - b.rate[i])

		direct, old := b.direct(i), b.integral[i]
		integral := old + b.Ki[i]*e*t.Dt()
		// It may grow until the output meets a bound, and may always shrink.
		integral = min(max(integral, min(old, b.Min[i]-direct)), max(old, b.Max[i]-direct))
		if b.integral[i] = min(max(integral, -b.MaxIntegral[i]), b.MaxIntegral[i]); b.Reset.Get() {
			b.integral[i] = 0
		}
		out[i] = b.clamp(i, direct+b.integral[i])
	}
	return nil
}
