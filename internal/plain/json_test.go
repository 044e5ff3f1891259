package plain

import (
	"encoding/json"
	"testing"
)

func TestJSONKeepsItsMeaningAndCannotActOnATerminal(t *testing.T) {
	const name = "軸\u009b2J\u202e\x7f\U000e0001"
	encoded, _ := json.Marshal(name)
	escaped := JSON(string(encoded))
	var back string
	if err := json.Unmarshal([]byte(escaped), &back); err != nil || back != name || Text(escaped) != escaped {
		t.Errorf("%q reads as %q, %v", escaped, back, err)
	}
}
