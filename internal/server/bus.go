package server

import (
	"context"
	"log/slog"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/cyclic"
	"github.com/sinew-rt/sinew/ethercat"
	"github.com/sinew-rt/sinew/internal/blueprint"
	"github.com/sinew-rt/sinew/internal/logging"
)

func (s *Server) openBus(memory *cyclic.Memory) (err error) {
	if !s.blueprint.Config.HasBus() {
		return nil
	}
	if s.busQueues, err = blueprint.OpenBusQueues(memory); err != nil {
		return err
	}
	if s.master, err = ethercat.NewMaster(s.blueprint.Bus, s.busQueues.ToExchange, s.busQueues.ToMaster); err == nil {
		s.openBusTool()
	}
	return err
}

func (s *Server) logBusEvents(ctx context.Context) {
	for wasUp := false; ; {
		select {
		case <-ctx.Done():
			return
		case event := <-s.master.Events():
			level := slog.LevelWarn
			switch event.Kind {
			case ethercat.BusUp:
				level, wasUp = slog.LevelInfo, true
			case ethercat.SlaveUp:
				// The first start of each slave is told by that of the bus.
				if level = slog.LevelDebug; wasUp {
					level = slog.LevelInfo
				}
			}
			fields := []any{logging.BusEvent, "event", event.Kind}
			if event.Slave >= 0 {
				fields = append(fields, "slave", s.blueprint.Bus.Slaves[event.Slave].Position)
			}
			s.logOf(logging.Bus).Log(ctx, level, event.Message, fields...)
		}
	}
}

func (s *Server) busStatus() *sinewv1.BusStatus {
	if s.master == nil {
		return &sinewv1.BusStatus{State: "NONE"}
	}
	bus, counts := s.master.Status(), s.busStatistics()
	status := &sinewv1.BusStatus{
		State: bus.State.String(), Reason: bus.Reason, Interface: s.options.Interface,
		Frames: counts.Frames, LostFrames: counts.LostFrames, WorkingCounterErrors: counts.WorkingCounterErrors,
	}
	switch stalled := s.stalled.Load(); {
	case stalled != nil:
		status.State, status.Reason = "WAITING", *stalled
	case bus.State == ethercat.Absent:
		status.State = "WAITING"
	case bus.State == ethercat.Op && !s.isReady():
		status.State, status.Reason = "WAITING", "the first measurements are on their way"
	}
	if bus.Clock.Locked {
		status.Sync0Margin = new(bus.Clock.Margin.Seconds())
	}
	for i, slave := range bus.Slaves {
		entry := &sinewv1.SlaveStatus{Name: string(s.blueprint.Config.Slaves[i].Name), Position: int32(slave.Position), State: slave.State.String()}
		if slave.Problem != nil {
			entry.Problem = slave.Problem.Error()
		}
		if p := slave.Position; p >= 0 && p < len(bus.Devices) && bus.Clock.Locked && bus.Devices[p].ClockBits > 0 {
			entry.ClockDeviation = new(bus.Devices[p].Deviation.Seconds())
		}
		status.Slaves = append(status.Slaves, entry)
	}
	return status
}
