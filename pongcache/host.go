package pongcache

import (
	"encoding/binary"
	"hash/fnv"
	"net/netip"

	"github.com/filbert-p2p/filbert/node/wire"
)

// hostKey is an address and port in one word, since answers compare many. An IPv6 address is
// hashed: were two to collide, an answer would name only one of them.
type hostKey uint64

func keyOf(addr netip.AddrPort) hostKey {
	ip := addr.Addr().As16()
	if addr.Addr().Is4() {
		return hostKey(binary.BigEndian.Uint32(ip[12:]))<<16 | hostKey(addr.Port())
	}
	hash := fnv.New64a()
	hash.Write(ip[:])
	return hostKey(hash.Sum64()) ^ hostKey(addr.Port())
}

// hostKeys holds those of a host's two addresses, or twice that of its one.
type hostKeys [2]hostKey

func keysOf(host wire.Pong) hostKeys {
	first := keyOf(host.Addr)
	if !host.IPv6.IsValid() {
		return hostKeys{first, first}
	}
	return hostKeys{first, keyOf(netip.AddrPortFrom(host.IPv6, host.Addr.Port()))}
}

func (k hostKeys) has(key hostKey) bool        { return k[0] == key || k[1] == key }
func (k hostKeys) overlap(other hostKeys) bool { return k.has(other[0]) || k.has(other[1]) }

func scopesOf(host wire.Pong) [3]wire.Scope {
	ipv4, ipv6 := wire.ScopeOf(host.Addr.Addr()), wire.ScopeOf(host.IPv6)
	if !wire.IPv4Only.Has(host.Addr.Addr()) {
		ipv4, ipv6 = wire.Unusable, ipv4
	}
	return [...]wire.Scope{wire.IPv4Only: ipv4, wire.DualStack: max(ipv4, ipv6), wire.IPv6Only: ipv6}
}

// view returns a host with the addresses that the neighbour may be told and can use, which may be none.
func (n *neighbour[L]) view(host wire.Pong) wire.Pong {
	host.Addr, host.IPv6 = wire.Narrow(host.Addr, host.IPv6, func(addr netip.AddrPort) bool {
		return n.Scope.Admits(addr) && n.Stack.Has(addr.Addr())
	})
	return host
}

func withoutIPv6(host wire.Pong) wire.Pong {
	if host.IPv6 = (netip.Addr{}); !wire.IPv4Only.Has(host.Addr.Addr()) {
		host.Addr = netip.AddrPortFrom(wire.NoAddr().Addr(), host.Addr.Port())
	}
	return host
}
