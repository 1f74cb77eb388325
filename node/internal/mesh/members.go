package mesh

import (
	"bufio"
	"context"
	"net"
	"net/netip"

	"github.com/filbert-p2p/filbert/node/wire"
)

// Members guards every connection of a private network, before anything else is said on it.
type Members interface {
	// Connect returns a connection that we have dialled, under TLS, once a member is at its other end.
	Connect(ctx context.Context, conn net.Conn) (net.Conn, error)
	// Accept is the same for a caller, and has r read what is decrypted. It returns nil if it has served the caller itself.
	Accept(ctx context.Context, conn net.Conn, r *bufio.Reader) (net.Conn, error)
	// Of returns the number of the member on such a connection.
	Of(conn net.Conn) uint32
}

// Dial asks allowed, if it is set, of each address that the host resolves to. In a private network it reaches only members.
func (m *Mesh) Dial(ctx context.Context, host string, allowed func(netip.AddrPort) error) (net.Conn, error) {
	beneath, err := m.dialSocket(ctx, host, allowed)
	if err != nil || m.config.Members == nil {
		return beneath, err
	}
	conn, err := m.config.Members.Connect(ctx, beneath)
	if err != nil {
		beneath.Close()
	}
	return conn, err
}

// noteMember lets members tell each other their addresses at home, so that two in one house find the direct path.
func (p *Peer) noteMember() {
	if members := p.mesh.config.Members; members != nil {
		p.Member, p.Scope = members.Of(p.Conn()), min(p.Scope, wire.Private)
	}
}

// BestAddr returns the address at which someone far away is likeliest to find us.
func (m *Mesh) BestAddr() netip.AddrPort {
	best := netip.AddrFrom4([4]byte{127, 0, 0, 1})
	all, _ := net.InterfaceAddrs() // without them, loopback is all that we know
	for _, one := range all {
		prefix, _ := netip.ParsePrefix(one.String())
		if addr := prefix.Addr(); wire.ScopeOf(addr) > wire.ScopeOf(best) && (addr.Is4() || best.IsLoopback()) || addr.Is4() && best.Is6() && wire.ScopeOf(addr) > wire.Loopback {
			best = addr
		}
	}
	return m.OwnAddr(best)
}
