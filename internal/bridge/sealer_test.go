package bridge

import (
	"encoding/hex"
	"testing"
)

func testSealer(t *testing.T, key Key) *sealer {
	keys, err := deriveKeys(key)
	if err != nil {
		t.Fatal(err)
	}
	return &sealer{keys: keys}
}

// The expected tag was computed with OpenSSL, by the steps in docs/hosts.md.
func TestTheTagIsAsDocumented(t *testing.T) {
	s := testSealer(t, Key{1})
	for range 2 {
		if got := hex.EncodeToString(s.tag([]byte("a datagram of more than one block"))); got != "c13719f1fa294645a8a223c8bedb8ee1" {
			t.Errorf("the tag is %s", got)
		}
	}
}
