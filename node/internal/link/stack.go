package link

import (
	"net/netip"

	"github.com/filbert-p2p/filbert/node/wire"
)

// Choose returns which to dial of the addresses that one of the neighbour's messages gives a servent:
// the IPv6 one only if the other is of no use to us.
func (f *Facts) Choose(addr netip.AddrPort, ipv6 netip.Addr) netip.AddrPort {
	if !ipv6.IsValid() {
		return addr
	}
	usable := func(host netip.AddrPort) bool { return f.Scope.Admits(host) && f.OwnStack.Has(host.Addr()) }
	if chosen, _ := wire.Narrow(addr, ipv6, usable); chosen.IsValid() {
		return chosen
	}
	return addr
}
