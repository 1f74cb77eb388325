package node

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Size is a number of bytes, written as 20000, 64KiB or 1.5MB.
type Size int64

// The binary units.
const (
	KiB Size = 1 << (10 * (iota + 1))
	MiB
	GiB
)

var sizeUnits = map[string]Size{
	"": 1, "b": 1,
	"k": 1e3, "kb": 1e3, "m": 1e6, "mb": 1e6, "g": 1e9, "gb": 1e9, "tb": 1e12,
	"kib": KiB, "mib": MiB, "gib": GiB, "tib": 1024 * GiB,
}

// UnmarshalText implements [encoding.TextUnmarshaler].
func (s *Size) UnmarshalText(text []byte) error {
	lower := strings.ToLower(strings.TrimSpace(string(text)))
	digits := strings.TrimRight(lower, "kmgtib")
	number, err := strconv.ParseFloat(strings.TrimSpace(digits), 64)
	unit, known := sizeUnits[lower[len(digits):]]
	bytes := number * float64(unit)
	// A fraction of a byte is most likely "20.000" written for twenty thousand.
	if err != nil || !known || !(bytes >= 0 && bytes < math.MaxInt64) || unit == 1 && strings.Contains(digits, ".") {
		return fmt.Errorf("%q is not a size; write whole bytes, or a number with kB, MB, GB, KiB, MiB or GiB", text)
	}
	*s = Size(math.Round(bytes))
	return nil
}

// MarshalText writes whole bytes, so that UnmarshalText reads back the same.
func (s Size) MarshalText() ([]byte, error) { return strconv.AppendInt(nil, int64(s), 10), nil }

// String rounds to three digits or so.
func (s Size) String() string {
	value, unit := float64(s), 0
	units := [...]string{"B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"}
	for ; value >= 1024; unit++ {
		value /= 1024
	}
	return strings.TrimSuffix(strconv.FormatFloat(value, 'f', 1, 64), ".0") + " " + units[unit]
}
