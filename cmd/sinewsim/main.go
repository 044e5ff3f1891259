// Command sinewsim puts the slaves of a Sinew config on a network interface.
package main

import (
	"os"

	"github.com/sinew-rt/sinew/internal/program"
	"github.com/sinew-rt/sinew/internal/simulation"
)

func main() { os.Exit(program.Run(simulation.Command())) }
