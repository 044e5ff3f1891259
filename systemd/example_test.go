package systemd_test

import (
	"context"
	"log/slog"
	"os"
	"time"

	"github.com/sinew-rt/sinew/systemd"
)

func ExampleNewLogHandler() {
	// A daemon passes os.Stderr, and logs through slog.New(handler).
	handler := systemd.NewLogHandler(os.Stdout, slog.LevelInfo)

	record := slog.NewRecord(time.Time{}, slog.LevelWarn, "unit stopped", 0)
	record.Add("unit", "arm", "cause", "drive fault", systemd.MessageID("5e1f0c2ab7d94c3e8a6b1d0f9c7e2a44"))
	_ = handler.Handle(context.Background(), record)
	// Output: WARN  unit stopped unit=arm cause="drive fault"
}
