package bridge

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"fmt"
)

// sealer signs and checks datagrams. Each thread needs its own.
//
// A tag is the datagram's GHASH, encrypted with AES under a second key, much as AES-GCM-SIV (RFC 8452) makes its own.
// That needs no nonce, which hosts that restart could not keep from repeating. The GHASH comes from GCM with a
// constant nonce, and so must never be seen unencrypted.
type sealer struct {
	keys  *sealingKeys
	nonce [12]byte
	sum   [tagSize]byte
}

type sealingKeys struct {
	hash cipher.AEAD
	hide cipher.Block
}

func deriveKeys(key Key) (*sealingKeys, error) {
	var blocks [2]cipher.Block
	for i, purpose := range []string{"sinew bridge 1 hash", "sinew bridge 1 tag"} {
		derived, err := hkdf.Expand(sha256.New, key[:], purpose, len(key))
		if err == nil {
			blocks[i], err = aes.NewCipher(derived)
		}
		if err != nil {
			return nil, fmt.Errorf("derive the bridges' keys: %w", err)
		}
	}
	hash, err := cipher.NewGCM(blocks[0])
	if err != nil {
		return nil, fmt.Errorf("derive the bridges' keys: %w", err)
	}
	return &sealingKeys{hash, blocks[1]}, nil
}

func (s *sealer) tag(signed []byte) []byte {
	tag := s.keys.hash.Seal(s.sum[:0], s.nonce[:], nil, signed)
	s.keys.hide.Encrypt(tag, tag)
	return tag
}
