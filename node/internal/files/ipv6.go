package files

import (
	"net/netip"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/wire"
)

// hitAddrs returns our addresses for a hit that goes back over a link.
func (f *Files) hitAddrs(to *link.Link, asker wire.Stack) (addr netip.AddrPort, ipv6 netip.Addr) {
	reader := asker
	if to.Dialect == wire.V04 {
		reader = wire.IPv4Only
	} else if asker == wire.IPv4Only && to.Stack != wire.IPv4Only {
		reader = wire.DualStack // it will leave out what those behind it cannot read
	}
	addr, ipv6 = f.config.Mesh.NamedAddrs(to.Local.Addr(), to.Scope, reader)
	if addr.Addr().Is6() && to.Stack == wire.IPv4Only { // only the asker beyond it reads IPv6
		return netip.AddrPortFrom(wire.NoAddr().Addr(), addr.Port()), addr.Addr()
	}
	return addr, ipv6
}

// sourceAddr returns the address at which to dial whoever made a hit, or the zero value.
func (f *Files) sourceAddr(from wire.Scope, via *link.Link, hit wire.Message) netip.AddrPort {
	outline, _ := wire.OutlineHit(hit.Payload())
	if !f.config.Allows(outline.IPv6) {
		outline.IPv6 = netip.Addr{}
	}
	if via != nil { // we ask for hits by UDP only over IPv4
		outline.Addr = via.Choose(outline.Addr, outline.IPv6)
	}
	if from.Admits(outline.Addr) {
		return outline.Addr
	}
	return netip.AddrPort{}
}
