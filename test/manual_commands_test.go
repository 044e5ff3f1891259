package test

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/spf13/cobra"

	"github.com/sinew-rt/sinew/internal/manual"
)

// sessionOf joins a page's shell examples into the script that a reader would type.
func sessionOf(t *testing.T, page string) (script string, asRoot bool) {
	for _, e := range examplesOf(t, page) {
		switch {
		case e.has("append"):
			script += fmt.Sprintf("cat >> %s <<'END'\n%sEND\n", e.options["append"], e.text)
		case e.language == "sh" && !e.has("norun"):
			if e.has("root") {
				needRoot(t, "for the examples of "+e.place)
				needTool(t, "ip")
				asRoot = true
			}
			for tool := range strings.FieldsFuncSeq(e.options["needs"], func(r rune) bool { return r == ',' }) {
				needTool(t, tool)
			}
			if e.has("with") {
				script += "sinewd --sim --config " + e.options["with"] + " &\nsinewctl status --wait 1m\n"
			}
			script += e.text
		}
	}
	return script, asRoot
}

// checkoutCopy has the built programs and the examples. Its sinewd keeps its state there.
func checkoutCopy(t *testing.T) string {
	sinewd, dir := program(t, "sinewd"), scratch(t)
	for _, folder := range []string{"etc", "examples", "api/c", "api/python"} {
		if err := os.CopyFS(filepath.Join(dir, folder), os.DirFS("../"+folder)); err != nil {
			t.Fatal(err)
		}
	}
	bin := filepath.Join(dir, "bin")
	mustRun(t, "mkdir", bin)
	mustRun(t, "ln", "-s", program(t, "sinewctl"), program(t, "sinewsim"), bin)
	for name, body := range map[string]string{
		"sinewd": fmt.Sprintf(`exec %s --state-dir %s/state$$ "$@"`, sinewd, dir),
		"make":   `[ "$*" = build ]`,
	} {
		if err := os.WriteFile(filepath.Join(bin, name), []byte("#!/bin/sh\n"+body+"\n"), 0o755); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func TestTheManualsCommandsRunAsTyped(t *testing.T) {
	needTool(t, "bash")
	for _, page := range manualPages(t) {
		if !slices.ContainsFunc(examplesOf(t, page), func(e example) bool { return e.language == "sh" && !e.has("norun") }) {
			continue
		}
		t.Run(filepath.Base(page), func(t *testing.T) {
			script, asRoot := sessionOf(t, page)
			dir := checkoutCopy(t)
			t.Parallel()
			shell := exec.Command("bash")
			if asRoot {
				ns := newNamespace(t)
				mustRun(t, "ip", "-n", ns.name, "link", "set", "lo", "up")
				shell = ns.command("bash")
			}
			// On standard input, the script goes on inside any shell that it starts.
			shell.Dir, shell.Stdin = dir, strings.NewReader(script+"jobs -p | xargs -r kill; wait; echo 'the end'' of the page'\n")
			shell.Env = append(os.Environ(), "SHELLOPTS=errexit:pipefail:xtrace", "PATH="+dir+"/bin:"+os.Getenv("PATH"),
				"SINEW_SOCKET="+dir+"/s", "PYTHONPATH="+dir+"/api/python")
			shell.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
			session := startProcess(t, shell)
			t.Cleanup(func() { _ = syscall.Kill(-shell.Process.Pid, syscall.SIGKILL) })
			session.await("the end of the page")
			session.wait()
		})
	}
}

// mention is a command at the start of a line, or in quotes, up to where the shell or the sentence takes over.
var mention = regexp.MustCompile("(?m)(?:^#? *(?:sudo |bin/)?|[\"`]|[|&] )(sinew(?:ctl|sim|d))((?: [^|&>#;\"`\n\\\\ ]+)+)")

func mistakeIn(cmd *cobra.Command, words []string) error {
	for i := 0; i < len(words); i++ {
		word := strings.Trim(words[i], "[](),.:")
		if word == "--" {
			break
		}
		name, isFlag := strings.CutPrefix(word, "--")
		name, _, hasValue := strings.Cut(name, "=")
		member := slices.IndexFunc(cmd.Commands(), func(c *cobra.Command) bool { return c.Name() == word })
		switch flag := cmd.Flag(name); {
		case isFlag && flag == nil && name != "help" && name != "version":
			return fmt.Errorf("%s has no flag --%s", cmd.CommandPath(), name)
		case isFlag && flag != nil && flag.NoOptDefVal == "" && !hasValue:
			i++
		case member >= 0:
			cmd = cmd.Commands()[member]
		case !isFlag && cmd.HasSubCommands() && cmd.Use == cmd.Name() && word != "" && strings.Trim(word, "abcdefghijklmnopqrstuvwxyz-") == "":
			return fmt.Errorf("%s has no command %s", cmd.CommandPath(), word)
		}
	}
	return nil
}

func TestEveryCommandThatAPageOrAMessageMentionsExists(t *testing.T) {
	programs, mentions := map[string]*cobra.Command{}, 0
	for _, program := range manual.Programs() {
		program.InitDefaultCompletionCmd()
		programs[program.Name()] = program
	}
	err := filepath.WalkDir("..", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && path != ".." && entry.Name()[0] == '.' {
			return fs.SkipDir
		}
		if err != nil || strings.HasSuffix(path, "_test.go") || !slices.Contains([]string{".md", ".go", ".toml", ".proto", ".py"}, filepath.Ext(path)) {
			return err
		}
		for _, match := range mention.FindAllStringSubmatch(readFile(t, path), -1) {
			mentions++
			if err := mistakeIn(programs[match[1]], strings.Fields(match[2])); err != nil {
				t.Errorf("%s: %v", path, err)
			}
		}
		return nil
	})
	if err != nil || mentions < 100 {
		t.Errorf("%d mentions, %v", mentions, err)
	}
}
