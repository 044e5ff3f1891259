package server

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/proto"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/access"
	"github.com/sinew-rt/sinew/internal/logging"
)

const (
	// A client may fall this far behind. Then the core's queue fills, and counts what it drops.
	maxUnsentBytes     = 16 << 20
	maxUnsentResponses = int(10 * time.Second / collectInterval)

	maxRecordPatterns = 4096
	maxRecordDivisor  = 1_000_000
)

// Record implements the API.
func (s *Server) Record(ctx context.Context, request *sinewv1.RecordRequest, stream *connect.ServerStream[sinewv1.RecordResponse]) error {
	patterns := request.Signals
	if len(patterns) == 0 {
		if patterns = s.jointSignals("*"); patterns == nil {
			patterns = []string{"*"}
		}
	}
	if n := len(request.Signals) + len(request.ExtraSignals); n > maxRecordPatterns {
		return invalid("%d signals are named, and the limit is %d; use patterns", n, maxRecordPatterns)
	}
	if request.Divisor > maxRecordDivisor {
		return invalid("the divisor is %d, and the limit is %d; choose a smaller one", request.Divisor, maxRecordDivisor)
	}
	c, err := s.newCollector(ctx, slices.Concat(patterns, request.ExtraSignals), int(max(request.Divisor, 1)), request.Replay)
	if err != nil {
		return err
	}
	s.logOf(logging.Recorder).Debug("a recording starts", "signals", patterns, "replay", request.Replay, "by", access.CallerOf(ctx).Name)
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var unsent atomic.Int64
	var ending error
	responses := make(chan *sinewv1.RecordResponse, maxUnsentResponses)
	go func() {
		// Closing the tap waits for a tick, which the client of a dead core should not.
		defer c.close(ctx)
		defer close(responses)
		for ending == nil && ctx.Err() == nil {
			if unsent.Load() < maxUnsentBytes && len(responses) < cap(responses) {
				var response *sinewv1.RecordResponse
				if response, ending = c.collect(); ending != nil {
					return
				}
				unsent.Add(int64(proto.Size(response)))
				responses <- response
			}
			if stalled := s.stalled.Load(); stalled != nil {
				ending = aborted("%s", *stalled)
			} else if death := s.flight.coreDeath.Load(); death != nil {
				ending = aborted("%s", *death)
			} else if s.flight.isClosing() {
				ending = aborted("the daemon is shutting down")
			}
			time.Sleep(collectInterval)
		}
	}()
	err = stream.Send(&sinewv1.RecordResponse{Header: c.header, NowNs: int64(s.now())})
	for response := range responses {
		if err == nil {
			err = stream.Send(response)
		}
		if unsent.Add(-int64(proto.Size(response))); err != nil {
			cancel()
		}
	}
	if err != nil {
		return err
	}
	return ending
}
