// Command blockref writes the reference of the standard blocks.
package main

import (
	"flag"
	"log"
	"os"

	"github.com/sinew-rt/sinew/domains"
	_ "github.com/sinew-rt/sinew/domains/blocks"
	"github.com/sinew-rt/sinew/domains/internal/reference"
)

func main() {
	path := flag.String("o", "block-reference.md", "the file to write")
	flag.Parse()
	if err := os.WriteFile(*path, []byte(reference.Markdown(domains.Types())), 0o644); err != nil {
		log.Fatal(err)
	}
}
