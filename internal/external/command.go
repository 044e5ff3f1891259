package external

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/sinew-rt/sinew/internal/config"
)

// Command prepares the program of a block, which must have one, in the same way for --sim and for systemd.
func Command(cfg *config.Config, block *config.External, socket string) (*exec.Cmd, error) {
	dir, err := filepath.Abs(filepath.Dir(cfg.File))
	if err == nil {
		socket, err = filepath.Abs(socket)
	}
	if err != nil {
		return nil, err
	}
	program := block.Command[0]
	if strings.Contains(program, "/") && !filepath.IsAbs(program) {
		program = filepath.Join(dir, program)
	}
	if program, err = exec.LookPath(program); err != nil {
		return nil, fmt.Errorf("%v: command: %w; build or install the program, or correct its path", block.At("command"), err)
	}
	cmd := &exec.Cmd{Path: program, Args: block.Command, Dir: dir}
	for _, variable := range os.Environ() {
		// The daemon's line to systemd is not the block's to use.
		if !strings.HasPrefix(variable, "NOTIFY_SOCKET=") && !strings.HasPrefix(variable, "SINEW_SOCKET=") && !strings.HasPrefix(variable, "SINEW_BLOCK=") {
			cmd.Env = append(cmd.Env, variable)
		}
	}
	cmd.Env = append(cmd.Env, "SINEW_SOCKET="+socket, "SINEW_BLOCK="+string(block.Name))
	return cmd, nil
}
