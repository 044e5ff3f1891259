// This is a sinewd with one block of its own. Copy the folder, run "go mod init" and "go mod tidy" in it, and build.
package main

import "github.com/sinew-rt/sinew"

func main() { sinew.Main() }
