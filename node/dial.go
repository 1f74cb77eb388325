package node

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"syscall"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	dialTime = 10 * time.Second
	// gtk-gnutella 0.13 refuses an address for five seconds after any connection from it has ended.
	oldClientMemory = 6 * time.Second
	// How many hosts are remembered to speak only 0.4.
	maxOldHosts = 1000
)

// dialLink makes a link in 0.6 if the host knows that, and else in 0.4.
func (n *Node) dialLink(ctx context.Context, host string, origin origin) (l *link, err error) {
	if !n.addTask() {
		return nil, closedShutdown
	}
	defer n.tasks.Done()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(n.life, cancel)()
	old := n.config().Protocol == wire.V04.String() || n.oldHosts.Contains(host)
	if !old {
		l, err = n.dialIn(ctx, host, origin, wire.V06)
	}
	if welcomed := errors.Is(err, errWelcomed04); old || errors.Is(err, errNot06) {
		l, err = n.dialIn(ctx, host, origin, wire.V04)
		if welcomed && err != nil && reasonOf(err) == closedRemote && sleep(ctx.Done(), oldClientMemory) {
			l, err = n.dialIn(ctx, host, origin, wire.V04)
		}
		if err == nil {
			n.oldHosts.Add(host, struct{}{})
		} else {
			n.oldHosts.Remove(host)
		}
	}
	if err != nil {
		return nil, err
	}
	if origin != wanted {
		n.hosts.Worked(l.since, l.remote)
	}
	return l, nil
}

func (n *Node) dialIn(ctx context.Context, host string, origin origin, version wire.Dialect) (*link, error) {
	conn, err := n.dial(ctx, host)
	if err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	l, err := n.greet(conn, origin, version)
	if err != nil {
		if conn.Close(); !errors.Is(err, errNot06) {
			n.counters.disconnects[reasonOf(err)].Add(1)
		}
	}
	return l, err
}

// dial leaves from the address that we listen on, where that can reach the host, so that the
// host sees the address that our pongs name.
func (n *Node) dial(ctx context.Context, host string) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTime)
	defer cancel()
	if n.config().Dial != nil {
		if err := n.mayDial("tcp", host, nil); err != nil {
			return nil, err
		}
		return n.config().Dial(ctx, "tcp", host)
	}
	dialer, own := net.Dialer{KeepAlive: -1, Control: n.mayDial}, n.addr.Addr()
	if to, err := netip.ParseAddrPort(host); err == nil && to.Addr().Is4() == own.Is4() && wire.ScopeOf(to.Addr()) == wire.ScopeOf(own) {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(own, 0))
	}
	return dialer.DialContext(ctx, "tcp", host)
}

// mayDial sees the address that a name resolved to.
func (n *Node) mayDial(_, address string, _ syscall.RawConn) error {
	if to, err := netip.ParseAddrPort(address); err == nil && !n.access.Allows(to.Addr()) {
		return closedBanned
	}
	return nil
}
