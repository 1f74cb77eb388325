package node

import (
	"strconv"

	"github.com/filbert-p2p/filbert/node/internal/bytesize"
)

// Size is a number of bytes, written as 20000, 64KiB or 1.5MB.
type Size int64

// The binary units.
const (
	KiB Size = 1 << (10 * (iota + 1))
	MiB
	GiB
)

// UnmarshalText implements [encoding.TextUnmarshaler].
func (s *Size) UnmarshalText(text []byte) error { return bytesize.Parse(string(text), (*int64)(s)) }

// MarshalText writes whole bytes, so that UnmarshalText reads back the same.
func (s Size) MarshalText() ([]byte, error) { return strconv.AppendInt(nil, int64(s), 10), nil }

// String rounds to three digits or so.
func (s Size) String() string { return bytesize.Format(int64(s)) }
