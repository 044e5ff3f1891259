package doctor

import (
	"context"
	"net"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Machine is all that the checks look at: the files of /sys and /proc, and what no file tells.
type Machine struct {
	root         string
	coalescingOf func(iface string) (coalescing, error)
	addressesOf  func(iface string) []string
	measure      func(ctx context.Context, d Domain, duration time.Duration) (measurement, error)
}

// ThisMachine is the one that the program runs on.
func ThisMachine() *Machine {
	return &Machine{coalescingOf: readCoalescing, addressesOf: readAddresses, measure: measureLateness}
}

func readAddresses(name string) (addresses []string) {
	if iface, err := net.InterfaceByName(name); err == nil {
		all, _ := iface.Addrs()
		for _, address := range all {
			addresses = append(addresses, address.String())
		}
	}
	return addresses
}

// text is empty for a file that cannot be read.
func (m *Machine) text(path string) string {
	data, _ := os.ReadFile(m.root + path)
	return strings.TrimSpace(string(data))
}

func (m *Machine) number(path string) (n int, known bool) {
	n, err := strconv.Atoi(m.text(path))
	return n, err == nil
}

func (m *Machine) exists(path string) bool {
	_, err := os.Stat(m.root + path)
	return err == nil
}

func (m *Machine) target(link string) string {
	target, _ := os.Readlink(m.root + link)
	return target
}

func (m *Machine) list(folder string) (names []string) {
	entries, _ := os.ReadDir(m.root + folder)
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

// numbered lists the entries of a folder that are numbers, in rising order.
func (m *Machine) numbered(folder string) (numbers []int) {
	for _, name := range m.list(folder) {
		if n, err := strconv.Atoi(name); err == nil {
			numbers = append(numbers, n)
		}
	}
	slices.Sort(numbers)
	return numbers
}

// lineAfter returns the words that follow a label at the start of a line.
func lineAfter(text, label string) []string {
	for line := range strings.Lines(text) {
		if rest, labelled := strings.CutPrefix(line, label); labelled {
			return strings.Fields(rest)
		}
	}
	return nil
}

var plainWord = regexp.MustCompile(`^[\w.:/=-]+$`)

// shellWord makes a name safe in a remedy that is pasted into a shell.
func shellWord(word string) string {
	if plainWord.MatchString(word) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}

func joinNumbers(numbers []int, separator string) string {
	texts := make([]string, len(numbers))
	for i, n := range numbers {
		texts[i] = strconv.Itoa(n)
	}
	return strings.Join(texts, separator)
}

// alternatives is a word that a shell expands to each of the numbers.
func alternatives(numbers []int) string {
	if len(numbers) == 1 {
		return strconv.Itoa(numbers[0])
	}
	return "{" + joinNumbers(numbers, ",") + "}"
}
