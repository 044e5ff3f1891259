package top

import (
	"context"
	"errors"
	"fmt"
	"os"
	"regexp"
	"runtime"
	"strings"

	"golang.org/x/sys/unix"
	"golang.org/x/term"
)

const (
	// The alternate screen, without a cursor, and without wrapping in case a character is wider than was thought.
	enterScreen = "\x1b[?1049h\x1b[?25l\x1b[?7l"
	leaveScreen = "\x1b[m\x1b[?7h\x1b[?25h\x1b[?1049l"

	keyInterrupt, keySuspend, keyQuit, keyEscape = "\x03", "\x1a", "\x1c", "\x1b"
	keyUp, keyDown, keyPageUp, keyPageDown       = "\x1b[A", "\x1b[B", "\x1b[5~", "\x1b[6~"
)

var keyForm = regexp.MustCompile(`(?s)\x1b[\[O][0-9;]*[@-~]|.`)

type terminal struct {
	in, out *os.File
	saved   *term.State
	styles  map[style]string
}

func openTerminal() (*terminal, error) {
	t := &terminal{in: os.Stdin, out: os.Stdout, styles: map[style]string{heading: "\x1b[7m", alarm: "\x1b[1;31m", caution: "\x1b[33m"}}
	if !term.IsTerminal(int(t.in.Fd())) || !term.IsTerminal(int(t.out.Fd())) || os.Getenv("TERM") == "dumb" {
		return nil, errors.New(`top needs a terminal; in a script, use "sinewctl status" and "sinewctl stats"`)
	}
	if os.Getenv("NO_COLOR") != "" {
		t.styles[alarm], t.styles[caution] = "\x1b[1m", ""
	}
	return t, t.enter()
}

func (t *terminal) enter() error {
	saved, err := term.MakeRaw(int(t.in.Fd()))
	if err != nil {
		return fmt.Errorf("cannot set up the terminal: %w", err)
	}
	t.saved = saved
	_, _ = t.out.WriteString(enterScreen) // if this fails, so does the first frame
	return nil
}

// leave can fail only if the terminal has gone.
func (t *terminal) leave() {
	_, _ = t.out.WriteString(leaveScreen)
	_ = term.Restore(int(t.in.Fd()), t.saved)
}

// suspend returns once the shell has resumed the process.
func (t *terminal) suspend() error {
	t.leave()
	// A signal to the calling thread takes effect before the call returns.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	return errors.Join(unix.Tgkill(unix.Getpid(), unix.Gettid(), unix.SIGTSTP), t.enter())
}

func (t *terminal) size() (width, height int) {
	width, height, err := term.GetSize(int(t.out.Fd()))
	if err != nil || width == 0 || height == 0 { // as on a serial line
		return 80, 24
	}
	return width, height
}

// draw writes over the last frame line by line, which does not flicker as clearing the screen would.
func (t *terminal) draw(lines []line) error {
	var b strings.Builder
	for i, l := range lines {
		fmt.Fprintf(&b, "\x1b[%dH\x1b[K%s%s\x1b[m", i+1, t.styles[l.style], l.text)
	}
	_, err := t.out.WriteString(b.String())
	return err
}

// readKeys closes keys when the terminal has gone.
func (t *terminal) readKeys(ctx context.Context, keys chan<- string) {
	defer close(keys)
	for buffer := make([]byte, 256); ; {
		n, err := t.in.Read(buffer)
		if err != nil {
			return
		}
		for _, key := range keyForm.FindAllString(string(buffer[:n]), -1) {
			select {
			case keys <- strings.Replace(key, "\x1bO", "\x1b[", 1):
			case <-ctx.Done():
				return
			}
		}
	}
}
