// Package metrics gives the daemon's status and statistics to Prometheus. It writes the text format
// itself, because whatever sinewd imports is also started in the real-time core.
package metrics

import (
	"context"
	"net/http"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/program"
)

// Source is the server.
type Source interface {
	GetStatus(context.Context, *sinewv1.GetStatusRequest) (*sinewv1.GetStatusResponse, error)
	GetStatistics(context.Context, *sinewv1.GetStatisticsRequest) (*sinewv1.GetStatisticsResponse, error)
	// Failures counts each unit's failures since the start.
	Failures() map[string]uint64
}

// Handler answers GET /metrics.
func Handler(source Source) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /metrics", func(w http.ResponseWriter, r *http.Request) {
		text, err := scrape(r.Context(), source)
		if err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		w.Header().Set("Content-Type", contentType)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		_, _ = w.Write(text) // the scraper has gone
	})
	mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, "only GET /metrics is served here", http.StatusNotFound)
	})
	return mux
}

func scrape(ctx context.Context, source Source) ([]byte, error) {
	status, err := source.GetStatus(ctx, &sinewv1.GetStatusRequest{})
	if err != nil {
		return nil, err
	}
	statistics, err := source.GetStatistics(ctx, &sinewv1.GetStatisticsRequest{})
	if err != nil {
		return nil, err
	}
	p := &page{byName: map[string]*family{}}
	p.gauge("info", labels{"version", program.Version(), "clock", status.Clock}, 1, "The daemon's version, and whether its clock is real or simulated.")
	p.gauge("uptime_seconds", nil, status.Time, "The core's clock. It stands still if the core does.")
	p.flag("realtime", nil, status.Realtime, "Whether the cycle runs under SCHED_FIFO with its memory locked.")
	p.gauge("warnings", nil, float64(len(status.Warnings)), "How many warnings the status has.")
	if statistics.Bus != nil {
		p.addBus(status.Bus, statistics.Bus)
	}
	p.addDomains(statistics.Domains)
	p.addUnits(status, source.Failures())
	p.addSignals(statistics.Signals)
	p.addPeers(status)
	return p.bytes(), nil
}

func (p *page) addBus(bus *sinewv1.BusStatus, counts *sinewv1.BusStatistics) {
	p.flag("bus_operational", nil, bus.State == "OP", "Whether every required slave is in OP.")
	p.counter("bus_frames", nil, counts.Frames, "Cyclic frames sent.")
	p.counter("bus_lost_frames", nil, counts.LostFrames, "Frames that did not return in time.")
	p.counter("bus_wkc_errors", nil, counts.WorkingCounterErrors, "Frames that some slave did not process.")
	if bus.Sync0Margin != nil {
		p.gauge("bus_sync0_margin_seconds", nil, *bus.Sync0Margin, "How long before SYNC0 the frame passes.")
	}
	for _, slave := range bus.Slaves {
		l := labels{"slave", slave.Name}
		p.flag("slave_operational", l, slave.State == "OP", "Whether the slave is in OP.")
		if slave.ClockDeviation != nil {
			p.gauge("slave_clock_deviation_seconds", l, *slave.ClockDeviation, "How far the slave's clock is from the reference clock.")
		}
	}
}

func (p *page) addDomains(domains []*sinewv1.DomainStatistics) {
	for _, d := range domains {
		l := labels{"domain", d.Name}
		p.gauge("domain_period_seconds", l, d.Period, "The time between ticks.")
		p.counter("domain_cycles", l, d.Cycles, "Ticks that ran.")
		p.counter("domain_overruns", l, d.Overruns, "Times that a deadline passed before its tick was done.")
		p.counter("domain_skipped_ticks", l, d.SkippedTicks, "Ticks that never ran.")
		p.counter("domain_unplanned_switches", l, d.UnplannedSwitches, "Times that the thread blocked other than for a tick or a frame.")
		p.histogram("domain_lateness_seconds", l, d.Lateness, "From a tick to the start of its cycle.")
		p.gauge("domain_lateness_max_seconds", l, d.Lateness.GetMax(), "The greatest lateness.")
		p.histogram("domain_execution_seconds", l, d.Execution, "How long a cycle takes.")
		p.gauge("domain_execution_max_seconds", l, d.Execution.GetMax(), "The longest cycle.")
	}
}

func (p *page) addUnits(status *sinewv1.GetStatusResponse, failures map[string]uint64) {
	states := []string{"stopped", "running", "failure", "inhibited"}
	for _, u := range status.Units {
		l := labels{"unit", u.Name}
		p.state("unit_state", l, u.State, states[:3], "1 for the state that the unit is in.")
		p.counter("unit_failures", l, failures[u.Name], "Times that the unit has failed.")
	}
	for _, j := range status.Joints {
		l := labels{"robot", j.Robot, "joint", j.Name}
		p.state("joint_state", l, j.State, states, "1 for the state that the joint is in.")
		p.gauge("joint_quality", l, j.Quality, "Of the joint's measurements: 1 is fresh, 0 is not to be used.")
	}
}

func (p *page) addSignals(signals []*sinewv1.SignalStatistics) {
	for _, s := range signals {
		l := labels{"block", s.Block, "signal", s.Signal, "unit", s.Unit}
		p.counter("signal_samples_beyond", l, uint64(s.SamplesBeyond), "Samples of a watched signal that were beyond a limit.")
		if s.Samples > 0 && s.State != "invalid" {
			p.gauge("signal_value", l, s.Last, "A watched signal's last value, in SI units.")
		}
		if s.Samples > 0 {
			p.gauge("signal_min", l, s.Min, "Its least value.")
			p.gauge("signal_max", l, s.Max, "Its greatest value.")
		}
	}
}

func (p *page) addPeers(status *sinewv1.GetStatusResponse) {
	for _, e := range status.Externals {
		l := labels{"block", e.Name}
		p.flag("external_answering", l, e.State == "answering", "Whether the external block answers.")
		p.counter("external_late_samples", l, e.LateSamples, "Ticks at which its answer was missing.")
	}
	for _, peer := range status.Network.GetPeers() {
		p.flag("peer_connected", labels{"peer", peer.Name}, peer.State == "connected", "Whether the other host is connected.")
	}
	for _, b := range status.Network.GetBridges() {
		l := labels{"bridge", b.Name}
		p.counter("bridge_received_datagrams", l, b.Received, "Datagrams received from the other host.")
		p.counter("bridge_lost_datagrams", l, b.Lost, "Datagrams that never arrived.")
	}
}
