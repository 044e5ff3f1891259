package kinematics

import (
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/mechanism"
	"github.com/sinew-rt/sinew/mechanism/collision"
)

func init() {
	register[distance]("distance", "Gives how near a robot is to itself and to the obstacles.")
}

type distance struct {
	user[measuring]
	Position input   `port:"position" size:"n" doc:"Of the robot's joints."`
	Odometry input   `port:"odometry,optional" size:"3" doc:"Where a mobile robot is: ROBOT.odometry."`
	Within   float64 `param:"within" default:"0.1" above:"0" unit:"m" doc:"Further distances read as this. The smaller it is, the less time a cycle takes."`
	Self     output  `port:"self,optional" doc:"Between the robot's nearest two bodies; negative in an overlap."`
	Obstacle output  `port:"obstacle,optional" doc:"To the nearest obstacle."`
	Away     output  `port:"away,optional" size:"3" doc:"The direction in the world that leads away from that obstacle; zero if none is near."`
}

type measuring struct {
	posture
	work *collision.Workspace
}

func (b *distance) Init(*domains.Setup) error {
	return b.follow(b.Position.Len(), func(m *Model) (*measuring, error) {
		scene, err := m.Scene()
		if err != nil {
			return nil, err
		}
		return &measuring{m.newPosture(), scene.NewWorkspace()}, scene.Err()
	})
}

func (b *distance) Cycle(domains.Tick) error {
	m, at := b.reader.Get(), b.Odometry.Values()
	closed := m.set(b.Position.Values())
	// The queries repeat the errors of these two.
	_ = m.work.SetBase(m.InWorld(mechanism.Odometry{X: at[0], Y: at[1], Heading: at[2]}))
	_ = m.work.Update(m.Q)
	self, selfErr := m.work.SelfDistance(b.Within)
	obstacle, obstacleErr := m.work.ObstacleDistance(b.Within)
	b.Self.Set(self.Distance)
	b.Obstacle.Set(obstacle.Distance)
	away := obstacle.Normal.Array()
	copy(b.Away.Values(), away[:])
	if !closed || selfErr != nil || obstacleErr != nil {
		b.Self.Invalidate()
		b.Obstacle.Invalidate()
		b.Away.Invalidate()
	}
	return nil
}
