package wire

import "net/netip"

// Scope says how far away an address still means the same host. Scopes are ordered, narrowest first.
type Scope uint8

// The scopes. The zero value is Unusable.
const (
	Unusable Scope = iota // unspecified, multicast, broadcast, link-local, reserved, or with a zone
	Loopback
	Private
	Public
)

var (
	thisNetwork = netip.MustParsePrefix("0.0.0.0/8")
	carrierNAT  = netip.MustParsePrefix("100.64.0.0/10")
	reserved    = netip.MustParsePrefix("240.0.0.0/4")
)

// NoAddr stands in a pong or a hit for a servent that only a push reaches. LimeWire discards a
// message with 0.0.0.0 or port 0. This one is private, so every servent sends a push, and it is the
// broadcast address of its network, so no host has it.
func NoAddr() netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 255, 255, 255}), 65535)
}

// ScopeOf returns the scope of addr.
func ScopeOf(addr netip.Addr) Scope {
	if addr.Zone() != "" {
		return Unusable // it means something on one machine only, and may be of any length
	}
	switch addr = addr.Unmap(); {
	case addr.IsLoopback():
		return Loopback
	case !addr.IsGlobalUnicast(), thisNetwork.Contains(addr), reserved.Contains(addr), addr == NoAddr().Addr():
		return Unusable
	case addr.IsPrivate(), carrierNAT.Contains(addr):
		return Private
	default:
		return Public
	}
}

// Admits reports whether host may be believed from, or told to, a neighbour in scope s.
// Without this rule a stranger could make a node dial its own loopback or its private network.
func (s Scope) Admits(host netip.AddrPort) bool {
	scope := ScopeOf(host.Addr())
	return host.Port() != 0 && scope != Unusable && (scope == Public || s != Unusable && scope >= s)
}
