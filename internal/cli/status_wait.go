package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/sinew-rt/sinew/api"
	"github.com/sinew-rt/sinew/api/sinewv1"
)

// awaitReady returns once the daemon answers and its bus, if it has one, is in OP.
func awaitReady(c call, patience time.Duration) error {
	ctx, cancel := context.WithTimeout(c.ctx, patience)
	defer cancel()
	obstacle := errors.New("the daemon does not answer; look at its log")
	for {
		status, err := c.System.GetStatus(ctx, &sinewv1.GetStatusRequest{})
		unreachable, isUnreachable := errors.AsType[*api.UnreachableError](err)
		switch {
		case err == nil && (len(status.Bus.Slaves) == 0 || status.Bus.State == "OP"):
			return nil
		case err == nil:
			obstacle = fmt.Errorf("the bus is in %s: %s", status.Bus.State, cmp.Or(status.Bus.Reason, "it is still starting"))
		case ctx.Err() != nil:
		case isUnreachable:
			obstacle = unreachable
		default:
			return err
		}
		select {
		case <-time.After(50 * time.Millisecond):
		case <-ctx.Done():
			return fmt.Errorf("not ready within %v: %w", patience, obstacle)
		}
	}
}
