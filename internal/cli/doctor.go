package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/internal/config"
	"github.com/sinew-rt/sinew/internal/doctor"
	"github.com/sinew-rt/sinew/internal/plain"
)

const serviceConfig = "/etc/sinew/sinew.toml"

func init() { register(doctorCommand) }

func doctorCommand(a *app) *cobra.Command {
	var configPath, host, iface string
	var duration time.Duration
	cmd := &cobra.Command{
		Use: "doctor", Short: "Check whether this machine is fit for a real-time cycle", Args: exactly(),
		Long: `Check whether this machine is fit for a real-time cycle: its kernel, CPUs and limits, the bus's interface,
and how late a thread wakes. Each check is ok, warn, fail or unknown, and all but ok have a remedy. The
exit status is 1 if one fails. It changes nothing, sends no frame and needs no daemon.`,
		Example: "  sudo sinewctl doctor --config robot.toml --duration 1m",
		RunE: func(cmd *cobra.Command, _ []string) error {
			if duration < 0 {
				return errors.New("--duration is negative; give a time such as 10s, or 0 to measure nothing")
			}
			needs, err := doctorNeeds(configPath, host)
			if err != nil {
				return err
			}
			if iface != "" {
				needs.Interfaces = slices.Replace(needs.Interfaces, 0, min(1, len(needs.Interfaces)), iface)
			}
			findings := doctor.Examine(cmd.Context(), doctor.ThisMachine(), needs, duration)
			if a.json {
				err = printJSON(cmd.OutOrStdout(), findings)
			} else {
				err = printFindings(cmd.OutOrStdout(), findings)
			}
			return errors.Join(err, failedChecks(findings))
		},
	}
	cmd.Flags().StringVar(&configPath, "config", "", "the config whose domains and interface are meant (default "+serviceConfig+", if it exists)")
	cmd.Flags().StringVar(&host, "host", "", "which of the config's [[host]] tables this machine is")
	cmd.Flags().StringVar(&iface, "interface", "", "the bus's network interface (default: the config's)")
	cmd.Flags().DurationVar(&duration, "duration", 2*time.Second, "how long to measure latency; 0 not to")
	return cmd
}

// doctorNeeds reads the config without building its net, which may have block types that only the user's daemon knows.
func doctorNeeds(path, host string) (doctor.Needs, error) {
	cfg, err := config.Load(cmp.Or(path, serviceConfig))
	switch {
	case path == "" && errors.Is(err, fs.ErrNotExist):
		cfg = &config.Config{}
	case err != nil:
		return doctor.Needs{}, err
	}
	return doctor.NeedsOf(cfg, host)
}

func printFindings(w io.Writer, findings []doctor.Finding) error {
	var text strings.Builder
	for _, f := range findings {
		if f.Interface != "" {
			f.Found = f.Interface + ": " + f.Found
		}
		fmt.Fprintf(&text, "%-8s %-15s %s\n", f.Verdict, f.Check, plain.Text(f.Found))
		for remedy := range strings.Lines(f.Remedy) {
			fmt.Fprintf(&text, "%24s %s\n", "remedy:", plain.Text(strings.TrimSuffix(remedy, "\n")))
		}
	}
	_, err := io.WriteString(w, text.String())
	return err
}

func failedChecks(findings []doctor.Finding) error {
	var failed []string
	for _, f := range findings {
		if f.Verdict == doctor.Fail {
			failed = append(failed, f.Check)
		}
	}
	if failed == nil {
		return nil
	}
	return fmt.Errorf("failed: %s; the remedies are above", strings.Join(failed, ", "))
}
