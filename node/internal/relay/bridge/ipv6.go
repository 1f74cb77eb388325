package bridge

import (
	"net/netip"

	"github.com/filbert-p2p/filbert/node/wire"
)

// Where the IPv4 field is in a payload.
var ipAt = [wire.Kinds]int{wire.KindPong: 2, wire.KindHit: hitIPAt, wire.KindPush: 20}

// FitAddrs returns a pong, hit or push with only those of its Addr and IPv6 that are to be kept, and
// whether that leaves it one that the neighbour can read. If not, the caller must drop it or hide its
// address. It may change m itself.
//
// An IPv6 address beside an IPv4 one is an extension like any other, which every 0.6 neighbour passes over.
func FitAddrs(m wire.Message, addr netip.AddrPort, ipv6 netip.Addr, to wire.Stack, keep func(netip.AddrPort) bool) (wire.Message, bool) {
	first, second := wire.Narrow(addr, ipv6, keep)
	if first.Addr().Is6() && to != wire.IPv4Only {
		*(*[4]byte)(m.Payload()[ipAt[m.Type().Kind()]:]) = wire.NoIPv4().As4()
		return m, true
	}
	if addr.Addr().Is6() || ipv6 != second {
		m = wire.AppendWithoutIPv6(nil, m)
	}
	return m, first.Addr().Is4()
}
