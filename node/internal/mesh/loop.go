package mesh

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/task"
)

// How long Connect waits for a new link's first ping to come back to us, or to be answered.
const (
	selfPatience = time.Second
	selfPoll     = 5 * time.Millisecond
)

// dialAnother fails for a host that is this node itself.
func (m *Mesh) dialAnother(ctx context.Context, host string) (*Peer, error) {
	if !m.namesSelf(ctx, host) {
		if p, err := m.dialler.dialLink(ctx, host, link.Requested); err != nil || !p.leadsToSelf() {
			return p, err
		}
	}
	return nil, fmt.Errorf("that is this node itself (%w)", link.Self)
}

// namesSelf reports whether HOST:PORT is where we listen. It needs no handshake, which a leaf or a full hub would refuse.
func (m *Mesh) namesSelf(ctx context.Context, host string) bool {
	if to, err := netip.ParseAddrPort(host); err == nil {
		return m.listensAt(to)
	}
	name, port, _ := net.SplitHostPort(host)
	if m.config.Dial != nil || port != strconv.Itoa(int(m.addr.Port())) {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, dialTime)
	defer cancel()
	addrs, _ := net.DefaultResolver.LookupNetIP(ctx, "ip", name) // the dial will tell
	return slices.ContainsFunc(addrs, func(ip netip.Addr) bool { return m.listensAt(netip.AddrPortFrom(ip, m.addr.Port())) })
}

func (m *Mesh) listensAt(to netip.AddrPort) bool {
	ip := to.Addr().Unmap().WithZone("")
	switch {
	case to.Port() != m.addr.Port():
		return false
	case ip == m.addr.Addr():
		return true
	case !m.addr.Addr().IsUnspecified() || m.config.Dial != nil:
		return false
	}
	own, _ := net.InterfaceAddrs()
	return ip.IsLoopback() || ip.IsUnspecified() || slices.ContainsFunc(own, func(addr net.Addr) bool {
		prefix, _ := netip.ParsePrefix(addr.String())
		return prefix.Addr() == ip
	})
}

// leadsToSelf finds out the links that come round to us through a forwarded port.
func (p *Peer) leadsToSelf() bool {
	for began := time.Now(); p.IsOpen() && !p.Answered() && time.Since(began) < selfPatience; {
		task.Sleep(p.Done(), selfPoll)
	}
	return !p.IsOpen() && errors.Is(p.Wait(), link.Self)
}
