package mesh

import (
	"net/netip"

	"github.com/filbert-p2p/filbert/node/internal/link/devices"
	"github.com/filbert-p2p/filbert/node/wire"
)

// A node may have an address in each version of IP. Which it announces and names depends on the
// connection, as a LAN or loopback may have both where the way out has one.

// StackOn returns the versions of IP that we announce on a connection. IPv4 counts if we can dial
// in it, and IPv6 only if we give an address in it too, or give none at all.
func (m *Mesh) StackOn(local, remote netip.Addr) wire.Stack {
	var other netip.Addr
	if !m.config.Firewalled {
		other = m.ownBeside(local).Addr()
	}
	if !other.IsValid() && (m.config.Firewalled || local.Is6()) {
		other = m.devices.Beside(local)
	}
	return devices.StackOf(local, other, remote)
}

// Stack returns the versions of IP that we have announced to any neighbour.
func (m *Mesh) Stack() wire.Stack {
	peers := m.Peers()
	if len(peers) == 0 {
		return wire.IPv4Only
	}
	for _, p := range peers {
		if p.OwnStack != peers[0].OwnStack {
			return wire.DualStack
		}
	}
	return peers[0].OwnStack
}

// NamedAddrs returns Addr and IPv6 for a message of ours that leaves from local, to a reader in this
// scope and with this stack. A message has one port, so an address with another is left out.
func (m *Mesh) NamedAddrs(local netip.Addr, scope wire.Scope, reader wire.Stack) (netip.AddrPort, netip.Addr) {
	if reader == wire.IPv4Only || m.config.Firewalled {
		return m.NamedAddr(local), netip.Addr{}
	}
	near, other := m.OwnAddr(local), m.ownBeside(local)
	switch {
	case other == near || !scope.Admits(other) || !reader.Has(other.Addr()):
		return near, netip.Addr{}
	case !reader.Has(near.Addr()):
		return other, netip.Addr{}
	case near.Port() != other.Port():
		return near, netip.Addr{}
	case near.Addr().Is4():
		return near, other.Addr()
	default:
		return other, near.Addr()
	}
}

// ownBeside returns our address in the other version than local's, or the zero value.
func (m *Mesh) ownBeside(local netip.Addr) netip.AddrPort {
	ip := m.addr.Addr()
	if ip == netip.IPv6Unspecified() || ip.IsUnspecified() && local.Is6() {
		ip = m.devices.Beside(local)
	}
	if local.Is6() {
		return m.ownIPv4(ip)
	}
	return m.ownIPv6(ip)
}

// ownIPv6 returns our IPv6 address, given the socket's in any version, or the zero value.
func (m *Mesh) ownIPv6(ip netip.Addr) netip.AddrPort {
	switch advertised := m.config.Advertised6; {
	case advertised.Port() != 0:
		return advertised
	case advertised.IsValid():
		return netip.AddrPortFrom(advertised.Addr(), m.addr.Port())
	case !ip.Is6() || m.config.Advertised.IsValid(): // the operator has said which address to give away
		return netip.AddrPort{}
	default:
		return netip.AddrPortFrom(ip, m.addr.Port())
	}
}

// announceStack adds what the IPv6-Ready specification asks of a handshake.
func (m *Mesh) announceStack(h *wire.Head, local, remote netip.Addr) {
	if stack := m.StackOn(local, remote); stack != wire.IPv4Only {
		h.AddStack(stack)
		h.Add("GUID", m.config.Servent.String())
	}
}

// readsInHeads reports whether a handshake may name this host to the neighbour.
func (p *Peer) readsInHeads(host netip.AddrPort) bool {
	return p.Stack.With(p.Remote.Addr()).Has(host.Addr())
}
