// Package sinew runs the Sinew daemon. Import it to build a sinewd that has blocks of your own:
// register them in an init function, and call Main.
package sinew

import (
	"os"

	"github.com/sinew-rt/sinew/internal/core"
	"github.com/sinew-rt/sinew/internal/daemon"
	"github.com/sinew-rt/sinew/internal/program"
)

// Main is sinewd, with its flags. It does not return.
//
// The daemon starts its real-time core by executing the same program again, so whatever runs before
// Main runs twice, once in each process.
func Main() {
	if core.IsThisProcess() {
		os.Exit(core.Main())
	}
	os.Exit(program.Run(daemon.Command()))
}
