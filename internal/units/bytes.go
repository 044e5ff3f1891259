package units

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

var bytesForm = regexp.MustCompile(`^(\d{1,6}(?:\.\d+)?) ?([kmg]i?)b$`)

// ParseBytes reads the size of a file, such as "20MB" or "1.5GiB".
func ParseBytes(text string) (int64, error) {
	parts := bytesForm.FindStringSubmatch(strings.ToLower(text))
	if parts == nil {
		return 0, fmt.Errorf("%.100q is no size; write one like 500kB, 20MB or 1.5GiB", text)
	}
	number, err := strconv.ParseFloat(parts[1], 64)
	return int64(number * map[string]float64{"k": 1e3, "m": 1e6, "g": 1e9, "ki": 1 << 10, "mi": 1 << 20, "gi": 1 << 30}[parts[2]]), err
}
