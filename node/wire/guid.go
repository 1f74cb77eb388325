package wire

import (
	"crypto/rand"
	"encoding/hex"
	"fmt"
)

// GUID names a message, or a servent. The zero value is a GUID like any other.
type GUID [16]byte

// NewGUID returns a marked GUID that is random in every other byte.
func NewGUID() GUID {
	var g GUID
	rand.Read(g[:])
	return g.Mark()
}

// Mark returns g with the mark of a servent that caches pongs.
func (g GUID) Mark() GUID {
	g[8], g[15] = 0xFF, 1
	return g
}

// Unmark returns g as a servent that broadcasts pings would have made it.
func (g GUID) Unmark() GUID {
	g[15] = 0
	return g
}

// Marked reports whether the maker of g caches pongs.
func (g GUID) Marked() bool { return g[8] == 0xFF && g[15] >= 1 }

// ParseGUID reads 32 hex digits in either case.
func ParseGUID(s string) (GUID, error) {
	b, err := hex.DecodeString(s)
	if err != nil || len(b) != len(GUID{}) {
		return GUID{}, fmt.Errorf("%q is not 32 hex digits", s)
	}
	return GUID(b), nil
}

// String returns 32 lower-case hex digits.
func (g GUID) String() string { return hex.EncodeToString(g[:]) }

// MarshalText implements [encoding.TextMarshaler].
func (g GUID) MarshalText() ([]byte, error) { return []byte(g.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (g *GUID) UnmarshalText(text []byte) (err error) {
	*g, err = ParseGUID(string(text))
	return err
}
