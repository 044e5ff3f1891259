package files

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/sinew-rt/sinew/internal/access"
	"github.com/sinew-rt/sinew/internal/behaviourfile"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/bridge"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/tomlfile"
	"github.com/sinew-rt/sinew/internal/units"
)

// meaning is a list of facts, each "subject = value". Later versions may know more.
type meaning []string

var trailingZeros = regexp.MustCompile(`\.0+\b|(\.\d*[1-9])0+\b`)

func (m *meaning) add(subject string, value any) {
	switch value.(type) {
	case float64, []float64:
		// Processors differ in the last digits, and so in the sign of a zero.
		text := strings.ReplaceAll(fmt.Sprintf("%.9f", value), "-0.000000000", "0.000000000")
		value = trailingZeros.ReplaceAllString(text, "$1")
	}
	*m = append(*m, fmt.Sprintf("%s = %v", subject, value))
}

// addKeys adds what each key was read as, defaults included. A key that is neither given nor has a default is left out.
func (m *meaning) addKeys(key string, v reflect.Value) {
	switch value := v.Interface().(type) {
	case units.Quantity:
		m.add(key, value.Value)
		return
	case config.SlaveRef:
		m.add(key, cmp.Or(string(value.Name), fmt.Sprint(value.Position)))
		return
	case *tomlfile.Node:
		m.addKeys(key, reflect.ValueOf(value.Value))
		return
	case []float64:
		m.add(key, value)
		return
	}
	switch v.Kind() {
	case reflect.Interface:
		m.add(key+" is", v.Elem().Type().Name())
		m.addKeys(key, v.Elem())
	case reflect.Pointer:
		m.addKeys(key, v.Elem())
	case reflect.Slice, reflect.Array:
		for i := range v.Len() {
			m.addKeys(fmt.Sprintf("%s[%d]", key, i), v.Index(i))
		}
	case reflect.Map:
		for name, item := range v.Seq2() {
			m.addKeys(key+"."+name.String(), item)
		}
	case reflect.Struct:
		for _, f := range fields(v.Type()) {
			if field := v.FieldByIndex(f.Index); !field.IsZero() {
				m.addKeys(strings.TrimPrefix(key+"."+f.Key, "."), field)
			}
		}
	default:
		m.add(key, v.Interface())
	}
}

// fields are the keys of a config's table, or the exported fields of what a behaviour is read into.
func fields(t reflect.Type) (all []tomlfile.Field) {
	if keys := tomlfile.Fields(t); len(keys) > 0 {
		return keys
	}
	for _, f := range reflect.VisibleFields(t) {
		if f.IsExported() && len(f.Index) == 1 {
			all = append(all, tomlfile.Field{Key: f.Name, StructField: f})
		}
	}
	return all
}

// addRobots adds what the keys come to: scales, limits with their defaults, and where each frame is in one posture.
func (m *meaning) addRobots(t *testing.T, b *blueprint.Blueprint) {
	for _, r := range b.Robots {
		var readings []float64
		for i, j := range r.Joints {
			a, l := j.Axis, j.Limits
			readings = append(readings, 0.1*float64(i+1))
			m.add(r.Name+"."+j.Name+" drive", fmt.Sprintf("slave %d, axis %d, reverse %v, law %s", b.Bus.Slaves[a.Slave].Position, a.Axis, a.Reverse, j.Law))
			m.add(r.Name+"."+j.Name+" scale", []float64{a.CountsPerRevolution, a.GearRatio, a.Lead, a.ZeroOffset, a.VelocityUnit, a.MaxTorque})
			m.add(r.Name+"."+j.Name+" limits", []float64{l.MinPosition, l.MaxPosition, l.Velocity, l.Acceleration, l.Jerk, l.Torque, l.TrackingError})
		}
		if !r.HasModel() {
			continue
		}
		q, err := r.Model.Posture(readings)
		must(t, err)
		for _, name := range frames[r.Name] {
			frame, err := r.Model.Frame("", name)
			must(t, err)
			p := r.Model.Mechanism.Pose(q, frame).Origin()
			m.add(r.Name+" pose of "+name, slices.Concat(p.XYZ[:], p.RPY[:]))
		}
	}
}

var frames = map[string][]string{"arm": {"link4", "tool.tcp", "flap"}, "cart": {"left_wheel", "head/link2"}}

// holds compares with the frozen facts. For a new file it writes them, to be read and committed.
func (m meaning) holds(t *testing.T, path string) {
	frozen, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		must(t, os.WriteFile(path, []byte(strings.Join(slices.Sorted(slices.Values(m)), "\n")+"\n"), 0o644))
		t.Errorf("%s was missing, and is written now; check it against the file that it describes", path)
		return
	}
	must(t, err)
	now := map[string]string{}
	for _, fact := range m {
		subject, value, _ := strings.Cut(fact, " = ")
		now[subject] = value
	}
	for fact := range strings.SplitSeq(strings.TrimSuffix(string(frozen), "\n"), "\n") {
		subject, want, _ := strings.Cut(fact, " = ")
		if got, known := now[subject]; !known || got != want {
			t.Errorf("%s: %s was %q, and is now %q", path, subject, want, got)
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func load(t *testing.T, path string) *blueprint.Blueprint {
	t.Helper()
	b, err := blueprint.Load(path)
	must(t, err)
	return b
}

func TestFrozenConfigsMeanTheSame(t *testing.T) {
	for _, name := range []string{"testdata/1/robot", "testdata/1/hosts"} {
		b := load(t, name+".toml")
		var m meaning
		m.addKeys("", reflect.ValueOf(b.Config))
		m.addRobots(t, b)
		for _, table := range b.Config.Blocks {
			m.add("domain of "+string(table.Name), b.Block(string(table.Name)).Domain)
		}
		m.holds(t, name+".meaning")
	}
}

func TestAFrozenBehaviourMeansTheSame(t *testing.T) {
	text, err := tomlfile.Read("testdata/1/behaviour.toml")
	must(t, err)
	b, err := behaviourfile.Parse("behaviour.toml", text)
	must(t, err)
	var m meaning
	m.addKeys("", reflect.ValueOf(b))
	m.holds(t, "testdata/1/behaviour.meaning")
}

func TestAFrozenCalibrationMeansTheSame(t *testing.T) {
	b := load(t, "testdata/1/robot.toml")
	dir := t.TempDir() // loading leaves a marker
	must(t, os.CopyFS(dir, os.DirFS("testdata/1/state")))
	must(t, b.RestoreState(dir))
	var m meaning
	m.addRobots(t, b)
	setup := b.Robots[0].Model.Setup
	m.add("arm offsets", b.Robots[0].Model.Offsets)
	for name, value := range setup.Parameters {
		m.add(name, value)
	}
	for flange, load := range setup.Loads {
		m.add("load on "+flange, fmt.Sprint(load.Tool, " ", load.Mass, " ", load.Center))
	}
	m.holds(t, "testdata/1/calibration.meaning")
}

func TestFrozenCredentialsAndKeysMeanTheSame(t *testing.T) {
	// The daemon's identity is plain PEM with a private key, so it is made here rather than kept.
	dir := t.TempDir()
	store, err := access.OpenStore(dir)
	must(t, err)
	client, err := access.NewClientIdentity()
	must(t, err)
	_, _, err = store.Create("replaced", access.Observer, client.Certificate)
	must(t, err)
	list, err := os.ReadFile("testdata/1/state/access/credentials.json")
	must(t, err)
	must(t, os.WriteFile(filepath.Join(dir, "access", "credentials.json"), list, 0o600))
	store, err = access.OpenStore(dir)
	must(t, err)
	var got []string
	for _, c := range store.List() {
		got = append(got, fmt.Sprint(c.Name, " ", c.Role, " ", c.Fingerprint))
	}
	if want := []string{
		fmt.Sprintf("laptop controller %x", sha256.Sum256([]byte("laptop"))), fmt.Sprintf("büro observer %x", sha256.Sum256([]byte("büro"))),
	}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}

	path := filepath.Join(dir, "hosts.key")
	must(t, os.WriteFile(path, []byte("01"+strings.Repeat("00", 30)+"ff\n"), 0o600))
	if key, err := bridge.LoadKey(path); err != nil || key != (bridge.Key{0: 1, 31: 0xFF}) {
		t.Errorf("the key reads as %x, %v", key, err)
	}
}
