package blueprint

import (
	"fmt"
	"strings"
	"testing"

	"github.com/sinew-rt/sinew/internal/config"
)

const twoJoints = `version = 1
[[slave]]
name = "io"
position = 2
input = [{name = "door", index = 0x6000, subindex = 1, type = "bool"}]
[[robot]]
name = "arm"
defaults = {counts_per_revolution = 4096, gear_ratio = 10, min_position = -1, max_position = 1, max_velocity = 1, max_acceleration = 5}
joint = [{name = "a", slave = 0}, {name = "b", slave = 1}]
`

func buildText(text string) (*Blueprint, error) {
	cfg, err := config.Parse("f.toml", []byte(text))
	if err != nil {
		return nil, err
	}
	return New(cfg)
}

// tables turns "block name='x'; type='y' | alias ..." into TOML.
func tables(short string) string {
	var text strings.Builder
	for table := range strings.SplitSeq(short, " | ") {
		header, keys, _ := strings.Cut(table, " ")
		fmt.Fprintf(&text, "[[%s]]\n%s\n", header, strings.ReplaceAll(keys, "; ", "\n"))
	}
	return text.String()
}

func TestNoTableReachesTheSensorsTheActuatorsOrTheirResources(t *testing.T) {
	const fake = "block name='fake'; type='constant'; value=0; out='fake' | "
	for _, c := range [][2]string{
		{"block name='arm.a.sensor'; type='constant'; value=0", "fixed part of the standard net"},
		{"block name='arm.a.sensor'; position='elsewhere'", "fixed part of the standard net"},
		{"block name='io.door'; type='constant_bool'; value=true", "fixed part of the standard net"},
		{"block name='arm.running'; type='constant_bool'; value=true", "fixed part of the standard net"},
		{"transition name='arm.feedback'; tolerance='1s'", "fixed part of the standard net"},
		{"block name='arm.a.actuator'; type='gain'", "only what feeds"},
		{"block name='arm.a.actuator'; max_velocity=100", "only what feeds"},
		{"block name='arm.a.actuator'; params.min_quality=0.1", "only what feeds"},
		{"block name='arm.a.actuator'; measured_position='arm.b.position'", "only what feeds"},
		{"block name='arm.a.actuator'; ports.measured_position='arm.b.position'", "only what feeds"},
		{"block name='arm.a.actuator'; resources.drive='arm.b.drive'", "only what feeds"},
		{"block name='arm.a.actuator'; enable='io.door'", "only what feeds"},
		{"block name='arm.a.actuator'; budget='1ns'; on_overrun='fail'", "only what feeds"},
		{"block name='arm.a.actuator'; velocity='' | block name='arm.a.actuator'; type='gain'", "already a block"},
		{fake + "alias name='arm.a.position'; signal='fake'", "would stand in for"},
		{"alias name='io.door.dropout'; signal='x'", "would stand in for"},
		{"block name='x'; type='constant'; value=0; out='arm.a.position'", "two writers"},
		{"alias name='y'; signal='arm.a.position' | block name='x'; type='constant'; value=0; out='y'", "two writers"},
		{"block name='x'; type='joint_sensor'; drive='arm.a.drive'", `cannot have the resource "arm.a.drive"`},
		{"block name='x'; type='actuator'; member='arm.a.actuator.member'", `cannot have the resource "arm.a.actuator.member"`},
		{"block name='x'; type='bus_output_bool'; in='io.door'; entry='io.door.entry'", `cannot have the resource "io.door.entry"`},
		{"block name='x'; type='motion'; engine='arm.engine'", `cannot have the resource "arm.engine"`},
		{"block name='arm.motion'; engine='arm.a.drive'", "cannot be changed"},
		{"block name='arm.motion'; divisor=2", "must run at every tick"},
		{"block name='arm.motion'; type='joint_sensor'; drive='arm.a.drive'", "cannot have the resource"},
		{"group name='g' | group.block name='s'; type='joint_sensor'; drive='$d' | block name='x'; type='g'; resources.d='arm.a.drive'", "cannot have the resource"},
		{"group name='g' | group.block name='sensor'; type='constant'; value=0 | block name='arm.a'; type='g'", "already a block"},
		{"configuration name='one'; blocks=['arm.a.actuator'] | configuration name='two'; blocks=[]", "on in every configuration"},
	} {
		if _, err := buildText(twoJoints + tables(c[0])); err == nil || !strings.Contains(err.Error(), c[1]) {
			t.Errorf("%s\ngave %v\nwant %s", c[0], err, c[1])
		}
	}
}

func TestStandardPartsCanBeChangedOrReplaced(t *testing.T) {
	const filter = "block name='soft'; type='low_pass'; in='arm.setpoint.position'; cutoff='50Hz'"
	b, err := buildText(twoJoints + "command = {position = 'soft.out', velocity = ''}\n" + tables(filter+
		" | block name='arm.b.actuator'; position='arm.setpoint.position[1]'"+
		" | block name='arm.motion'; budget='2ms' | transition name='arm.interpolator'; kind='linear'"))
	if err != nil {
		t.Fatal(err)
	}
	first, second := b.Block("arm.a.actuator").Ports, b.Block("arm.b.actuator").Ports
	if first["position"] != "soft.out[0]" || first["velocity"] != nil || second["position"] != "arm.setpoint.position[1]" {
		t.Errorf("the actuators read %v and %v", first, second)
	}
	if motion := b.Block("arm.motion"); motion.Budget.String() != "2ms" || motion.Resources["engine"] == "" {
		t.Errorf("the motion block is %+v", motion)
	}
}

func TestMistakesInANetAreAllReportedWithLineAndNearestName(t *testing.T) {
	_, err := buildText("version = 1\n" + tables("domain name='fast'; period='1ms'"+ // lines 2 to 4
		" | block name='wave'; type='wavefrom'; out='x'"+ // 5 to 8
		" | block name='a'; type='low_pass'; in='x'; cutof='5Hz'"+ // 9 to 13
		" | block name='b'; type='low_pass'; in='a.otu'; cutoff='5ms'"+ // 14 to 18
		" | block name='c'; type='gain'; in='x'; domain='fats'"+ // 19 to 23
		" | block name='d'; type='step'; after=5"+ // 24 to 27
		" | configuration name='one'; blocks=['wave', 'dd']")) // 28 to 30
	want := []string{`7: .*"waveform"`, `13: .*"cutoff"`, `17: .*"a.out"`, `18: .*Hz is needed`, `23: .*"fast"`, `27: .*"5ms"`, `30: .*"dd"`}
	lines := strings.Split(fmt.Sprint(err), "\n")
	if len(lines) != len(want) {
		t.Fatalf("got\n%v", err)
	}
	for i, line := range lines {
		start, part, _ := strings.Cut(want[i], ".*")
		if !strings.HasPrefix(line, "f.toml:"+start) || !strings.Contains(line, part) {
			t.Errorf("got %s\nwant %s", line, want[i])
		}
	}
}
