// Package suggest helps with a name that was not found.
package suggest

import (
	"fmt"
	"slices"
	"strings"
)

const (
	maxListed = 12
	maxLength = 200
)

// Hint names the candidate that is nearest to name, or lists the candidates if
// none is near and they are few. Otherwise it returns fallback.
func Hint(name string, candidates []string, fallback string) string {
	candidates = slices.Sorted(slices.Values(candidates))
	best, bound := "", len(name)/3+2
	for _, c := range candidates {
		if len(name) > maxLength || max(len(c)-len(name), len(name)-len(c)) >= bound {
			continue
		}
		if d := distance(strings.ToLower(name), strings.ToLower(c)); d < bound && d < len(name) {
			best, bound = c, d
		}
	}
	switch {
	case best != "":
		return fmt.Sprintf("did you mean %q?", best)
	case len(candidates) > 0 && len(candidates) <= maxListed:
		return "choose from " + strings.Join(candidates, ", ")
	}
	return fallback
}

// distance counts the edits that turn a into b.
func distance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
