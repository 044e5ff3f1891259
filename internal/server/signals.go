package server

import (
	"context"
	"errors"
	"slices"
	"time"

	"connectrpc.com/connect"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/domains"
)

const (
	watchInterval = 20 * time.Millisecond
	// tapPatience is how long opening or closing a tap may keep changes to the net waiting for a slow domain.
	tapPatience = 5 * time.Second
)

// ListSignals implements the API.
func (s *Server) ListSignals(context.Context, *sinewv1.ListSignalsRequest) (*sinewv1.ListSignalsResponse, error) {
	const attempts = 3 // a signal may be removed between the two looks
	var err error
	for range attempts {
		signals := s.net.Signals()
		names := make([]string, len(signals))
		for i := range signals {
			names[i] = signals[i].Name
		}
		var samples []domains.Sample
		if samples, err = s.net.Snapshot(names...); err != nil {
			continue
		}
		response := &sinewv1.ListSignalsResponse{}
		for i, info := range signals {
			response.Signals = append(response.Signals, &sinewv1.SignalStatus{
				Domain: info.Domain, Unit: info.Unit, Writer: info.Writer, Readers: slices.Compact(info.Readers), Sample: sampleMessage(samples[i]),
			})
		}
		return response, nil
	}
	return nil, aborted("the net keeps changing (%w); ask again", err)
}

func sampleMessage(sample domains.Sample) *sinewv1.SignalSample {
	return &sinewv1.SignalSample{
		Name: sample.Name, Tick: sample.Tick, Type: sample.Kind.String(), Floats: sample.Floats, Ints: sample.Ints, Bools: sample.Bools,
		Valid: sample.Valid, Quality: float64(sample.Quality), SourceTime: sample.Source.Seconds(), Origin: sample.OriginName,
	}
}

// WatchSignals implements the API. While Send waits for a slow client, the tap's queue overflows and counts.
func (s *Server) WatchSignals(ctx context.Context, request *sinewv1.WatchSignalsRequest, stream *connect.ServerStream[sinewv1.WatchSignalsResponse]) error {
	opening, cancel := context.WithTimeout(ctx, tapPatience)
	defer cancel()
	tap, err := s.net.Tap(opening, int(max(request.Divisor, 1)), request.Names...)
	if problems, illegal := errors.AsType[domains.Problems](err); illegal {
		return invalid("%w", problems)
	} else if err != nil {
		return aborted("a domain of these signals has not ticked for %v; read them with \"sinewctl signal list\"", tapPatience)
	}
	defer func() {
		closing, cancel := context.WithTimeout(context.WithoutCancel(ctx), tapPatience)
		defer cancel()
		_ = tap.Close(closing) // failing that, opening the next one closes it
	}()
	for ; ctx.Err() == nil; time.Sleep(watchInterval) {
		if s.stopping.Load() {
			return aborted("the daemon is shutting down")
		}
		response := &sinewv1.WatchSignalsResponse{}
		for _, frame := range tap.Read() {
			message := &sinewv1.SignalFrame{Domain: frame.Domain, Tick: frame.Tick, Time: frame.Time.Seconds()}
			for _, sample := range frame.Samples {
				message.Samples = append(message.Samples, sampleMessage(sample))
			}
			response.Frames = append(response.Frames, message)
		}
		if response.Dropped = tap.Dropped(); len(response.Frames) == 0 {
			continue
		}
		if err := stream.Send(response); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// Snapshot reads signals for a caller in this process.
func (s *Server) Snapshot(names ...string) ([]domains.Sample, error) { return s.net.Snapshot(names...) }
