package main

import (
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/BurntSushi/toml"
)

type table = map[string]any

// system is what to run. Every system has the example arm's tolerances for a virtual machine.
type system struct {
	// joints is 0 for a net without a bus. Seven are the example arm, and others are robots without a model.
	joints, blocks int
	period, spin   time.Duration
	// freeRunning turns the distributed clocks off, so that the ticks stay on the host's clock.
	freeRunning bool
}

const (
	exampleArm     = "etc/arm7.toml"
	jointsPerRobot = 100
)

// robots returns each robot's number of joints.
func (s system) robots() (sizes []int) {
	for left := s.joints; left > 0; left -= jointsPerRobot {
		sizes = append(sizes, min(left, jointsPerRobot))
	}
	return sizes
}

// toleratedTicks is the example's half second, whatever the period.
func (s system) toleratedTicks() int { return int(max(500*time.Millisecond/s.period, 500)) }

func robotName(i int) string { return fmt.Sprint("arm", i) }

func (b *bench) writeConfig(s system) (path string, err error) {
	var example struct {
		Bus   table
		Robot []table
	}
	if _, err := toml.DecodeFile(exampleArm, &example); err != nil {
		return "", fmt.Errorf("%w; run this from the top of the source tree", err)
	}
	cpus := []int{b.cycleCPU}
	domains := []table{{"name": "servo", "period": s.period.String(), "cpus": cpus}}
	config := table{"version": 1, "realtime": table{"spin": s.spin.String()}}
	// A cycle that fills the machine starves the clients, which is not what is measured.
	config["api"] = table{"lease_timeout": "60s"}
	if s.joints > 0 {
		domains = append(domains, table{"name": "trajectory", "period": "10ms", "cpus": cpus})
		example.Bus["interface"], example.Bus["distributed_clocks"] = masterEnd, !s.freeRunning
		example.Bus["receive_timeout"], example.Bus["max_lost_frames"] = (s.period * 3 / 4).String(), s.toleratedTicks()
		config["bus"], config["robot"] = example.Bus, s.robotTables(example.Robot[0])
	}
	if config["domain"] = domains; s.blocks > 0 {
		blocks := []table{{"name": "b0", "type": "waveform", "frequency": "1Hz"}}
		for i := 1; i < s.blocks; i++ {
			blocks = append(blocks, table{"name": fmt.Sprint("b", i), "type": "gain", "in": fmt.Sprint("b", i-1, ".out")})
		}
		config["block"] = blocks
	}
	text, err := toml.Marshal(config)
	if err != nil {
		return "", err
	}
	path = filepath.Join(b.scratch, "sinew.toml")
	return path, os.WriteFile(path, text, 0o600)
}

func (s system) robotTables(arm table) (robots []table) {
	ticks := s.toleratedTicks()
	if arm["name"], arm["max_missed_ticks"] = robotName(0), ticks; s.joints == 7 {
		return []table{arm}
	}
	for r, size := range s.robots() {
		var joints []table
		for j := range size {
			joints = append(joints, table{"name": fmt.Sprint("j", j), "slave": r*jointsPerRobot + j})
		}
		robots = append(robots, table{
			"name": robotName(r), "joint": joints, "defaults": arm["defaults"], "max_missed_ticks": ticks, "max_missed_goals": arm["max_missed_goals"],
		})
	}
	return robots
}
