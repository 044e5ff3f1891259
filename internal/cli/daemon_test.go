package cli

import (
	"context"
	"strings"
	"syscall"
	"testing"

	"connectrpc.com/connect"
)

func TestAResetConnectionIsNotCalledAnInterrupt(t *testing.T) {
	for cause, want := range map[error]string{context.Canceled: "interrupted", syscall.ECONNRESET: "lost the connection", syscall.EPIPE: "lost the connection"} {
		if got := daemonError(connect.NewError(connect.CodeCanceled, cause)); !strings.Contains(got.Error(), want) {
			t.Errorf("%v is told as %q", cause, got)
		}
	}
}
