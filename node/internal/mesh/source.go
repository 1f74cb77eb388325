package mesh

import (
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/wire"
)

const sourceLife = time.Minute

// sources is which of its addresses this machine sends from, by the scope and the family of the other end.
type sources struct {
	mu    sync.Mutex
	known [wire.Public + 1][2]struct {
		addr  netip.Addr
		until time.Time
	}
}

// AddrFor is OwnAddr for a host with which we have no connection.
func (m *Mesh) AddrFor(remote netip.Addr) netip.AddrPort {
	local := m.addr.Addr()
	if local.IsUnspecified() {
		local = m.sources.towards(time.Now(), remote)
	}
	return m.OwnAddr(local)
}

func (s *sources) towards(now time.Time, remote netip.Addr) netip.Addr {
	s.mu.Lock()
	defer s.mu.Unlock()
	source := &s.known[wire.ScopeOf(remote)][remote.BitLen()/128]
	if now.After(source.until) {
		source.addr, source.until = wire.NoAddr().Addr(), now.Add(sourceLife)
		// Connecting a UDP socket looks the route up, and sends nothing.
		if conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(remote, 1))); err == nil {
			source.addr = link.AddrOf(conn.LocalAddr()).Addr()
			conn.Close()
		}
	}
	return source.addr
}
