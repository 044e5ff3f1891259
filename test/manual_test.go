package test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// example is a fenced block of the manual. CONTRIBUTING.md explains the options after its language.
type example struct {
	place, language, text string
	options               map[string]string
}

func (e example) has(option string) bool {
	_, ok := e.options[option]
	return ok
}

func manualPages(t *testing.T) []string {
	return append(must(filepath.Glob("../*.md"))(t), must(filepath.Glob("../docs/*.md"))(t)...)
}

var fence = regexp.MustCompile("(?ms)^```([^\n]*)\n(.*?)^```$")

func examplesOf(t *testing.T, page string) (examples []example) {
	text := readFile(t, page)
	for _, at := range fence.FindAllStringSubmatchIndex(text, -1) {
		words := strings.Split(text[at[2]:at[3]], " ")
		e := example{fmt.Sprintf("%s:%d", filepath.Base(page), 1+strings.Count(text[:at[0]], "\n")), words[0], text[at[4]:at[5]], map[string]string{}}
		for _, word := range words[1:] {
			key, value, _ := strings.Cut(word, "=")
			e.options[key] = value
		}
		examples = append(examples, e)
	}
	return examples
}

func anchorsOf(text string) (anchors []string) {
	dropped := regexp.MustCompile(`[^\pL\pN _-]`)
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)`).FindAllStringSubmatch(fence.ReplaceAllString(text, ""), -1) {
		anchors = append(anchors, strings.ReplaceAll(dropped.ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-"))
	}
	return anchors
}

func TestTheManualsLinksLeadSomewhere(t *testing.T) {
	link, readme := regexp.MustCompile(`\]\(([^):# ]*)(?:#([^)]*))?\)`), readFile(t, "../README.md")
	for _, page := range manualPages(t) {
		if name := strings.TrimPrefix(page, "../"); name != "README.md" && !strings.Contains(readme, "("+name+")") {
			t.Errorf("the README does not list %s", name)
		}
		for _, match := range link.FindAllStringSubmatch(fence.ReplaceAllString(readFile(t, page), ""), -1) {
			target := page
			if match[1] != "" {
				target = filepath.Join(filepath.Dir(page), match[1])
			}
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s: %v", page, err)
			} else if match[2] != "" && !slices.Contains(anchorsOf(readFile(t, target)), match[2]) {
				t.Errorf("%s: %s has no heading #%s", page, target, match[2])
			}
		}
	}
}
