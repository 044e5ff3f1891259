package motion_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"strconv"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/internal/motion"
)

// A monkey sends random commands, most of them legal and many right at a limit.
type monkey struct {
	*rig
	*rand.Rand
	motions []*motion.Motion
	// values makes something to feed to the last motion, or is nil.
	values func() []float64
}

func (m *monkey) between(low, high float64) float64 {
	return [...]float64{low, high, low + (high-low)*m.Float64()}[min(2, m.IntN(8))]
}

func (m *monkey) each(value func(i int, j motion.Joint) float64) (values []float64) {
	for i, j := range m.config.Joints {
		values = append(values, value(i, j))
	}
	return values
}

func (m *monkey) posture() []float64 {
	now, near := m.State().Goal, math.Pow(10, -4*m.Float64())
	if m.IntN(2) == 0 {
		near = 1
	}
	return m.each(func(i int, j motion.Joint) float64 {
		return now[i] + near*(m.between(max(j.Min, -9), min(j.Max, 9))-now[i])
	})
}

func (m *monkey) velocity() []float64 {
	return m.each(func(_ int, j motion.Joint) float64 { return m.between(-j.Velocity, j.Velocity) })
}

func (m *monkey) vector(n int, size float64) (v []float64) {
	for range n {
		v = append(v, m.between(-size, size))
	}
	return v
}

func (m *monkey) command() (motion.Command, func() []float64) {
	var pace motion.Pace
	if m.IntN(2) == 0 {
		pace.Blend = math.Pow(10, -3*m.Float64())
	}
	if m.IntN(3) == 0 {
		pace.Speed, pace.Acceleration = m.between(0.2, 1), m.between(0.1, 1)
	}
	twist := func() []float64 { return m.vector(6, 1) }
	pose := func() []float64 { return m.vector(3, 0.7) }
	switch m.IntN(14) {
	case 0:
		return motion.JointSpline{Through: [][]float64{m.posture(), m.posture(), m.posture()}, Pace: pace}, nil
	case 1, 2:
		return motion.LineMove{To: m.vector(3, 0.15), Relative: true, Frame: motion.Frame(m.IntN(2)), Pace: pace}, nil
	case 3:
		return motion.ArcMove{Via: m.vector(3, 0.05), To: m.vector(3, 0.05), Relative: true, Pace: pace}, nil
	case 4:
		return motion.PoseSpline{Through: [][]float64{m.vector(3, 0.1), m.vector(3, 0.1)}, Relative: true, Pace: pace}, nil
	case 5:
		return motion.JointJog{Velocity: m.velocity(), Deadline: time.Second}, m.velocity
	case 6:
		return motion.ToolJog{Twist: twist(), Frame: motion.Frame(m.IntN(2)), Deadline: time.Second}, twist
	case 7:
		return motion.JointStream{Deadline: time.Second}, m.posture
	case 8:
		return motion.PoseStream{Deadline: time.Second}, pose
	case 9:
		return motion.Custom{Type: "rogue", Params: map[string]float64{"sin": float64(m.IntN(8))}}, nil
	}
	return motion.JointMove{To: m.posture(), Pace: pace}, nil
}

func (m *monkey) act() {
	switch n := m.IntN(40); {
	case n < 14 && m.values != nil:
		_ = m.motions[len(m.motions)-1].Feed(m.values())
	case n < 28:
		command, values := m.command()
		if started, err := m.Start(m.ctx, "", command); err == nil {
			if _, custom := command.(motion.Custom); !custom {
				m.motions, m.values = append(m.motions, started), values
			}
		}
	case n < 30:
		m.ok(m.Pause(m.ctx, ""))
		m.ok(m.Resume(m.ctx, ""))
	case n < 33:
		m.ok(m.SetOverride(m.ctx, "", min(1, m.between(0.05, 2))))
	case n < 35:
		m.ok(m.Stop(m.ctx, ""))
	case n < 37 && len(m.motions) > 0:
		m.motions[len(m.motions)-1].Finish()
	case n == 37:
		m.commands.set(true)
		m.sleep(time.Duration(m.IntN(800)) * time.Millisecond)
		m.commands.set(false)
	case n == 38:
		m.disable()
		m.enable()
	}
	m.sleep(time.Duration(math.Pow(1500, m.Float64())) * time.Millisecond)
}

// SINEW_MOTION_SEEDS sets the number of seeds.
func TestRandomCommandsNeverTripAnActuator(t *testing.T) {
	seeds, err := strconv.Atoi(os.Getenv("SINEW_MOTION_SEEDS"))
	if err != nil {
		seeds = 12 / slowdown
	}
	endings := map[string]int{}
	for seed := range seeds {
		s := [...]setup{plain(), arm6(), arm7(), plain(2.02, -1.05, 1e4)}[seed%4]
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			s.run(t, func(r *rig) {
				m := &monkey{rig: r, Rand: rand.New(rand.NewPCG(uint64(seed), 0))}
				for range 80 {
					m.act()
					r.verify()
				}
				r.ok(r.Stop(r.ctx, ""))
				for _, started := range m.motions {
					result, err := started.Wait(r.ctx)
					code := motion.CodeOf(err)
					if endings[code.String()]++; result.Blended {
						endings["blended"]++
					}
					switch code {
					case 0, motion.Stopped, motion.Disabled, motion.Flushed, motion.Deadline, motion.Starved, motion.Unreachable:
					default:
						t.Errorf("motion %d needed the sanity check: %v", started.ID(), err)
					}
				}
			})
		})
	}
	if t.Log(endings); endings["none"] == 0 || seeds >= 12 && endings["blended"] == 0 {
		t.Error("too few motions completed to show anything")
	}
}
