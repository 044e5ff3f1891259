package server

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/internal/access"
)

// statisticsOrigin is where the statistics were last reset. The master's own counters run on, since it judges the bus by them.
type statisticsOrigin struct {
	mu                          sync.Mutex
	time                        time.Duration
	frames, lost, wrongCounters uint64
}

// histogramBounds are few and fixed, so that they suit a terminal and Prometheus alike.
var histogramBounds = func() (bounds []time.Duration) {
	for decade := time.Microsecond; decade < 100*time.Millisecond; decade *= 10 {
		bounds = append(bounds, decade, 2*decade, 5*decade)
	}
	return append(bounds, 100*time.Millisecond)
}()

// GetStatistics implements the API.
func (s *Server) GetStatistics(context.Context, *sinewv1.GetStatisticsRequest) (*sinewv1.GetStatisticsResponse, error) {
	signals, err := s.signalStatistics()
	if err != nil {
		return nil, err
	}
	response := &sinewv1.GetStatisticsResponse{Bus: s.busStatistics(), Signals: signals}
	s.statistics.mu.Lock()
	response.Duration = (s.now() - s.statistics.time).Seconds()
	s.statistics.mu.Unlock()
	for i, d := range s.blueprint.Net.Domains {
		stats := s.monitors[i].Stats()
		response.Domains = append(response.Domains, &sinewv1.DomainStatistics{
			Name: d.Name, Period: d.Period.Seconds(), Cycles: uint64(stats.Cycles), Overruns: uint64(stats.Overruns),
			SkippedTicks: uint64(stats.Skipped), UnplannedSwitches: uint64(stats.UnplannedSwitches),
			Lateness: histogram(stats.Lateness), Execution: histogram(stats.Execution),
		})
	}
	return response, nil
}

func histogram(d cyclic.Distribution) *sinewv1.Histogram {
	h := &sinewv1.Histogram{
		Min: d.Min.Seconds(), Mean: d.Mean.Seconds(), Max: d.Max.Seconds(), Sum: d.Sum.Seconds(),
		P50: d.Quantile(0.5).Seconds(), P99: d.Quantile(0.99).Seconds(), P999: d.Quantile(0.999).Seconds(),
	}
	for _, bound := range histogramBounds {
		h.Buckets = append(h.Buckets, &sinewv1.HistogramBucket{UpTo: new(bound.Seconds())})
	}
	h.Buckets = append(h.Buckets, &sinewv1.HistogramBucket{})
	for top, count := range d.Buckets() {
		i, _ := slices.BinarySearch(histogramBounds, top)
		h.Buckets[i].Count += uint64(count)
	}
	return h
}

// busStatistics is nil without a bus.
func (s *Server) busStatistics() *sinewv1.BusStatistics {
	if s.master == nil {
		return nil
	}
	origin := &s.statistics
	origin.mu.Lock()
	defer origin.mu.Unlock()
	now := s.master.Status().Counters
	return &sinewv1.BusStatistics{
		Frames: uint64(now.Cycles) - origin.frames, LostFrames: uint64(now.FramesLost) - origin.lost,
		WorkingCounterErrors: uint64(now.WorkingCounterErrors) - origin.wrongCounters,
	}
}

// ResetStatistics implements the API.
func (s *Server) ResetStatistics(ctx context.Context, _ *sinewv1.ResetStatisticsRequest) (*sinewv1.ResetStatisticsResponse, error) {
	// This alone can fail, so it goes first.
	if err := s.resetSignalStatistics(ctx); err != nil {
		return nil, aborted("the statistics were not reset: %v", err)
	}
	for _, monitor := range s.monitors {
		monitor.Reset()
	}
	origin := &s.statistics
	origin.mu.Lock()
	if origin.time = s.now(); s.master != nil {
		now := s.master.Status().Counters
		origin.frames, origin.lost, origin.wrongCounters = uint64(now.Cycles), uint64(now.FramesLost), uint64(now.WorkingCounterErrors)
	}
	origin.mu.Unlock()
	s.log.Info("statistics reset", "by", access.CallerOf(ctx).Name)
	return &sinewv1.ResetStatisticsResponse{}, nil
}
