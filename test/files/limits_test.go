package files

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/ethercat/esi"
	"github.com/sinew-rt/sinew/internal/behaviourfile"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/userfile"
	"github.com/sinew-rt/sinew/mechanism/urdf"
)

const (
	version = "version = 1\n"
	domain  = version + "domain = [{ name = 'd', period = '1ms' }]\n"
	joints  = "defaults = { counts_per_revolution = 4096, gear_ratio = 100, min_position = -3, max_position = 3, max_velocity = 1, max_acceleration = 3 }\n"
)

// repeat writes text n times, with {i} for the count from 0 and {next} for that from 1.
func repeat(n int, text string) string {
	var all strings.Builder
	for i := range n {
		all.WriteString(strings.NewReplacer("{i}", fmt.Sprint(i), "{next}", fmt.Sprint(i+1)).Replace(text))
	}
	return all.String()
}

func readConfig(text []byte) error {
	cfg, err := config.Parse("f.toml", text)
	if err == nil {
		_, err = blueprint.New(cfg)
	}
	return err
}

func readURDF(text []byte) error {
	_, err := urdf.Options{}.Read(bytes.NewReader(text))
	return err
}

func chain(n int) string {
	return `<robot name="r"><link name="l0"/>` + repeat(n, `<link name="l{next}"/><joint name="j{i}" type="continuous">
		<parent link="l{i}"/><child link="l{next}"/><origin xyz="0 0 0.1"/></joint>`) + "</robot>"
}

// readers makes, for each reader, a file of n items. A large file of real use has the usual number.
var readers = []struct {
	items string
	usual int
	write func(n int) string
	read  func([]byte) error
}{
	{"joints", 12, func(n int) string {
		return version + "[[robot]]\nname = 'r'\n" + joints + repeat(n, "[[robot.joint]]\nname = 'j{i}'\nslave = {i}\n")
	}, readConfig},
	{"slaves", 30, func(n int) string {
		return version + repeat(n, "[[slave]]\nname = 's{i}'\ninput = [{ name = 'in', index = 0x6000, type = 'uint16' }]\n")
	}, readConfig},
	{"blocks", 100, func(n int) string {
		return domain + "[[block]]\nname = 'b0'\ntype = 'waveform'\n" + repeat(n, "[[block]]\nname = 'b{next}'\ntype = 'low_pass'\nin = 'b{i}.out'\ncutoff = 5\n")
	}, readConfig},
	{"steps", 100, func(n int) string { return version + repeat(n, "[[step]]\ndo = 'line'\nby = [0, 0, '{next}mm']\n") }, func(text []byte) error {
		_, err := behaviourfile.Parse("f.toml", text)
		return err
	}},
	{"links", 100, chain, readURDF},
	{"devices", 100, func(n int) string {
		return "<EtherCATInfo><Vendor><Id>2</Id></Vendor><Descriptions><Devices>" +
			repeat(n, `<Device><Type ProductCode="{i}">T</Type><Name>N</Name></Device>`) + "</Devices></Descriptions></EtherCATInfo>"
	}, func(text []byte) error {
		_, err := esi.Parse("f.xml", text, nil)
		return err
	}},
	{"lines", 1000, func(n int) string { return repeat(n, "{i},0,0\r\n") }, func(text []byte) error {
		return userfile.Lines(bytes.NewReader(text), func(_ int, line []byte) error {
			_, err := io.Discard.Write(line)
			return err
		})
	}},
}

func allocated(read func([]byte) error, text string) (bytes uint64, err error) {
	var before, after runtime.MemStats
	data := []byte(text)
	runtime.ReadMemStats(&before)
	err = read(data)
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc, err
}

func TestMemoryGrowsInProportionToTheFile(t *testing.T) {
	for _, r := range readers {
		usual, err := allocated(r.read, r.write(r.usual))
		must(t, err)
		large, err := allocated(r.read, r.write(10*r.usual))
		must(t, err)
		// Lists and maps grow in steps, hence the room. What is quadratic takes a hundred times as much.
		if large > 20*usual {
			t.Errorf("%d %s take %d bytes, and ten times as many %d", r.usual, r.items, usual, large)
		}
	}
}

// processorTime, unlike the clock, does not count what other processes take.
func processorTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // fails only on a wrong argument
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

func BenchmarkRead(b *testing.B) {
	for _, r := range readers {
		for _, n := range []int{r.usual, 10 * r.usual} {
			b.Run(fmt.Sprint(r.items, "=", n), func(b *testing.B) {
				text := []byte(r.write(n))
				b.ReportAllocs()
				start := processorTime()
				for b.Loop() {
					if err := r.read(text); err != nil {
						b.Fatal(err)
					}
				}
				b.ReportMetric((processorTime()-start).Seconds()*1e3/float64(b.N), "cpu-ms/op")
			})
		}
	}
}

func TestASmallFileCannotAskForMuch(t *testing.T) {
	const wide = "[[block]]\nname = 'b{i}'\ntype = 'waveform'\nsizes.n = 65536\n"
	for _, c := range []struct {
		read       func([]byte) error
		text, want string
	}{
		{readConfig, domain + repeat(1000, wide), "the parameters up to"},
		{readConfig, domain + repeat(1, wide) + "[[block]]\nname = 'late'\ntype = 'delay'\nin = 'b0.out'\nticks = 100000\n", "it would hold"},
		{readConfig, version + "[[robot]]\nname = 'r'\njoint = [" + repeat(5000, "{},") + "]", "joint: there are 5000"},
		{readConfig, version + "[[robot]]\nname = 'r'\njoint = [" + repeat(100, "{},") + "]\n" + repeat(2000, "defaults.k{i} = 1\n"), "the defaults have more"},
		{readConfig, domain + "block = [{ name = 'b', type = 'g' }]\ngroup = [{ name = 'g', block = [{ name = 'a', type = 'g' }, { name = 'b', type = 'g' }] }]", "cannot contain itself"},
		{readURDF, strings.Replace(chain(100), `parent link="l0"`, `parent link="l100"`, 1), "its own ancestor"},
		{readURDF, `<!DOCTYPE r [<!ENTITY e0 "x">` + repeat(40, `<!ENTITY e{next} "&e{i};&e{i};">`) + `]><robot name="&e40;"/>`, "entity"},
	} {
		if bytes, err := allocated(c.read, c.text); err == nil || !strings.Contains(err.Error(), c.want) || bytes > 128<<20 {
			t.Errorf("%.100q: got %.300v after %d MiB, want %q", c.text, err, bytes>>20, c.want)
		}
	}
}

func TestAConfigFindsItsFilesFromItsOwnFolder(t *testing.T) {
	dir := t.TempDir()
	must(t, os.MkdirAll(filepath.Join(dir, "project", "etc"), 0o755))
	must(t, os.Symlink("project/etc", filepath.Join(dir, "link")))
	must(t, os.WriteFile(filepath.Join(dir, "project", "arm.urdf"), []byte(chain(1)), 0o644))
	must(t, syscall.Mkfifo(filepath.Join(dir, "project", "pipe"), 0o644))
	t.Chdir(dir)
	for name, want := range map[string]string{"../arm.urdf": "<nil>", `..\arm.urdf`: "<nil>", "../pipe": "is a pipe", "/dev/zero": "is a device"} {
		_, err := config.Parse("link/robot.toml", []byte(version+"[[robot]]\nname = 'r'\ndraft = true\njoint = [{ name = 'j0', slave = 0 }]\nmodel.urdf = '"+name+"'"))
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %q", name, err, want)
		}
	}
}
