// Package bytesize reads and writes numbers of bytes as people do.
package bytesize

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

var units = map[string]float64{
	"": 1, "b": 1,
	"k": 1e3, "kb": 1e3, "m": 1e6, "mb": 1e6, "g": 1e9, "gb": 1e9, "tb": 1e12,
	"kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30, "tib": 1 << 40,
}

// Parse reads 20000, 64KiB or 1.5MB. After an error, size is as it was.
func Parse(text string, size *int64) error {
	lower := strings.ToLower(strings.TrimSpace(text))
	digits := strings.TrimRight(lower, "kmgtib")
	number, err := strconv.ParseFloat(strings.TrimSpace(digits), 64)
	unit, known := units[lower[len(digits):]]
	bytes := number * unit
	// A fraction of a byte is most likely "20.000" written for twenty thousand.
	if err != nil || !known || !(bytes >= 0 && bytes < math.MaxInt64) || unit == 1 && strings.Contains(digits, ".") {
		return fmt.Errorf("%q is not a size; write whole bytes, or a number with kB, MB, GB, KiB, MiB or GiB", text)
	}
	*size = int64(math.Round(bytes))
	return nil
}

// Format rounds to three digits or so.
func Format(size int64) string {
	value, unit := float64(size), 0
	names := [...]string{"B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"}
	for ; value >= 1024; unit++ {
		value /= 1024
	}
	return strings.TrimSuffix(strconv.FormatFloat(value, 'f', 1, 64), ".0") + " " + names[unit]
}
