package server

import (
	"context"
	"math"
	"slices"
	"sync"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/domains"
	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/hardware"
)

type feed struct {
	config.Feed
	mu     sync.Mutex
	shared *hardware.Feed
}

func (f *feed) name() string { return string(f.Name) }

func (s *Server) openFeeds(memory *cyclic.Memory) error {
	for i, table := range s.blueprint.Config.Feeds {
		shared, err := s.blueprint.OpenFeed(memory, i)
		if err != nil {
			return err
		}
		s.feeds = append(s.feeds, &feed{Feed: table, shared: shared})
	}
	return nil
}

// FeedSensor implements the API.
func (s *Server) FeedSensor(_ context.Context, request *sinewv1.FeedSensorRequest) (*sinewv1.FeedSensorResponse, error) {
	f, err := lookUp("[[feed]] table named", request.Name, s.feeds, (*feed).name)
	if err != nil {
		return nil, err
	}
	quality := valueOr(request.Quality, 1)
	if !(quality >= 0 && quality <= 1) {
		return nil, invalid("the quality is %g; give a number from 0 to 1", quality)
	}
	if len(request.Values) != f.Size {
		return nil, invalid("%s takes %d values, not %d", f.Name, f.Size, len(request.Values))
	}
	least, most := valueOr(f.Min, -math.MaxFloat64), valueOr(f.Max, math.MaxFloat64)
	for i, v := range request.Values {
		if !(v >= least && v <= most) {
			return nil, invalid("value %d for %s is %g; give a number from %.6g to %.6g", i+1, f.Name, v, least, most)
		}
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.shared.Store(quality, request.Values)
	return &sinewv1.FeedSensorResponse{}, nil
}

func valueOr(given *float64, otherwise float64) float64 {
	if given == nil {
		return otherwise
	}
	return *given
}

// sensorNames lists the signals that bring something in from outside, other than the joints' own.
func (s *Server) sensorNames() (names []string) {
	for _, slave := range s.blueprint.Config.Slaves {
		for _, input := range slave.Inputs {
			names = append(names, string(slave.Name)+"."+string(input.Name))
		}
	}
	for _, f := range s.feeds {
		names = append(names, f.name())
	}
	return names
}

// GetSensors implements the API.
func (s *Server) GetSensors(_ context.Context, request *sinewv1.GetSensorsRequest) (*sinewv1.GetSensorsResponse, error) {
	names := s.sensorNames()
	if len(request.Names) > len(names) && len(names) > 0 {
		return nil, invalid("%d names are more than the %d sensors there are; name each once", len(request.Names), len(names))
	}
	for _, name := range request.Names {
		if _, err := lookUp("sensor", name, names, func(name string) string { return name }); err != nil {
			return nil, err
		}
	}
	if len(request.Names) > 0 {
		names = request.Names
	}
	samples, err := s.net.Snapshot(names...)
	if err != nil {
		return nil, err
	}
	units := map[string]string{}
	for _, signal := range s.net.Signals() {
		units[signal.Name] = signal.Unit
	}
	response := &sinewv1.GetSensorsResponse{}
	for _, sample := range samples {
		response.Sensors = append(response.Sensors, &sinewv1.SensorReading{
			Stamp: s.stamp(sample), Name: sample.Name, Values: sampleNumbers(sample), Unit: units[sample.Name],
			Fed: slices.ContainsFunc(s.feeds, func(f *feed) bool { return f.name() == sample.Name }),
		})
	}
	return response, nil
}

func sampleNumbers(sample domains.Sample) []float64 {
	values := sample.Floats
	for _, n := range sample.Ints {
		values = append(values, float64(n))
	}
	for _, set := range sample.Bools {
		if values = append(values, 0); set {
			values[len(values)-1] = 1
		}
	}
	return values
}
