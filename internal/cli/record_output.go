package cli

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"
)

// outputFlags name a file to write, which must be new unless the user says otherwise.
type outputFlags struct {
	output string
	force  bool
}

func (f *outputFlags) declare(cmd *cobra.Command, usage string) {
	cmd.Flags().StringVarP(&f.output, "output", "o", "", usage)
	cmd.Flags().BoolVar(&f.force, "force", false, "replace the output if it exists")
}

// reportTo keeps a command's last words out of an output that is its own standard output.
func (f *outputFlags) reportTo(stdout, stderr io.Writer) io.Writer {
	own, _ := os.Stdout.Stat()
	// Nothing is the same file as one that cannot be looked at.
	if output, _ := os.Stat(f.output); os.SameFile(own, output) {
		return stderr
	}
	return stdout
}

// outputFile is locked while it is open, which is also how "record stop" finds its writer.
type outputFile struct {
	*os.File
	regular bool
}

// create refuses to replace any of the inputs.
func (f *outputFlags) create(inputs ...string) (*outputFile, error) {
	if f.output == "" {
		return nil, errors.New("--output is missing; name the file to write")
	}
	mode := os.O_WRONLY | os.O_CREATE
	if existing, err := os.Stat(f.output); err != nil || existing.Mode().IsRegular() && !f.force {
		mode |= os.O_EXCL
	}
	file, err := os.OpenFile(f.output, mode, 0o666)
	if errors.Is(err, fs.ErrExist) {
		return nil, fmt.Errorf("%s exists; choose another name, or give --force to replace it", f.output)
	} else if err != nil {
		return nil, err
	}
	out := &outputFile{File: file}
	if err := out.claim(inputs); err != nil {
		file.Close()
		return nil, err
	}
	return out, nil
}

func (f *outputFile) claim(inputs []string) error {
	info, err := f.Stat()
	if f.regular = err == nil && info.Mode().IsRegular(); !f.regular {
		return err
	}
	for _, path := range inputs {
		if input, err := os.Stat(path); err == nil && os.SameFile(input, info) {
			return fmt.Errorf("%s is the input too; choose another --output", f.Name())
		}
	}
	// Any other error means that the file system has no locks.
	if err := unix.FcntlFlock(f.Fd(), unix.F_SETLK, &unix.Flock_t{Type: unix.F_WRLCK}); errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EACCES) {
		return fmt.Errorf("%s is being written; end that with \"sinewctl record stop\", or choose another name", f.Name())
	}
	return f.Truncate(0)
}

// Sync does nothing to a pipe or a device.
func (f *outputFile) Sync() error {
	if !f.regular {
		return nil
	}
	return f.File.Sync()
}

func (f *outputFile) discard() {
	if f.regular {
		_ = os.Remove(f.Name()) // the error that led here is the one to tell
	}
}

// writeFrom creates the output, and leaves none if write fails.
func (f *outputFlags) writeFrom(input string, write func(io.Writer) error) error {
	file, err := f.create(input)
	if err != nil {
		return err
	}
	if err = errors.Join(write(file), file.Close()); err != nil {
		file.discard()
	}
	return err
}
