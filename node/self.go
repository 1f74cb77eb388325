package node

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"time"
)

// How long Connect waits for a new link's first ping to come back to us, or to be answered.
const (
	selfPatience = time.Second
	selfPoll     = 5 * time.Millisecond
)

// namesSelf reports whether HOST:PORT is where we listen. It needs no handshake, which a leaf or a full hub would refuse.
func (n *Node) namesSelf(ctx context.Context, host string) bool {
	if to, err := netip.ParseAddrPort(host); err == nil {
		return n.listensAt(to)
	}
	name, port, _ := net.SplitHostPort(host)
	if n.config().Dial != nil || port != strconv.Itoa(int(n.addr.Port())) {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, dialTime)
	defer cancel()
	addrs, _ := net.DefaultResolver.LookupNetIP(ctx, "ip", name) // the dial will tell
	return slices.ContainsFunc(addrs, func(ip netip.Addr) bool { return n.listensAt(netip.AddrPortFrom(ip, n.addr.Port())) })
}

func (n *Node) listensAt(to netip.AddrPort) bool {
	ip := to.Addr().Unmap().WithZone("")
	switch {
	case to.Port() != n.addr.Port():
		return false
	case ip == n.addr.Addr():
		return true
	case !n.addr.Addr().IsUnspecified() || n.config().Dial != nil:
		return false
	}
	own, _ := net.InterfaceAddrs()
	return ip.IsLoopback() || ip.IsUnspecified() || slices.ContainsFunc(own, func(addr net.Addr) bool {
		prefix, _ := netip.ParsePrefix(addr.String())
		return prefix.Addr() == ip
	})
}

// leadsToSelf finds out the links that come round to us through a forwarded port.
func (l *link) leadsToSelf() bool {
	for began := time.Now(); ; sleep(l.done, selfPoll) {
		l.mu.Lock()
		cause, answered := l.cause, l.echoed
		l.mu.Unlock()
		if cause != nil || answered || time.Since(began) >= selfPatience {
			return errors.Is(cause, closedSelf)
		}
	}
}
