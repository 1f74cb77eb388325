package mesh

import (
	"cmp"
	"net/netip"
	"sync/atomic"

	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Self is what we tell others of ourselves.
type Self struct {
	Servent wire.GUID
	// Agent is "Filbert/" and the version.
	Agent                                string
	Hub, Firewalled, Only04, CachesPongs bool
	// Our IPv4 and IPv6 addresses as the operator gives them: with port 0 for the listener's, or the zero value.
	Advertised, Advertised6 netip.AddrPort
	DHT                     bool // we take part
	Gateway                 bool
}

// Addr returns where we listen.
func (m *Mesh) Addr() netip.AddrPort { return m.addr }

// SetForwarded tells of the address that the router forwards to us. The zero value means none.
func (m *Mesh) SetForwarded(outside netip.AddrPort) { m.forwarded.Store(&outside) }

// OwnAddr returns our address as seen from a connection whose local end is local:
// in that version of IP, if we have one.
func (m *Mesh) OwnAddr(local netip.Addr) netip.AddrPort {
	if m.config.Firewalled {
		return wire.NoAddr()
	}
	ip := local
	if !m.addr.Addr().IsUnspecified() {
		ip = m.addr.Addr()
	} else if m.addr.Addr().Is4() && local.Is6() {
		ip = cmp.Or(m.devices.Beside(local), wire.NoAddr().Addr())
	}
	if local.Is6() {
		return cmp.Or(m.ownIPv6(ip), m.ownIPv4(ip))
	}
	return cmp.Or(m.ownIPv4(ip), m.ownIPv6(ip))
}

// ownIPv4 returns our IPv4 address, given the socket's in any version, or the zero value.
func (m *Mesh) ownIPv4(ip netip.Addr) netip.AddrPort {
	port, advertised := m.addr.Port(), m.config.Advertised
	if !ip.Is4() && !advertised.IsValid() {
		return netip.AddrPort{}
	}
	behindNAT := wire.ScopeOf(ip) == wire.Private
	if seen := m.seenAs.agreed.Load(); seen != nil && behindNAT {
		ip = *seen
	}
	if outside := m.forwarded.Load(); outside != nil && outside.IsValid() {
		if behindNAT && wire.ScopeOf(outside.Addr()) == wire.Public {
			ip = outside.Addr()
		}
		// The router's port goes with any address beyond the router, and not with the one on this side.
		if advertised.IsValid() || behindNAT && wire.ScopeOf(ip) == wire.Public {
			port = outside.Port()
		}
	}
	if advertised.IsValid() {
		ip = advertised.Addr()
	}
	if advertised.Port() != 0 {
		port = advertised.Port()
	}
	return netip.AddrPortFrom(ip, port)
}

// NamedAddr is OwnAddr for a pong or a hit whose reader knows only IPv4.
func (m *Mesh) NamedAddr(local netip.Addr) netip.AddrPort {
	addr := m.OwnAddr(local)
	if !addr.Addr().Is4() {
		return netip.AddrPortFrom(wire.NoAddr().Addr(), addr.Port())
	}
	return addr
}

// WidestAddr returns our IPv4 address as the farthest neighbour sees it, and that neighbour's scope.
func (m *Mesh) WidestAddr() (netip.AddrPort, wire.Scope) {
	local, widest := netip.IPv4Unspecified(), wire.Unusable
	for _, p := range m.Peers() {
		if ip := p.Local.Addr(); ip.Is4() && (p.Scope > widest || p.Scope == widest && ip.Less(local)) {
			local, widest = ip, p.Scope
		}
	}
	addr := m.NamedAddr(local)
	if addr == wire.NoAddr() { // our datagrams show the true one anyway
		addr = netip.AddrPortFrom(local, m.addr.Port())
	}
	return addr, widest
}

// Offer returns a pong with our addresses for this neighbour, and whether we have a slot for its kind.
func (p *Peer) Offer() (own wire.Pong, accepting bool) {
	m := p.mesh
	own.Addr, own.IPv6 = m.NamedAddrs(p.Local.Addr(), p.Scope, p.Stack)
	return own, m.FreeSlots(p.Role) > 0
}

// seenAs learns our public address, from behind a NAT, from the Remote-IP of the hosts that we dial.
// Two in a row must agree, so that one cannot make us advertise a third party.
type seenAs struct {
	agreed atomic.Pointer[netip.Addr]

	mu            task.Mutex
	witness, last netip.Addr
}

func (s *seenAs) report(witness, addr netip.Addr) {
	if wire.ScopeOf(witness) != wire.Public || wire.ScopeOf(addr) != wire.Public || !addr.Is4() {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if addr == s.last && witness != s.witness {
		s.agreed.Store(&addr)
	}
	s.witness, s.last = witness, addr
}
