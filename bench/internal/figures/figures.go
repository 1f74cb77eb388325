// Package figures checks the numbers that go into an experiment, and sums up those that come out.
package figures

import (
	"fmt"
	"math"
	"slices"
)

// Within returns an error that names the flag, if its value is out of range.
func Within[T ~int | ~int64](flag string, value, least, most T) error {
	if value < least || value > most {
		return fmt.Errorf("--%s: %v is out of range; allowed are %v to %v", flag, value, least, most)
	}
	return nil
}

// Quantile sorts values and returns the least that a share q of them do not exceed; 0 if there are none.
func Quantile(values []float64, q float64) float64 {
	if len(values) == 0 {
		return 0
	}
	slices.Sort(values)
	return values[max(int(math.Ceil(q*float64(len(values))))-1, 0)]
}

// Share returns part/whole, or 0 if there is no whole.
func Share[T ~int | ~float64](part, whole T) float64 {
	if whole == 0 {
		return 0
	}
	return float64(part) / float64(whole)
}
