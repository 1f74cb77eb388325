package node

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/filbert-p2p/filbert/node/internal/access"
	"github.com/filbert-p2p/filbert/node/wire"
)

func addrOf(addr net.Addr) netip.AddrPort {
	parsed, _ := netip.ParseAddrPort(addr.String())
	return netip.AddrPortFrom(parsed.Addr().Unmap().WithZone(""), parsed.Port())
}

// subscriber is what limits per address count by: one customer has a whole IPv6 /64.
func subscriber(addr netip.Addr) netip.Prefix {
	bits := addr.BitLen()
	if !addr.IsLoopback() {
		bits = min(bits, 64)
	}
	prefix, _ := addr.Prefix(bits)
	return prefix
}

func checkListenAddr(addr string) error {
	_, port, err := net.SplitHostPort(addr)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return fmt.Errorf("%q is not [HOST]:PORT with a port up to 65535, such as :6346", addr)
	}
	return nil
}

// parseAdvertised returns port 0 if none is given, and the zero value for "".
func parseAdvertised(text string) (netip.AddrPort, error) {
	if text == "" {
		return netip.AddrPort{}, nil
	}
	if !strings.Contains(text, ":") {
		text += ":0"
	}
	addr, err := netip.ParseAddrPort(text)
	if err != nil || !addr.Addr().Is4() || addr.Addr().IsUnspecified() {
		return netip.AddrPort{}, fmt.Errorf("%q is not an IPv4 address with an optional port; messages have room for no other", strings.TrimSuffix(text, ":0"))
	}
	return addr, nil
}

type ranges []access.Range

func (all ranges) contain(addr netip.Addr) bool {
	return slices.ContainsFunc(all, func(r access.Range) bool { return r.Contains(addr) })
}

func parseRanges(texts []string) (all ranges, err error) {
	for _, text := range texts {
		r, err := access.ParseRange(text)
		if err != nil {
			return nil, err
		}
		all = append(all, r)
	}
	return all, nil
}

// ownAddr returns our address as seen from a connection whose local end is local.
func (n *Node) ownAddr(local netip.Addr) netip.AddrPort {
	if n.config().Firewalled {
		return wire.NoAddr()
	}
	ip, port := local, n.addr.Port()
	if !n.addr.Addr().IsUnspecified() {
		ip = n.addr.Addr()
	}
	if seen := n.seenAs.agreed.Load(); seen != nil && wire.ScopeOf(ip) == wire.Private {
		ip = *seen
	}
	if n.advertised.IsValid() {
		ip = n.advertised.Addr()
	}
	if n.advertised.Port() != 0 {
		port = n.advertised.Port()
	}
	return netip.AddrPortFrom(ip, port)
}

// namedAddr returns our address for a pong or a hit, which have room only for IPv4.
func (n *Node) namedAddr(l *link) netip.AddrPort {
	addr := n.ownAddr(l.local.Addr())
	if !addr.Addr().Is4() {
		return netip.AddrPortFrom(wire.NoAddr().Addr(), addr.Port())
	}
	return addr
}

// seenAs learns our public address, from behind a NAT, from the Remote-IP of the hosts that we dial.
// Two in a row must agree, so that one cannot make us advertise a third party.
type seenAs struct {
	agreed atomic.Pointer[netip.Addr]

	mu            sync.Mutex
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
