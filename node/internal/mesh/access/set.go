package access

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"
)

// set is a union of ranges: add them, seal it, and then only read. IPv4, which is nearly all of
// every blocklist, is kept as numbers, at 8 bytes a range and out of the collector's sight.
type set struct {
	v4 []span[uint32]
	v6 []span[netip.Addr]
}

type span[T any] struct{ first, last T }

func (s *set) add(r Range) {
	if r.first.Is4() {
		s.v4 = append(s.v4, span[uint32]{number(r.first), number(r.last)})
	} else {
		s.v6 = append(s.v6, span[netip.Addr](r))
	}
}

func (s *set) seal() {
	s.v4 = merged(s.v4, cmp.Compare[uint32])
	s.v6 = merged(s.v6, netip.Addr.Compare)
}

// merged returns the union of spans, in order and with no overlap.
func merged[T any](spans []span[T], compare func(T, T) int) []span[T] {
	slices.SortFunc(spans, func(a, b span[T]) int { return compare(a.first, b.first) })
	union := spans[:0]
	for _, s := range spans {
		if n := len(union) - 1; n < 0 || compare(s.first, union[n].last) > 0 {
			union = append(union, s)
		} else if compare(s.last, union[n].last) > 0 {
			union[n].last = s.last
		}
	}
	return slices.Clone(union)
}

func (s *set) empty() bool { return len(s.v4)+len(s.v6) == 0 }

func (s *set) contains(addr netip.Addr) bool {
	if s.empty() {
		return false
	}
	if addr = RangeOf(addr).first; addr.Is4() {
		n := number(addr)
		i, _ := slices.BinarySearchFunc(s.v4, n, func(s span[uint32], n uint32) int { return cmp.Compare(s.last, n) })
		return i < len(s.v4) && s.v4[i].first <= n
	}
	i, _ := slices.BinarySearchFunc(s.v6, addr, func(s span[netip.Addr], addr netip.Addr) int { return s.last.Compare(addr) })
	return i < len(s.v6) && s.v6[i].first.Compare(addr) <= 0
}

func number(addr netip.Addr) uint32 {
	octets := addr.As4()
	return binary.BigEndian.Uint32(octets[:])
}
