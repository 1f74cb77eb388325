package wire

import (
	"encoding/base32"
	"fmt"
	"strings"
)

// Tiger is a hash in a file's Tiger tree. The one at the root names the content, as a SHA-1 does,
// and the two together are its bitprint. The zero value means "not known".
type Tiger [24]byte

const (
	tigerURN    = "urn:tree:tiger:"
	tigerDigits = 39 // in base 32
)

var unpadded = base32.StdEncoding.WithPadding(base32.NoPadding)

// ParseTiger reads a root out of "urn:tree:tiger:…", "urn:bitprint:…" or its bare digits, in either case.
func ParseTiger(urn string) (Tiger, error) {
	digits := strings.ToUpper(urn)
	if both, ok := strings.CutPrefix(digits, "URN:BITPRINT:"); ok {
		digits = strings.TrimPrefix(both[min(len(both), sha1Digits):], ".")
	}
	// The longer names are Shareaza's, and the last is LimeWire's.
	for _, start := range [...]string{"URN:TREE:TIGER:", "URN:TREE:TIGER/:", "URN:TREE:TIGER/1024:", "URN:TTROOT:"} {
		digits = strings.TrimPrefix(digits, start)
	}
	if len(digits) == tigerDigits {
		if b, err := unpadded.DecodeString(digits); err == nil && len(b) == len(Tiger{}) {
			return Tiger(b), nil
		}
	}
	return Tiger{}, fmt.Errorf("%.100q is not %s and %d base-32 digits", urn, tigerURN, tigerDigits)
}

// IsZero reports whether the hash is unknown.
func (t Tiger) IsZero() bool { return t == Tiger{} }

// Digits returns the hash in base 32.
func (t Tiger) Digits() string { return unpadded.EncodeToString(t[:]) }

// String returns the hash as a URN, or "" if it is unknown.
func (t Tiger) String() string {
	if t.IsZero() {
		return ""
	}
	return tigerURN + t.Digits()
}

// MarshalText implements [encoding.TextMarshaler].
func (t Tiger) MarshalText() ([]byte, error) { return []byte(t.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (t *Tiger) UnmarshalText(text []byte) (err error) {
	if *t = (Tiger{}); len(text) > 0 {
		*t, err = ParseTiger(string(text))
	}
	return err
}

// Bitprint returns the URN that names both hashes, or h's own if either is unknown.
func (h SHA1) Bitprint(root Tiger) string {
	if h.IsZero() || root.IsZero() {
		return h.String()
	}
	return "urn:bitprint:" + unpadded.EncodeToString(h[:]) + "." + root.Digits()
}
