package test

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
)

// tmuxWindow is a shell in a real terminal, on a tmux server of the test's own.
type tmuxWindow struct {
	t      *testing.T
	socket string
}

func openWindow(t *testing.T) tmuxWindow {
	t.Helper()
	w := tmuxWindow{t, filepath.Join(scratch(t), "tmux")}
	startProcess(t, exec.Command("tmux", "-S", w.socket, "-f", "/dev/null", "-D"))
	eventually(t, "tmux to start", func() bool {
		_, err := output("tmux", "-S", w.socket, "-N", "new-session", "-d", "-x", "80", "-y", "24", "env", "PS1=prompt>", "HISTFILE=", "bash", "--norc", "--noediting")
		return err == nil
	})
	w.await("prompt>")
	return w
}

func (w tmuxWindow) tmux(args ...string) string {
	w.t.Helper()
	return mustRun(w.t, append([]string{"tmux", "-u", "-S", w.socket}, args...)...)
}

// await returns the screen once it has all the parts.
func (w tmuxWindow) await(parts ...string) (screen string) {
	w.t.Helper()
	shown := false
	defer func() {
		if !shown {
			w.t.Logf("the screen:\n%s", screen)
		}
	}()
	eventually(w.t, fmt.Sprintf("%q on the screen", parts), func() bool {
		screen = w.tmux("capture-pane", "-p")
		shown = !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(screen, part) })
		return shown
	})
	return screen
}

func TestTopFollowsADaemonInARealTerminalAndRestoresIt(t *testing.T) {
	t.Parallel()
	needTool(t, "tmux")
	d, w := simulate(t, arm7), openWindow(t)
	w.tmux("send-keys", `modes=$(stty -g); check() { [ "$modes" = "$(stty -g)" ] && echo "restored after $1"; }`, "Enter")
	top := strings.Join(d.ctlArgs("top", "--interval", "50ms"), " ")
	w.tmux("send-keys", top, "Enter")
	d.ctl("enable", "arm")
	w.await("1 BUS", "OP", "servo", "trajectory", "█", "arm.j7   running", "QUALITY", "unit arm is running", "q quit")
	d.ctl("sim", "fault", "j3")
	w.await("arm.j3   failure", "unit arm failed")
	w.tmux("send-keys", "2")
	w.await("bars are logarithmic")
	w.tmux("send-keys", "0")

	w.tmux("resize-window", "-x", "50", "-y", "16")
	w.await("arm.j3   failure", "more; press 4", "q quit")
	w.tmux("resize-window", "-x", "80", "-y", "24")
	w.await("arm.j7", "QUALITY")

	w.tmux("send-keys", "C-z")
	w.await("Stopped")
	w.tmux("send-keys", "fg; check $?", "Enter")
	w.await("1 BUS")

	d.signal(syscall.SIGTERM)
	d.wait()
	w.await("no daemon")
	startProcess(t, exec.Command(program(t, "sinewd"), "--config", arm7, "--sim", "--socket", d.socket, "--state-dir", d.stateDir))
	w.await("arm.j3   stopped", "ready")

	w.tmux("send-keys", "q")
	w.await("restored after 0", "modes=$(stty -g)")
	w.tmux("send-keys", top+"; check ctrl-c", "Enter")
	w.await("1 BUS")
	w.tmux("send-keys", "C-c")
	w.await("restored after ctrl-c")
	if modes := w.tmux("display-message", "-p", "#{alternate_on} #{cursor_flag} #{wrap_flag}"); modes != "0 1 1\n" {
		t.Errorf("the alternate screen, the cursor and wrapping are left as %s", modes)
	}
}
