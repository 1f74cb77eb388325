package node

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"strings"
	"syscall"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/redial"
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
	if old || errors.Is(err, errNot06) {
		if errors.Is(err, errWelcomed04) {
			sleep(ctx.Done(), oldClientMemory)
		}
		l, err = n.dialIn(ctx, host, origin, wire.V04)
		if _, postponed := errors.AsType[redial.TooSoon](err); err == nil || postponed {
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
	attempt := n.redials.Attempt()
	conn, err := n.dialIf(ctx, host, func(to netip.AddrPort) error { return attempt.Claim(time.Now(), to) })
	if tooSoon, ok := errors.AsType[redial.TooSoon](err); ok {
		err = tooSoon // it names the host itself
	}
	if err != nil {
		attempt.Settle(time.Now(), netip.AddrPort{})
		return nil, err
	}
	attempt.Settle(time.Now(), addrOf(conn.RemoteAddr()))
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	l, err := n.greet(conn, origin, version)
	if l.handshake == wire.V06 || errors.Is(err, errWelcomed04) {
		n.redials.Exempt(l.remote, strings.HasPrefix(string(l.agent), agentName))
	}
	if err != nil {
		if conn.Close(); !errors.Is(err, errNot06) {
			n.counters.disconnects[reasonOf(err)].Add(1)
		}
	}
	return l, err
}

func (n *Node) dial(ctx context.Context, host string) (net.Conn, error) {
	return n.dialIf(ctx, host, func(netip.AddrPort) error { return nil })
}

// dialIf asks allowed of each address that the host resolves to. It leaves from the address that we
// listen on, where that can reach the host, so that the host sees the address that our pongs name.
func (n *Node) dialIf(ctx context.Context, host string, allowed func(netip.AddrPort) error) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTime)
	defer cancel()
	check := func(_, address string, _ syscall.RawConn) error {
		switch to, err := netip.ParseAddrPort(address); {
		case err != nil:
			return nil // a name, which only Config.Dial is given
		case !n.access.Allows(to.Addr()):
			return closedBanned
		default:
			return allowed(to)
		}
	}
	if n.config().Dial != nil {
		if err := check("tcp", host, nil); err != nil {
			return nil, err
		}
		return n.config().Dial(ctx, "tcp", host)
	}
	dialer, own := net.Dialer{KeepAlive: -1, Control: check}, n.addr.Addr()
	if to, err := netip.ParseAddrPort(host); err == nil && to.Addr().Is4() == own.Is4() && wire.ScopeOf(to.Addr()) == wire.ScopeOf(own) {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(own, 0))
	}
	return dialer.DialContext(ctx, "tcp", host)
}
