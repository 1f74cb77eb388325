package wire

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/filbert-p2p/filbert/node/internal/ggep"
)

// By the IPv6-Ready specification, a pong, a hit or a push has its IPv6 address in GGEP "6". Its
// IPv4 field holds the servent's other address, or 127.0.0.0 if it has none. Both share one port.
//
// In this package, Addr is the IPv4 address if there is one, and else the IPv6 address. The field
// IPv6 is set only when there are both.

const (
	ggepIPv6      = "6"
	ggepTakesIPv6 = "I6"
	// ipv6Block is the length of a block of that one field: magic, flags, id, length and address.
	ipv6Block = 4 + 16

	featureDual, featureIPv6Only = "IP/6.0", "IP/6.4"
)

// NoIPv4 fills the IPv4 field of a servent that has only IPv6.
func NoIPv4() netip.Addr { return netip.AddrFrom4([4]byte{127, 0, 0, 0}) }

// Stack is the versions of IP that a servent uses. The zero value is that of one that has announced none.
type Stack uint8

// The stacks.
const (
	IPv4Only Stack = iota
	DualStack
	IPv6Only
)

// Has reports whether a servent with this stack has any use for addr.
func (s Stack) Has(addr netip.Addr) bool { return s == DualStack || isIPv6(addr) == (s == IPv6Only) }

// With returns the stack of a servent that is also known to use addr.
func (s Stack) With(addr netip.Addr) Stack {
	if addr.IsValid() && !s.Has(addr) {
		return DualStack
	}
	return s
}

// AddStack announces a stack in X-Features, unless it is IPv4Only.
func (h *Head) AddStack(s Stack) {
	feature := featureDual
	switch s {
	case IPv4Only:
		return
	case IPv6Only:
		feature = featureIPv6Only
	}
	if i := slices.IndexFunc(h.Fields, func(f Field) bool { return f.Name == "X-Features" }); i >= 0 {
		h.Fields[i].Value += ", " + feature
	} else {
		h.Add("X-Features", ", "+feature) // gtk-gnutella 1.2.3 misreads an item that starts the field
	}
}

// Stack returns what a handshake or an HTTP head announces in X-Features.
func (h Head) Stack() Stack {
	for _, item := range h.List("X-Features") {
		switch item = strings.ToUpper(item); {
		case item == featureIPv6Only:
			return IPv6Only
		case strings.HasPrefix(item, "IP/6."):
			return DualStack
		}
	}
	return IPv4Only
}

// Stack returns what the asker announces in GGEP I6.
func (q Query) Stack() (s Stack) {
	walkExtensions(q.Extensions, func([]byte) {}, func(f ggep.Field) {
		if s == IPv4Only && string(f.ID) == ggepTakesIPv6 {
			s = DualStack
			if value, _ := f.Value(1); len(value) > 0 && value[0]&1 != 0 {
				s = IPv6Only
			}
		}
	})
	return s
}

// WithStack returns the query with the field that [Query.Stack] reads.
func (q Query) WithStack(s Stack) Query {
	var value []byte
	switch s {
	case IPv4Only:
		return q
	case IPv6Only:
		value = []byte{1}
	}
	q.Extensions = ggep.InsertAfterURNs(q.Extensions, ggepTakesIPv6, value)
	return q
}

// Narrow returns those of a message's Addr and IPv6 that are to be kept, in the same form.
// With neither, it returns zero values.
func Narrow(addr netip.AddrPort, ipv6 netip.Addr, keep func(netip.AddrPort) bool) (netip.AddrPort, netip.Addr) {
	second := netip.AddrPortFrom(ipv6, addr.Port())
	switch keepsFirst, keepsSecond := keep(addr), ipv6.IsValid() && keep(second); {
	case keepsFirst && keepsSecond:
		return addr, ipv6
	case keepsFirst:
		return addr, netip.Addr{}
	case keepsSecond:
		return second, netip.Addr{}
	default:
		return netip.AddrPort{}, netip.Addr{}
	}
}

// AppendWithoutIPv6 appends a well-formed pong, hit or push without its IPv6 address.
// Its IPv4 field and all its other extensions stay as they are.
func AppendWithoutIPv6(dst []byte, m Message) []byte {
	payload, fixed := m.Payload(), pongPayload
	switch m.Type() {
	case TypeHit:
		trailer, _ := walkResults(payload, func(_, _, _ []byte) {})
		end := len(payload) - len(GUID{})
		return m.Header().Append(dst, slices.Concat(payload[:end-len(trailer)], trailerWithoutIPv6(trailer), payload[end:]))
	case TypePush:
		fixed = pushPayload
	}
	return m.Header().Append(dst, ggep.AppendWithout(slices.Clone(payload[:fixed]), payload[fixed:], ggepIPv6))
}

func trailerWithoutIPv6(trailer []byte) []byte {
	blocks := trailerBlocks(trailer)
	flags := trailer[:len(trailer)-len(blocks)]
	kept := ggep.AppendWithout(slices.Clone(flags), blocks, ggepIPv6)
	if findIPv6(trailerBlocks(kept)).IsValid() {
		return flags // what lay beyond the blocks has moved up to where it would be read
	}
	return kept
}

func isIPv6(addr netip.Addr) bool { return addr.Is6() && !addr.Is4In6() }

// findIPv6 returns the zero value for none. An IPv4 address in disguise is none.
func findIPv6(blocks []byte) netip.Addr {
	value, _ := ggep.Find(blocks, ggepIPv6)
	if addr, _ := netip.AddrFromSlice(value); isIPv6(addr) {
		return addr
	}
	return netip.Addr{}
}

// joinAddrs makes Addr and IPv6 of what a message's IPv4 field and its extension hold.
func joinAddrs(field netip.AddrPort, ipv6 netip.Addr) (netip.AddrPort, netip.Addr) {
	if ipv6.IsValid() && field.Addr() == NoIPv4() {
		return netip.AddrPortFrom(ipv6, field.Port()), netip.Addr{}
	}
	return field, ipv6
}

// appendIPv6 appends a block with the first of the addresses that is IPv6, if any is.
func appendIPv6(dst []byte, addrs ...netip.Addr) []byte {
	if i := slices.IndexFunc(addrs, isIPv6); i >= 0 {
		return append(dst, ggep.Insert(nil, ggepIPv6, addrs[i].AsSlice())...)
	}
	return dst
}
