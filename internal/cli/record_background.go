package cli

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"

	"github.com/sinew-rt/sinew/internal/recording"
	"github.com/sinew-rt/sinew/internal/userfile"
)

// inBackground is set in the environment of the process that "record start" leaves behind.
const inBackground = "_SINEWCTL_RECORDING"

func recordStartCommand(a *app) *cobra.Command {
	var f recordFlags
	cmd := &cobra.Command{
		Use: "start [SIGNAL...] --output FILE", Short: `Record in the background, until "record stop"`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if os.Getenv(inBackground) != "" {
				return a.withDaemon(func(c call) error { return f.record(c, cmd.ErrOrStderr()) })(cmd, args)
			}
			begun, err := detach()
			if err != nil {
				return err
			}
			return call{out: cmd.OutOrStdout(), json: a.json}.done(map[string]any{"file": f.output},
				"%s; end it with \"sinewctl record stop %s\"", begun, f.output)
		},
	}
	f.declare(cmd)
	return cmd
}

// detach runs this command again in a session of its own, and returns what that says once it is recording.
func detach() (begun string, err error) {
	self, err := os.Executable()
	if err != nil {
		return "", err
	}
	child := exec.Command(self, os.Args[1:]...)
	child.Env, child.SysProcAttr = append(os.Environ(), inBackground+"=1"), &syscall.SysProcAttr{Setsid: true}
	said, err := child.StderrPipe()
	if err == nil {
		err = child.Start()
	}
	if err != nil {
		return "", err
	}
	var lines []string
	for scanner := bufio.NewScanner(said); scanner.Scan(); lines = append(lines, scanner.Text()) {
		if strings.HasPrefix(scanner.Text(), recordingBegun) {
			return scanner.Text(), child.Process.Release()
		}
	}
	if err := child.Wait(); lines == nil {
		return "", fmt.Errorf("the recorder ended at once: %w", err)
	}
	return "", errors.New(strings.TrimPrefix(strings.Join(lines, "\n"), "sinewctl: "))
}

func recordStopCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use: "stop FILE", Short: "End the recording to a file, and say what it has", Args: exactly("FILE"),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := stopWriter(cmd, args[0]); err != nil {
				return err
			}
			if _, err := os.Stat(args[0]); err != nil {
				return recording.ErrNeverTriggered
			}
			return recording.Open(args[0], func(r *recording.Reader) error {
				summary, err := recording.Summarise(r)
				if err != nil {
					return err
				} else if r.Damage != nil {
					return fmt.Errorf("its recorder was killed or could not write: %s", r.Warning())
				}
				for _, e := range summary.Events {
					if e.Kind == recording.Note {
						warnOn(cmd, e.Text)
					}
				}
				return call{out: cmd.OutOrStdout(), json: a.json}.done(recordingReport{args[0], summary}, "%s: %v", args[0], summary)
			})
		},
	}
}

// stopWriter interrupts the recorder that holds the file's lock, if one does, and waits for it to finish.
func stopWriter(cmd *cobra.Command, path string) error {
	if err := userfile.CheckOrdinary(path); err != nil {
		return err
	}
	file, err := os.Open(path)
	if err != nil {
		return fmt.Errorf(`%w; name the file that "record start" was given`, err)
	}
	defer file.Close()
	for told := false; cmd.Context().Err() == nil; time.Sleep(20 * time.Millisecond) {
		lock := unix.Flock_t{Type: unix.F_RDLCK}
		if err := unix.FcntlFlock(file.Fd(), unix.F_GETLK, &lock); err != nil {
			return fmt.Errorf("cannot find who writes %s: %w", path, err)
		}
		if lock.Type == unix.F_UNLCK {
			return nil
		}
		if told {
			continue
		}
		// Other programs lock their files too.
		if _, err := recording.NewReader(file); err != nil || lock.Pid <= 0 {
			return fmt.Errorf("%s is not being written by a recorder on this machine", path)
		}
		if err := unix.Kill(int(lock.Pid), unix.SIGTERM); err != nil && !errors.Is(err, unix.ESRCH) {
			return fmt.Errorf("cannot stop process %d, which writes %s: %w", lock.Pid, path, err)
		}
		told = true
	}
	return errors.New("interrupted")
}
