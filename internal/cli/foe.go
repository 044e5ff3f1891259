package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/sinew-rt/sinew/api/sinewv1"
	"github.com/sinew-rt/sinew/internal/bustool"
	"github.com/sinew-rt/sinew/internal/userfile"
)

func init() {
	register(func(a *app) *cobra.Command {
		return group("foe", "Transfer firmware and other files", foeRead(a), foeWrite(a))
	})
}

func withTransferFlags(cmd *cobra.Command, password *uint32, boot *bool) *cobra.Command {
	cmd.Flags().Uint32Var(password, "password", 0, "the number that the slave's manual gives, such as 0x12345678")
	cmd.Flags().BoolVar(boot, "boot", false, "transfer in the BOOT state, as most firmware needs")
	return withInterfaceFlag(cmd)
}

func foeRead(a *app) *cobra.Command {
	request := &sinewv1.ReadFileRequest{}
	var output string
	cmd := &cobra.Command{
		Use: "read POSITION NAME --output FILE", Short: "Fetch a file from a slave", Args: exactly("POSITION", "NAME"),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if request.Position, err = parsePosition(args[0]); err != nil {
				return err
			}
			if request.Name = args[1]; output == "" {
				return errors.New("--output is missing; name a new file")
			}
			return a.onBus(cmd, func(c busCall) error {
				data, err := saveNew(output, func() (data []byte, err error) {
					bar := newProgressBar(cmd.ErrOrStderr(), 0)
					defer bar.clear()
					err = c.ReadFile(c.ctx, request, func(r *sinewv1.ReadFileResponse) error {
						bar.show(r.BytesDone)
						data = r.Data
						return nil
					})
					return data, err
				})
				if err != nil {
					return err
				}
				return c.done(map[string]any{"position": request.Position, "name": request.Name, "file": output, "bytes": len(data)},
					"%s: %d bytes from slave %d", output, len(data), request.Position)
			})
		},
	}
	cmd.Flags().StringVarP(&output, "output", "o", "", "the new file")
	return withTransferFlags(cmd, &request.Password, &request.Boot)
}

func foeWrite(a *app) *cobra.Command {
	request := &sinewv1.WriteFileRequest{}
	cmd := &cobra.Command{
		Use: "write POSITION FILE", Short: "Send a file, such as firmware, to a slave", Args: exactly("POSITION", "FILE"),
		Long:    "Through the daemon, every unit must be disabled: a slave that restarts cuts off those behind it.",
		Example: "  sinewctl foe write 2 firmware.efw --boot --interface eth1",
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if request.Position, err = parsePosition(args[0]); err != nil {
				return err
			}
			if request.Data, err = loadTransfer(args[1]); err != nil {
				return err
			}
			request.Name = cmp.Or(request.Name, filepath.Base(args[1]))
			return a.onBus(cmd, func(c busCall) error {
				bar := newProgressBar(cmd.ErrOrStderr(), uint64(len(request.Data)))
				err := c.WriteFile(c.ctx, request, func(r *sinewv1.WriteFileResponse) error {
					bar.show(r.BytesDone)
					return nil
				})
				if bar.clear(); err != nil && bar.done > 0 {
					return fmt.Errorf("%w\nThe slave has taken %d of %d bytes; send the file again before you cycle its power", c.explain(err), bar.done, bar.total)
				} else if err != nil {
					return err
				}
				return c.done(map[string]any{"position": request.Position, "name": request.Name, "bytes": len(request.Data)},
					"slave %d has taken %s, %d bytes", request.Position, request.Name, len(request.Data))
			})
		},
	}
	cmd.Flags().StringVar(&request.Name, "name", "", "the file's name on the slave (default: that of FILE)")
	return withTransferFlags(cmd, &request.Password, &request.Boot)
}

func loadTransfer(path string) ([]byte, error) {
	data, err := userfile.Read(path, bustool.MaxFileSize)
	if err == nil && len(data) == 0 {
		err = fmt.Errorf("%s is empty, so nothing was sent; check that it is the right file", path)
	}
	return data, err
}

// progressBar draws only on a terminal. A total of 0 is not known.
type progressBar struct {
	terminal    io.Writer
	done, total uint64
	drawn       time.Time
}

func newProgressBar(w io.Writer, total uint64) *progressBar {
	if f, ok := w.(*os.File); !ok || !term.IsTerminal(int(f.Fd())) {
		w = io.Discard
	}
	return &progressBar{terminal: w, total: total}
}

func (b *progressBar) show(done uint64) {
	const width, interval = 30, 100 * time.Millisecond
	if b.done = done; time.Since(b.drawn) < interval && done != b.total {
		return
	}
	b.drawn = time.Now()
	if b.total == 0 {
		fmt.Fprintf(b.terminal, "\r%d bytes", done)
		return
	}
	done = min(done, b.total)
	fmt.Fprintf(b.terminal, "\r[%-*s] %3d%% of %d bytes", width, strings.Repeat("#", int(width*done/b.total)), 100*done/b.total, b.total)
}

func (b *progressBar) clear() {
	if !b.drawn.IsZero() {
		fmt.Fprint(b.terminal, "\r\x1b[K")
	}
}
