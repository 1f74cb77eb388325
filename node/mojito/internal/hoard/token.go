package hoard

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"hash"
	"time"
)

// TokenSize is a token's length in bytes.
const TokenSize = 8

// A token holds in the period that it was made in, and the next. gtk-gnutella keeps one for hours.
const tokenPeriod = 3 * time.Hour

// Tokens is not safe for concurrent use.
type Tokens struct {
	mac     hash.Hash
	scratch [sha256.Size]byte
}

// NewTokens returns a maker of tokens that no one can guess without the secret.
func NewTokens(secret []byte) Tokens { return Tokens{mac: hmac.New(sha256.New, secret)} }

// For returns the token of an address. The port is left out, since a NAT may change it.
func (t *Tokens) For(now time.Duration, ip [4]byte) [TokenSize]byte {
	t.mac.Reset()
	t.mac.Write(binary.BigEndian.AppendUint64(append(t.scratch[:0], ip[:]...), uint64(now/tokenPeriod)))
	return [TokenSize]byte(t.mac.Sum(t.scratch[:0]))
}

// Valid reports whether a token was lately made for an address.
func (t *Tokens) Valid(now time.Duration, ip [4]byte, token []byte) bool {
	current, previous := t.For(now, ip), t.For(now-tokenPeriod, ip)
	return hmac.Equal(token, current[:]) || hmac.Equal(token, previous[:])
}
