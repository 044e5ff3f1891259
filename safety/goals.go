package safety

import (
	"math"
	"time"

	"github.com/sinew-rt/sinew/domains"
)

func init() {
	domains.Register[goalKeeper]("goal_keeper", domains.Info{
		Doc: "Passes interpolated goals on. It stands in for missed ones, and finds back to the goals within the joints' limits.",
	})
}

const (
	// catchUpShare is how far above a joint's acceleration limit the keeper may go: a motion may be using it to the full.
	catchUpShare = 1.08
	// closingShare is the part of the acceleration limit with which it closes in on a goal that moves.
	closingShare = 0.07
	// unsettledPeriods is for how many periods after a late goal its interpolation may break the limits.
	unsettledPeriods = 3
)

type goalKeeper struct {
	Goal             domains.In[float64] `port:"goal" size:"n" doc:"The interpolated positions."`
	GoalVelocity     domains.In[float64] `port:"goal_velocity" size:"n" doc:"Their velocities."`
	GoalAcceleration domains.In[float64] `port:"goal_acceleration" size:"n" doc:"Their accelerations."`
	Beat             domains.In[bool]    `port:"beat,noinherit" doc:"Any signal that the goals' domain writes from nothing at each tick."`
	Running          domains.In[bool]    `port:"running,noinherit" doc:"Whether the joints follow their setpoints."`

	Position     domains.Out[float64] `port:"position" size:"n" doc:"The setpoints."`
	Velocity     domains.Out[float64] `port:"velocity" size:"n" doc:"Their velocities."`
	Acceleration domains.Out[float64] `port:"acceleration" size:"n" doc:"Their accelerations."`

	GoalPeriod      time.Duration `param:"goal_period,required,init" above:"0" doc:"The period of the goals' domain."`
	Brake           bool          `param:"brake,init" doc:"Come to rest while goals are missing, rather than keep the velocity."`
	MinPosition     []float64     `param:"min_position,required,init" size:"n" doc:"Lowest positions."`
	MaxPosition     []float64     `param:"max_position,required,init" size:"n" doc:"Highest positions."`
	MaxVelocity     []float64     `param:"max_velocity,required,init" size:"n" above:"0" doc:"Highest speeds while catching up: a little above those of a motion."`
	MaxAcceleration []float64     `param:"max_acceleration,required,init" size:"n" above:"0" doc:"Highest accelerations of a motion."`

	// The velocities are differences of positions, as the actuators take them.
	position, velocity, lastGoal []float64
	lastTick                     int64
	lastDt                       float64
	unsettledUntil               time.Duration
	apart                        bool // from the goals
	missed                       bool // a goal, at the last tick
}

func (k *goalKeeper) Init(s *domains.Setup) error {
	n := k.Goal.Len()
	k.position, k.velocity, k.lastGoal = domains.Make[float64](s, n), domains.Make[float64](s, n), domains.Make[float64](s, n)
	return nil
}

func (k *goalKeeper) On(domains.Tick) error {
	k.lastTick, k.apart, k.unsettledUntil = math.MinInt64, false, 0
	return nil
}

func (k *goalKeeper) Cycle(t domains.Tick) error {
	dt, missing := t.Dt(), missedGoals(t, k.Beat.Event(), k.GoalPeriod) > 0
	continues := k.lastTick == t.Number-t.Elapsed
	if missing || t.Elapsed > 1 {
		k.unsettledUntil = t.Time + unsettledPeriods*k.GoalPeriod
	}
	steer := continues && k.Running.Valid() && k.Running.Get() && (k.apart || t.Time < k.unsettledUntil)
	stopTime := 0.0
	for i, v := range k.velocity {
		stopTime = max(stopTime, math.Abs(v)/k.MaxAcceleration[i])
	}
	k.apart = false
	p, v, a := k.Position.Values(), k.Velocity.Values(), k.Acceleration.Values()
	for i, goal := range k.Goal.Values() {
		p[i], v[i], a[i] = goal, k.GoalVelocity.Values()[i], k.GoalAcceleration.Values()[i]
		next := (goal - k.position[i]) / dt
		if k.missed {
			// The interpolator steps back onto the goals, and that step is no velocity of theirs.
			k.lastGoal[i] = goal - v[i]*dt
		}
		if steer {
			if steered := k.steer(i, next, dt, missing, stopTime); steered != next {
				next, k.apart = steered, true
				p[i], v[i], a[i] = k.position[i]+next*dt, next, (next-k.velocity[i])/dt
			}
		} else if !continues {
			next = v[i]
		}
		k.position[i], k.velocity[i], k.lastGoal[i] = p[i], next, goal
	}
	k.lastTick, k.lastDt, k.missed = t.Number, dt, missing
	return nil
}

// steer returns a joint's velocity for this tick: direct, which reaches the goal, if that is smooth.
func (k *goalKeeper) steer(i int, direct, dt float64, missing bool, stopTime float64) float64 {
	limit, now := k.MaxAcceleration[i], k.velocity[i]
	wanted, gap := now, k.lastGoal[i]-k.position[i]
	switch {
	case missing && k.Brake:
		// All joints come to rest together, and so stay on their line.
		wanted = now * max(0, 1-dt/max(stopTime, dt))
	case missing:
	case math.Abs(gap) <= closingShare*limit*dt*dt:
		wanted = direct
	default:
		goalVelocity, rate := direct-gap/dt, closingShare*limit
		if goalVelocity == 0 {
			rate = limit
		}
		wanted = goalVelocity + math.Copysign(approach(math.Abs(gap), rate, dt), gap)
	}
	fastest, hardest := k.MaxVelocity[i], catchUpShare*limit
	wanted = clamp(wanted,
		-min(fastest, approach(k.position[i]-k.MinPosition[i], hardest, dt)),
		min(fastest, approach(k.MaxPosition[i]-k.position[i], hardest, dt)))
	change := hardest * (dt + k.lastDt) / 2
	return clamp(wanted, now-change, now+change)
}
