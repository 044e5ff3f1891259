// Command sinewd is the Sinew robot controller.
package main

import "github.com/sinew-rt/sinew"

func main() { sinew.Main() }
