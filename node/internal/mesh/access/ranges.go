package access

import (
	"net/netip"
	"slices"
)

// Ranges is a few ranges that the operator has named.
type Ranges []Range

// ParseRanges stops at the first error.
func ParseRanges(texts []string) (all Ranges, err error) {
	for _, text := range texts {
		r, err := ParseRange(text)
		if err != nil {
			return nil, err
		}
		all = append(all, r)
	}
	return all, nil
}

// Contain reports whether any of them does.
func (all Ranges) Contain(addr netip.Addr) bool {
	return slices.ContainsFunc(all, func(r Range) bool { return r.Contains(addr) })
}
