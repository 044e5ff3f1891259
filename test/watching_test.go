package test

import (
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/access"
	"github.com/sinew-rt/sinew/internal/metrics"
	"github.com/sinew-rt/sinew/internal/rig"
)

// oddlyNamed is a small robot whose name means something to Prometheus, a terminal's layout and fmt.
const oddlyNamed = `version = 1
[[robot]]
name = '腕"\n}%s'
joint = [{ name = "pan", slave = 0 }]
[robot.defaults]
counts_per_revolution = 131072
gear_ratio = 100
min_position = "-90deg"
max_position = "90deg"
max_velocity = "60deg/s"
max_acceleration = "200deg/s^2"
`

const oddName = `腕"\n}%s`

func statistics(r *rig.Rig) *sinewv1.GetStatisticsResponse {
	return answer(r, r.Server.GetStatistics, &sinewv1.GetStatisticsRequest{})
}

func TestStatisticsCountFromTheirReset(t *testing.T) {
	rig.Run(t, rig.Options{Path: "odd.toml", Text: oddlyNamed}, func(r *rig.Rig) {
		r.Up()
		r.Must(r.Enable(oddName))
		answer(r, r.Server.MoveJp, &sinewv1.MoveJpRequest{Robot: oddName, Position: []float64{0.05}})
		r.Pass(500 * time.Millisecond)
		before := statistics(r)
		answer(r, r.Server.ResetStatistics, &sinewv1.ResetStatisticsRequest{})
		r.Pass(100 * time.Millisecond)
		after := statistics(r)
		if before.Signals[0].Max == 0 || after.Signals[0].Max > before.Signals[0].Max/10 {
			r.T.Errorf("the tracking error was %v, and at rest is %v", before.Signals, after.Signals)
		}
		var binned uint64
		for _, bucket := range after.Domains[0].Lateness.Buckets {
			binned += bucket.Count
		}
		// The bus reports its counters, and blocks take a change, some ticks apart.
		for what, n := range map[string]uint64{
			"milliseconds": uint64(1e3 * after.Duration), "cycles": after.Domains[0].Cycles, "latenesses": binned,
			"frames": after.Bus.Frames, "frames in the status": r.Status().Bus.Frames, "samples": uint64(after.Signals[0].Samples),
		} {
			if math.Abs(float64(n)-100) > 20 {
				r.T.Errorf("%d %s in 100 ms", n, what)
			}
		}
		if state := r.Status().Units[0].State; state != "running" {
			r.T.Errorf("the unit is %s", state)
		}
	})
}

func TestMetricsAndTheStatusLineFollowAFailureAndKeepNamesText(t *testing.T) {
	rig.Run(t, rig.Options{Path: "odd.toml", Text: oddlyNamed}, func(r *rig.Rig) {
		scrape := func() string {
			page := httptest.NewRecorder()
			metrics.Handler(r.Server).ServeHTTP(page, httptest.NewRequest(http.MethodGet, "/metrics", nil))
			return page.Body.String()
		}
		const unit = `unit="腕\"\\n}%s"`
		mustContain(r.T, scrape(), "\nsinew_bus_operational 0\n", "sinew_unit_failures_total{"+unit+"} 0\n")
		r.Up()
		r.Must(r.Enable(oddName))
		mustContain(r.T, r.Server.Headline(), "bus OP; "+oddName+" running")
		answer(r, r.Server.Fault, &sinewv1.FaultRequest{Joint: "pan"})
		r.Pass(100 * time.Millisecond)
		mustContain(r.T, r.Server.Headline(), oddName+" failure: ", "pan")
		page, cycles := scrape(), statistics(r).Domains[0].Cycles
		mustContain(r.T, page, "\nsinew_bus_operational 1\n", "sinew_unit_failures_total{"+unit+"} 1\n",
			"sinew_unit_state{"+unit+`,state="failure"} 1`, "sinew_unit_state{"+unit+`,state="running"} 0`,
			fmt.Sprintf("sinew_domain_lateness_seconds_bucket{domain=\"servo\",le=\"+Inf\"} %d\n", cycles))

		sample := regexp.MustCompile(`^(sinew_[a-z0-9_]+)(\{([a-z]+="([^"\\]|\\[\\"n])*",?)+\})? [-+.e0-9]+\n$`)
		seen, family := map[string]bool{}, ""
		for line := range strings.Lines(page) {
			key := line[:strings.LastIndex(line, " ")]
			if name, is := strings.CutPrefix(key, "# TYPE "); is {
				family = name
			}
			if seen[key] || line[0] != '#' && (!sample.MatchString(line) || !strings.HasPrefix(line, family)) {
				r.T.Errorf("malformed, repeated or out of its family: %s", line)
			}
			seen[key] = true
		}
	})
}

func TestLogLevelsChangeWhileRunning(t *testing.T) {
	rig.Run(t, rig.Options{Path: "odd.toml", Text: oddlyNamed + "[log]\nlevel = 'warn'\nbus = 'debug'\n"}, func(r *rig.Rig) {
		r.Up()
		ann := r.Connect("ann", access.Controller)
		answer(r, ann.System.Enable, &sinewv1.EnableRequest{Unit: oddName})
		set := func(levels ...*sinewv1.LogLevel) error {
			return rig.Start(r, ann.Diagnostics.SetLogLevels, &sinewv1.SetLogLevelsRequest{Levels: levels}).Wait()
		}
		mustRefuse(r.T, set(&sinewv1.LogLevel{Level: "debug"}, &sinewv1.LogLevel{Component: "buss", Level: "info"}), `did you mean "bus"`)
		answer(r, ann.System.Disable, &sinewv1.DisableRequest{Unit: oddName})
		r.Pass(50 * time.Millisecond)
		if log := r.Log(); !strings.Contains(log, "DEBUG") || strings.Count(log, "\n") != strings.Count(log, "component=bus") {
			r.T.Error("the bus alone should have been heard")
		}
		r.Must(set(&sinewv1.LogLevel{Level: "info"}, &sinewv1.LogLevel{Component: "api", Level: "debug"}))
		answer(r, ann.System.Enable, &sinewv1.EnableRequest{Unit: oddName})
		r.Pass(50 * time.Millisecond)
		mustContain(r.T, r.Log(), "call of /sinew.v1.SystemService/Enable component=api by=ann", "is running component=safety")
		mustContain(r.T, answer(r, ann.Diagnostics.ListLog, &sinewv1.ListLogRequest{}).String(), "is stopped")
	})
}

func TestTheDaemonServesMetricsOnlyWhenAsked(t *testing.T) {
	t.Parallel()
	d := simulate(t, writeFile(t, "odd.toml", oddlyNamed+"[metrics]\nlisten = '127.0.0.1:0'\n"))
	address := regexp.MustCompile(`metrics at http://(\S+)/metrics`).FindStringSubmatch(d.text())
	if address == nil {
		t.Fatal("no address is logged")
	}
	for path, want := range map[string]string{"/metrics": "\nsinew_bus_operational 1\n", "/sinew.v1.SystemService/GetStatus": "only GET /metrics"} {
		response := must(http.Get("http://" + address[1] + path))(t)
		mustContain(t, string(must(io.ReadAll(response.Body))(t)), want)
		response.Body.Close()
	}
	mustContain(t, d.ctl("stats", "--reset"), "P99.9", oddName+".pan.tracking_error")
	d.await("statistics reset")
	mustContain(t, d.ctl("log-level", "--json", "warn", "bus=debug"), `"bus":"debug"`, `"net":"warn"`)
	_, err := d.try("top")
	mustRefuse(t, err, "needs a terminal")

	second := startDaemon(t, exec.Command(program(t, "sinewd"), "--config", recordedNet, "--sim", "--metrics", address[1]))
	second.wait()
	mustContain(t, second.text(), "choose another address")
	d.signal(syscall.SIGTERM)
	if plain := simulate(t, recordedNet); strings.Contains(plain.text(), "metrics") {
		t.Error("metrics are on by default")
	}
}
