// Command generate writes the reference pages, the man pages and the shell completions.
package main

//go:generate go run . -docs ../../../docs

import (
	"flag"
	"log"
	"os"
	"path/filepath"
	"strings"

	"github.com/sinew-rt/sinew/internal/manual"
)

func main() {
	docs := flag.String("docs", "", "the folder for the Markdown pages")
	share := flag.String("share", "", "the share folder of an installation, for man pages and completions")
	flag.Parse()
	if *docs != "" {
		write(manual.ConfigurationPage(), *docs, "configuration.md")
		write(manual.BlocksPage(), *docs, "block-reference.md")
		write(manual.CommandsPage(), *docs, "cli.md")
	}
	if *share == "" {
		return
	}
	write(manual.ConfigManPage(), *share, "man/man5/sinew.toml.5")
	for _, program := range manual.Programs() {
		name := program.Name()
		write(manual.ProgramManPage(program), *share, "man/man1", name+".1")
		var bash, zsh, fish strings.Builder
		check(program.GenBashCompletionV2(&bash, true))
		check(program.GenZshCompletion(&zsh))
		check(program.GenFishCompletion(&fish, true))
		write(bash.String(), *share, "bash-completion/completions", name)
		write(zsh.String(), *share, "zsh/site-functions", "_"+name)
		write(fish.String(), *share, "fish/vendor_completions.d", name+".fish")
	}
}

func write(text string, path ...string) {
	file := filepath.Join(path...)
	check(os.MkdirAll(filepath.Dir(file), 0o755))
	check(os.WriteFile(file, []byte(text), 0o644))
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
