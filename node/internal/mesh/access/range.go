package access

import (
	"errors"
	"fmt"
	"math/bits"
	"net"
	"net/netip"
	"strconv"
	"strings"
)

var errNotRange = errors.New("not an address, ADDRESS/BITS or FIRST-LAST")

// Range is a run of IPv4 or of IPv6 addresses. It is comparable, and its zero value holds none.
type Range struct{ first, last netip.Addr }

// RangeOf returns the range that holds addr alone.
func RangeOf(addr netip.Addr) Range {
	addr = addr.Unmap().WithZone("")
	return Range{addr, addr}
}

// ParseRange reads an address, ADDRESS/BITS, ADDRESS/NETMASK or FIRST-LAST. Octets padded with zeros are
// decimal. ADDRESS:PORT stands for the address.
func ParseRange(text string) (Range, error) {
	r, err := parseRange(withoutPort(strings.TrimSpace(text)))
	if err != nil {
		return Range{}, fmt.Errorf("%.80q: %w", text, err)
	}
	return r, nil
}

func withoutPort(text string) string {
	if host, port, err := net.SplitHostPort(text); err == nil {
		if _, err := strconv.ParseUint(port, 10, 16); err == nil {
			return host
		}
	}
	if strings.HasPrefix(text, "[") && strings.HasSuffix(text, "]") {
		return text[1 : len(text)-1]
	}
	return text
}

func parseRange(text string) (Range, error) {
	if addr, length, ok := strings.Cut(text, "/"); ok {
		return parsePrefix(addr, length)
	}
	if first, last, ok := strings.Cut(text, "-"); ok {
		return parseEnds(first, last)
	}
	return parseEnds(text, text)
}

func parsePrefix(addrText, lengthText string) (Range, error) {
	addr := parseAddr(addrText)
	if !addr.IsValid() {
		return Range{}, errNotRange
	}
	length, err := strconv.ParseUint(strings.TrimSpace(lengthText), 10, 8)
	if mask := parseAddr(lengthText); mask.Is4() && addr.Is4() {
		ones, _ := net.IPMask(mask.AsSlice()).Size()
		if ones == 0 {
			return Range{}, errors.New("a netmask is ones and then zeros, such as 255.255.240.0")
		}
		length, err = uint64(ones), nil
	}
	if err != nil || int(length) > addr.BitLen() {
		return Range{}, fmt.Errorf("the length after / must be 0 to %d", addr.BitLen())
	}
	prefix := netip.PrefixFrom(addr, int(length)).Masked()
	return between(prefix.Addr(), lastOf(prefix))
}

func parseEnds(firstText, lastText string) (Range, error) {
	first, last := parseAddr(firstText), parseAddr(lastText)
	if !first.IsValid() || !last.IsValid() {
		return Range{}, errNotRange
	}
	return between(first, last)
}

func between(first, last netip.Addr) (Range, error) {
	switch r := (Range{first.Unmap(), last.Unmap()}); {
	case r.first.Is4() != r.last.Is4():
		return Range{}, errors.New("one end is IPv4 and the other IPv6")
	case r.last.Less(r.first):
		return Range{}, errors.New("the range ends before it starts")
	default:
		return r, nil
	}
}

// parseAddr returns the zero Addr for what is none. It reads IPv4 itself, as netip refuses padded octets.
func parseAddr(text string) netip.Addr {
	text = strings.TrimSpace(text)
	var octets [4]byte
	dots, digits, octet := 0, 0, 0
	for _, c := range []byte(text) {
		switch {
		case '0' <= c && c <= '9' && digits < 3:
			digits, octet = digits+1, 10*octet+int(c-'0')
			octets[dots] = byte(octet)
		case c == '.' && dots < 3 && digits > 0 && octet <= 255:
			dots, digits, octet = dots+1, 0, 0
		default:
			if addr, _ := netip.ParseAddr(text); addr.Zone() == "" {
				return addr
			}
			return netip.Addr{}
		}
	}
	if dots < 3 || digits == 0 || octet > 255 {
		return netip.Addr{}
	}
	return netip.AddrFrom4(octets)
}

func lastOf(prefix netip.Prefix) netip.Addr {
	octets := prefix.Addr().AsSlice()
	for i := prefix.Bits() / 8; i < len(octets); i++ {
		octets[i] |= 0xFF >> max(prefix.Bits()-8*i, 0)
	}
	last, _ := netip.AddrFromSlice(octets)
	return last
}

// Contains reports whether addr is in r. An IPv4 address may be mapped into IPv6.
func (r Range) Contains(addr netip.Addr) bool {
	addr = RangeOf(addr).first
	return addr.IsValid() && r.first.Compare(addr) <= 0 && addr.Compare(r.last) <= 0
}

// Overlaps reports whether some address is in both.
func (r Range) Overlaps(other Range) bool { return r.Contains(other.first) || other.Contains(r.first) }

// String returns the first form that fits: an address, ADDRESS/BITS or FIRST-LAST.
func (r Range) String() string {
	if r.first == r.last {
		return r.first.String()
	}
	length, last := r.first.BitLen(), r.last.AsSlice()
	for i, octet := range r.first.AsSlice() {
		length -= bits.OnesCount8(octet ^ last[i])
	}
	if prefix := netip.PrefixFrom(r.first, length).Masked(); prefix.Addr() == r.first && lastOf(prefix) == r.last {
		return prefix.String()
	}
	return r.first.String() + "-" + r.last.String()
}

// MarshalText implements encoding.TextMarshaler.
func (r Range) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (r *Range) UnmarshalText(text []byte) (err error) {
	*r, err = ParseRange(string(text))
	return err
}
