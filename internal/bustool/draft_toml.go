package bustool

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/sinew-rt/sinew/ethercat/coe"
	"github.com/sinew-rt/sinew/internal/plain"
)

// tomlText writes lines. Whatever a slave says goes through plain.Text, so it cannot end a comment.
type tomlText struct {
	strings.Builder
	// prefix turns the lines into comments.
	prefix string
}

func (t *tomlText) line(format string, args ...any) {
	fmt.Fprintln(t, t.prefix+plain.Text(fmt.Sprintf(format, args...)))
}

func (t *tomlText) blank() { t.WriteByte('\n') }

// key writes a setting and the comment that explains it.
func (t *tomlText) key(setting, comment string) { t.line("%-32s # %s", setting, comment) }

func quoted(s string) string {
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(plain.Text(s)) + `"`
}

func decimal(value float64) string { return strconv.FormatFloat(value, 'f', -1, 64) }

func (d *draft) hasJoints() bool {
	return slices.ContainsFunc(d.slaves, func(s *draftSlave) bool { return s.leftOut == "" && len(s.axes) > 0 })
}

func (d *draft) String() string {
	t := &tomlText{}
	t.line("version = 1")
	t.blank()
	t.line(`# Written by "sinewctl bus init" from the slaves on the wire. As it is, it takes them to OP.`)
	if d.hasJoints() {
		t.line("# The joints cannot be enabled until you fill in their keys at the end and remove draft = true.")
	}
	t.line(`# Values are SI unless they carry a unit. After each change, run "sinewctl check" on this file.`)
	t.line(`# Lines marked "VM" are for trying things on a host that stalls. Leave them out on a real machine.`)
	t.blank()
	t.line("[bus]")
	if d.iface != "" {
		t.line("interface = %s", quoted(d.iface))
	}
	t.key(`# watchdog = "1s"`, "VM")
	t.key("# max_lost_frames = 500", "VM")
	t.blank()
	t.line("[[domain]]")
	t.line(`name = "servo"`)
	t.line(`period = "%v"`, d.period)
	if d.hasJoints() {
		t.blank()
		t.line("[[domain]]")
		t.line(`name = "trajectory"`)
		t.line(`period = "%v"`, 10*d.period)
	}
	for _, s := range d.slaves {
		s.write(t)
	}
	if d.hasJoints() {
		d.writeRobot(t)
	}
	return t.String()
}

func (s *draftSlave) write(t *tomlText) {
	t.blank()
	t.line("# %s", cmp.Or(s.Name, "A slave without a name"))
	for _, warning := range s.Warnings {
		t.line("# Warning: %s", warning)
	}
	if s.leftOut != "" {
		t.line("# Left out: %s.", s.leftOut)
		t.prefix = "# "
		defer func() { t.prefix = "" }()
	}
	t.line("[[slave]]")
	t.line("name = %s", quoted(s.name))
	t.line("position = %d", s.Position)
	if s.uniqueAlias {
		t.key(fmt.Sprintf("alias = %d", s.Alias), "finds it wherever it is cabled")
	}
	if id := s.Identity; !s.SII.Blank {
		t.line("vendor_id = 0x%08X", id.VendorID)
		t.line("product_code = 0x%08X", id.ProductCode)
		t.line("# revision = 0x%08X", id.Revision)
		if id.Serial != 0 {
			t.key(fmt.Sprintf("# serial = %d", id.Serial), "refuses another device of the same kind here")
		}
	}
	if s.leftOut != "" {
		t.line(`esi = "FILE.xml"`)
		return
	}
	switch {
	case s.sync:
		t.line("sync.enabled = true")
	case len(s.axes) > 0:
		t.key("sync.enabled = false", "it has no distributed clock, or no mode that uses one")
	case s.canSync:
		t.key("# sync.enabled = true", "to run it on SYNC0")
	}
	if len(s.zeroed) > 0 {
		t.key("zero_other_outputs = true", "sends 0 in "+s.zeroedList()+"; check in the manual that this is harmless")
	}
	writeSignals(t, "input", s.inputs, fmt.Sprintf("Each is the signal %s.NAME. For SI values, add scale and offset.", s.name))
	writeSignals(t, "output", s.outputs, `Each stays 0 until it has a signal = "NAME" to follow. See also safe_value, unit and scale.`)
}

func writeSignals(t *tomlText, key string, signals []draftSignal, comment string) {
	if len(signals) == 0 {
		return
	}
	t.line("# %s", comment)
	t.line("%s = [", key)
	for _, s := range signals {
		integer, note := "", ""
		if s.kind.Bits() > 53 && s.kind != coe.Float64 {
			integer = ", integer = true"
		}
		if s.guessed {
			note = " # the slave tells only its size"
		}
		t.line(`  { name = %s, index = 0x%04X, subindex = 0x%02X, type = "%v"%s },%s`, quoted(s.name), s.index, s.subindex, s.kind, integer, note)
	}
	t.line("]")
}

func (d *draft) writeRobot(t *tomlText) {
	t.blank()
	t.line("[[robot]]")
	t.line(`name = "arm"`)
	t.key("draft = true", "remove this once every joint is filled in and checked")
	t.key("# max_missed_ticks = 500", "VM")
	t.key("# max_missed_goals = 50", "VM")
	joints := 0
	for _, s := range d.slaves {
		for _, axis := range s.axes {
			if s.leftOut == "" {
				joints++
				axis.write(t, s, joints)
			}
		}
	}
}

func (a draftAxis) write(t *tomlText, s *draftSlave, number int) {
	t.blank()
	t.line("[[robot.joint]]")
	t.line(`name = "j%d"`, number)
	t.line("slave = %s", quoted(s.name))
	if a.number > 0 || len(s.axes) > 1 {
		t.line("axis = %d", a.number)
	}
	if s.pdoStride != 0 {
		t.line("pdo_stride = %d", s.pdoStride)
	}
	if a.mode != "position" {
		t.key("mode = "+quoted(a.mode), "the drive offers no cyclic position mode")
	}
	if a.counts != 0 {
		t.key("counts_per_revolution = "+decimal(a.counts), "from the drive's 0x608F; check it by turning the joint")
	} else {
		t.key("# counts_per_revolution =", cmp.Or(a.countsNote, "encoder counts in one turn of the motor; until then, positions are in counts"))
	}
	if a.ratedTorque != 0 {
		t.key(fmt.Sprintf(`rated_torque = "%sNm"`, decimal(a.ratedTorque)), "from the drive's 0x6076")
	} else {
		t.key("# rated_torque =", `optional: the motor's, such as "1.3Nm"; torques need it`)
	}
	if a.rpmExponent != nil {
		t.key(fmt.Sprintf(`velocity_unit = "%srpm"`, decimal(math.Pow10(*a.rpmExponent))), "from the drive's 0x60A9")
	} else {
		t.key("# velocity_unit =", `optional: such as "0.1rpm", unless 0x606C is in counts a second`)
	}
	t.key("# gear_ratio =", "motor turns for one turn of the joint; 1 without a gearbox")
	t.key("# min_position =", `such as "-170deg"`)
	t.key("# max_position =", `such as "170deg"`)
	t.key("# max_velocity =", `such as "20deg/s"; start slow`)
	t.key("# max_acceleration =", `such as "60deg/s^2"`)
	t.key("# reverse = true", "optional: if rising counts are a negative motion")
	t.key("# zero_offset =", "optional: what the joint reads, without this key, where it should read 0")
	t.key(`# max_tracking_error = "45deg"`, "VM")
}
