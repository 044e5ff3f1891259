package server

import (
	"context"
	"log/slog"
	"time"

	"github.com/sinew-rt/sinew/internal/hardware"
	"github.com/sinew-rt/sinew/safety"
	"github.com/sinew-rt/sinew/systemd"
)

// Message ids, for journalctl MESSAGE_ID=.
const (
	unitStateID   = "8f0c1d5a6b7e4c3f9a2d4e6f8b1c3d50"
	unitFailureID = "3b9e7a41c2d84f06b5a1e8d7c6f20943"
)

// account is what has been said of a unit. A failure is worded once, while what led to it is still there to see.
type account struct {
	logged      safety.State
	loggedCause safety.Cause
	cause       safety.Cause
	text        string
}

// account returns the first cause of a failed unit, in words.
func (s *Server) account(u *unit, status safety.UnitStatus) string {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.account.cause != status.Cause || u.account.text == "" {
		u.account.cause, u.account.text = status.Cause, s.explain(u, status.First, status.Cause)
	}
	return u.account.text
}

// noteUnit logs a change in a unit's state, once.
func (s *Server) noteUnit(ctx context.Context, u *unit) {
	status := u.Status()
	u.mu.Lock()
	changed := u.account.logged != status.State || u.account.loggedCause != status.Cause
	u.account.logged, u.account.loggedCause = status.State, status.Cause
	u.mu.Unlock()
	if !changed {
		return
	}
	if status.State != safety.Failure {
		s.log.Info("unit "+u.name+" is "+status.State.String(), systemd.MessageID(unitStateID), "unit_name", u.name, "state", status.State)
		return
	}
	s.askDriveForCode(ctx, u, status)
	fields := []any{systemd.MessageID(unitFailureID), "unit_name", u.name, "check", status.Cause.Check, "tick", status.Cause.Tick}
	if status.First >= 0 {
		if joint := u.plan.Members[status.First].Joint; joint != nil {
			fields = append(fields, "robot", joint.Robot.Name, "joint", joint.Name, "slave", s.blueprint.Bus.Slaves[joint.Axis.Slave].Position)
		}
	}
	if status.Cause.Limit != 0 {
		fields = append(fields, "value", status.Cause.Value, "limit", status.Cause.Limit)
	}
	s.log.Log(ctx, slog.LevelError, "unit "+u.name+" failed: "+s.account(u, status), fields...)
}

// askDriveForCode completes the account of a fault in a drive that has no error code in its process data.
func (s *Server) askDriveForCode(ctx context.Context, u *unit, status safety.UnitStatus) {
	if !hardware.LacksErrorCode(status.Cause) {
		return
	}
	joint := u.plan.Members[status.First].Joint
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	code, err := s.master.ReadSDO(ctx, s.master.Status().Slaves[joint.Axis.Slave].Position, joint.ErrorCodeIndex(), 0)
	if err != nil || len(code) < 2 {
		return
	}
	text := s.explain(u, status.First, hardware.WithErrorCode(status.Cause, uint16(code[0])|uint16(code[1])<<8))
	u.mu.Lock()
	defer u.mu.Unlock()
	u.account.cause, u.account.text = status.Cause, text
}
