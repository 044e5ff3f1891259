// Command sinewctl inspects and commands a Sinew controller and its bus.
package main

import (
	"os"

	"github.com/sinew-rt/sinew/internal/cli"
)

func main() { os.Exit(cli.Main()) }
