// Package chain is the kinematics of a serial chain in a form that fits in a message.
//
// The core cannot build a mechanism.Model without allocating. So each motion that needs kinematics
// brings them along: a screw for each joint, and the tool's pose. Only New allocates.
package chain

import (
	"math"

	"github.com/sinew-rt/sinew/internal/motion/internal/words"
	"github.com/sinew-rt/sinew/mechanism"
)

// singular is the value below which a direction is lost altogether.
const singular = 1e-6

// A Chain maps joint positions to the pose of a tool in a base frame.
type Chain struct {
	// Home is the tool's pose with all joints at zero, and Screws are the joints' twists there,
	// taken at the base's origin. A joint that does not move the tool has a zero screw.
	Home   mechanism.Pose
	Screws []mechanism.Twist
	// Order lists all joints, those that move the tool from the base outwards.
	Order []int
	// PositionOnly leaves the tool's orientation to itself.
	PositionOnly bool
	// Rank is the number of directions in which the tool can move, away from singularities.
	Rank int

	rows    [6][]float64
	shifted []float64
}

// New returns a chain whose joints move nothing.
func New(joints int) *Chain {
	c := &Chain{Home: mechanism.Identity(), Screws: make([]mechanism.Twist, joints), shifted: make([]float64, joints)}
	for i := range joints {
		c.Order = append(c.Order, i)
	}
	for i := range c.rows {
		c.rows[i] = make([]float64, joints)
	}
	return c
}

// Pass writes or reads the chain.
func (c *Chain) Pass(codec *words.Codec) {
	codec.Pose(&c.Home)
	for i := range c.Screws {
		codec.Vec(&c.Screws[i].Linear)
		codec.Vec(&c.Screws[i].Angular)
		if words.Int(codec, &c.Order[i]); c.Order[i] < 0 || c.Order[i] >= len(c.Order) {
			c.Order[i] = 0
		}
	}
	codec.Bool(&c.PositionOnly)
	if words.Int(codec, &c.Rank); c.Rank < 0 || c.Rank > 6 {
		c.Rank = 0
	}
}

// motion is the displacement that a screw gives at position q.
func motion(screw mechanism.Twist, q float64) mechanism.Pose {
	if screw.Angular == (mechanism.Vec3{}) {
		return mechanism.Translation(screw.Linear.Scale(q))
	}
	turn, onAxis := mechanism.AxisAngle(screw.Angular, q), screw.Angular.Cross(screw.Linear)
	return mechanism.Pose{R: turn, P: onAxis.Sub(turn.Apply(onAxis))}
}

// Pose returns the tool's pose.
func (c *Chain) Pose(q []float64) mechanism.Pose {
	pose := mechanism.Identity()
	for _, i := range c.Order {
		pose = pose.Mul(motion(c.Screws[i], q[i]))
	}
	return pose.Mul(c.Home)
}

// differentiate leaves the Jacobian in rows.
func (c *Chain) differentiate(q []float64) {
	tool, pose := c.Pose(q).P, mechanism.Identity()
	for _, i := range c.Order {
		screw := c.Screws[i]
		angular := pose.R.Apply(screw.Angular)
		linear := pose.R.Apply(screw.Linear).Add(angular.Cross(tool.Sub(pose.P)))
		for r, v := range (mechanism.Twist{Linear: linear, Angular: angular}).Array() {
			c.rows[r][i] = v
		}
		pose = pose.Mul(motion(screw, q[i]))
	}
}

// Twist returns the tool's velocity.
func (c *Chain) Twist(q, qd []float64) mechanism.Twist {
	c.differentiate(q)
	r := &c.rows
	return mechanism.Twist{
		Linear:  mechanism.Vec3{X: dot(r[0], qd), Y: dot(r[1], qd), Z: dot(r[2], qd)},
		Angular: mechanism.Vec3{X: dot(r[3], qd), Y: dot(r[4], qd), Z: dot(r[5], qd)},
	}
}

func dot(a, b []float64) (sum float64) {
	for i := range a {
		sum += a[i] * b[i]
	}
	return sum
}

// decompose turns the Jacobian's rows, and twist with them, until they are orthogonal and in order
// of falling length. It returns those lengths: the singular values.
func (c *Chain) decompose(q []float64, twist *[6]float64) (values [6]float64) {
	if c.differentiate(q); c.PositionOnly {
		for _, row := range c.rows[3:] {
			clear(row)
		}
	}
	for sweep, turned := 0, true; turned && sweep < 20; sweep++ {
		turned = false
		for i := range 6 {
			for k := i + 1; k < 6; k++ {
				turned = c.orthogonalise(i, k, twist) || turned
			}
		}
	}
	for i := range values {
		values[i] = math.Sqrt(dot(c.rows[i], c.rows[i]))
		for k := i; k > 0 && values[k] > values[k-1]; k-- {
			values[k], values[k-1] = values[k-1], values[k]
			twist[k], twist[k-1] = twist[k-1], twist[k]
			c.rows[k], c.rows[k-1] = c.rows[k-1], c.rows[k]
		}
	}
	return values
}

func (c *Chain) orthogonalise(i, k int, twist *[6]float64) bool {
	a, b := c.rows[i], c.rows[k]
	aa, bb, ab := dot(a, a), dot(b, b), dot(a, b)
	if ab*ab <= 1e-24*aa*bb || min(aa, bb) < 1e-26 {
		return false
	}
	sin, cos := math.Sincos(math.Atan2(2*ab, aa-bb) / 2)
	for j := range a {
		a[j], b[j] = cos*a[j]+sin*b[j], cos*b[j]-sin*a[j]
	}
	twist[i], twist[k] = cos*twist[i]+sin*twist[k], cos*twist[k]-sin*twist[i]
	return true
}

// RankAt returns the number of directions in which the tool can move at q.
func (c *Chain) RankAt(q []float64) (rank int) {
	for _, value := range c.decompose(q, new([6]float64)) {
		if value > singular {
			rank++
		}
	}
	return rank
}

// Clearance is the smallest singular value that counts: 0 at a singularity.
func (c *Chain) Clearance(q []float64) float64 {
	var twist [6]float64
	return c.decompose(q, &twist)[max(0, c.Rank-1)]
}

// Margin returns the clearance that matters to the joint velocities qd, and how fast they change it.
// That is the smallest singular value or, once that is below deep, the one below floor whose
// direction they use most. If they use none of those, the rate is zero: the way is open.
func (c *Chain) Margin(q, qd []float64, floor, deep float64) (clearance, rate float64) {
	var twist [6]float64
	values, index, speed := c.decompose(q, &twist), max(0, c.Rank-1), math.Sqrt(dot(qd, qd))
	if speed < 1e-12 {
		return values[index], 0
	}
	if values[index] < deep {
		most := 0.1 * speed
		index = -1
		for r, value := range values[:c.Rank] {
			if use := math.Abs(dot(c.rows[r], qd)) / value; value < floor && value > singular && use > most {
				index, most = r, use
			}
		}
		if index < 0 {
			return values[max(0, c.Rank-1)], 0
		}
	}
	step := 1e-7 / speed
	for i := range q {
		c.shifted[i] = q[i] + step*qd[i]
	}
	return values[index], (c.decompose(c.shifted, &twist)[index] - values[index]) / step
}

// Solve writes the least joint velocities that give a twist. In a direction whose singular value is
// below floor the joints move as if it were floor, so they stay bounded and yet get away.
func (c *Chain) Solve(q []float64, t mechanism.Twist, floor float64, qd []float64) {
	twist := t.Array()
	values := c.decompose(q, &twist)
	if values[max(0, c.Rank-1)] < singular {
		// Right at a singularity the Jacobian shows no way out. That of a posture beside it does.
		for i := range q {
			c.shifted[i] = q[i] + 1e-3*(1+float64(i%3))
		}
		twist = t.Array()
		values = c.decompose(c.shifted, &twist)
	}
	clear(qd)
	for r, value := range values[:c.Rank] {
		if value < 1e-12 {
			break
		}
		for i := range qd {
			qd[i] += c.rows[r][i] * twist[r] / (value * max(value, floor))
		}
	}
}
