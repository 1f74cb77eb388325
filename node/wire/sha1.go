package wire

import (
	"encoding/base32"
	"fmt"
	"strings"
)

// SHA1 is the hash that names a file's content. The zero value means "not known".
type SHA1 [20]byte

const sha1Digits = 32 // in base 32

// ParseURN reads the SHA-1 out of "urn:sha1:…" or "urn:bitprint:…", in either case.
func ParseURN(urn string) (SHA1, error) {
	upper := strings.ToUpper(urn)
	digits, ok := strings.CutPrefix(upper, "URN:SHA1:")
	if !ok {
		digits, ok = strings.CutPrefix(upper, "URN:BITPRINT:")
		digits, _, _ = strings.Cut(digits, ".")
	}
	if ok && len(digits) == sha1Digits {
		if b, err := base32.StdEncoding.DecodeString(digits); err == nil && len(b) == len(SHA1{}) {
			return SHA1(b), nil
		}
	}
	return SHA1{}, fmt.Errorf("%q is not urn:sha1: and %d base-32 digits", urn, sha1Digits)
}

// IsZero reports whether the hash is unknown.
func (h SHA1) IsZero() bool { return h == SHA1{} }

// String returns the hash as a URN, or "" if it is unknown.
func (h SHA1) String() string {
	if h.IsZero() {
		return ""
	}
	return "urn:sha1:" + base32.StdEncoding.EncodeToString(h[:])
}

// MarshalText implements [encoding.TextMarshaler].
func (h SHA1) MarshalText() ([]byte, error) { return []byte(h.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (h *SHA1) UnmarshalText(text []byte) (err error) {
	if len(text) == 0 {
		*h = SHA1{}
		return nil
	}
	*h, err = ParseURN(string(text))
	return err
}
