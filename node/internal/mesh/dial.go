package mesh

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"strings"
	"syscall"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/link/secure"
	"github.com/filbert-p2p/filbert/node/internal/mesh/redial"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	dialTime   = 10 * time.Second
	borrowTime = time.Minute
	// gtk-gnutella 0.13 refuses an address for five seconds after any connection from it has ended.
	oldClientMemory = 6 * time.Second
	// How many hosts are remembered to speak only 0.4.
	maxOldHosts = 1000
)

// Connect makes a link to HOST:PORT, or finds the one that there is. It is not dialled again if it closes.
func (m *Mesh) Connect(ctx context.Context, host string) (p *Peer, err error) {
	if p = m.registry.linkToHost(host); p == nil {
		if p, err = m.dialAnother(ctx, host); err != nil {
			return nil, err
		}
	}
	p.borrowed.Store(nil)
	return p, nil
}

// Borrow returns a link to a hub at HOST:PORT, made for a minute if there is none.
func (m *Mesh) Borrow(ctx context.Context, hub string) (*link.Link, error) {
	if p := m.registry.linkToHost(hub); p != nil {
		return p.Link, nil
	}
	p, err := m.dialler.dialLink(ctx, hub, link.Requested)
	if err != nil {
		return nil, err
	}
	p.borrowed.Store(new(time.Now().Add(borrowTime)))
	return p.Link, nil
}

// Renew gives a borrowed link another minute.
func (m *Mesh) Renew(l *link.Link) {
	if p := m.registry.find(l); p != nil {
		if until := p.borrowed.Load(); until != nil {
			p.borrowed.CompareAndSwap(until, new(time.Now().Add(borrowTime)))
		}
	}
}

// dialLink makes a link in 0.6 if the host knows that, and else in 0.4. If TLS fails, it dials
// once more without. The ledger of redials has the last word on each connection.
func (d *dialler) dialLink(ctx context.Context, host string, origin link.Origin) (p *Peer, err error) {
	m := d.mesh
	if !m.tasks.Enter() {
		return nil, link.Shutdown
	}
	defer m.tasks.Leave()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(m.tasks.Life(), cancel)()
	old := m.config.Only04 || d.oldHosts.Contains(host)
	if !old {
		p, err = d.dialIn(ctx, host, origin, wire.V06)
	}
	mayFallBack := m.config.Members == nil
	if mayFallBack && errors.Is(err, secure.ErrFailed) {
		d.log.Info().Str("host", host).Err(err).Msg("dialling again without TLS")
		p, err = d.dialIn(ctx, host, origin, wire.V06)
	}
	if old || mayFallBack && errors.Is(err, errNot06) {
		if errors.Is(err, errWelcomed04) {
			task.Sleep(ctx.Done(), oldClientMemory)
		}
		p, err = d.dialIn(ctx, host, origin, wire.V04)
		if _, postponed := errors.AsType[redial.TooSoon](err); err == nil || postponed {
			d.oldHosts.Add(host, struct{}{})
		} else {
			d.oldHosts.Remove(host)
		}
	}
	if err != nil {
		return nil, err
	}
	if origin != link.Wanted {
		m.config.Hosts.Worked(p.Since, p.Remote)
	}
	return p, nil
}

func (d *dialler) dialIn(ctx context.Context, host string, origin link.Origin, version wire.Dialect) (*Peer, error) {
	m, attempt := d.mesh, d.redials.Attempt()
	conn, err := m.Dial(ctx, host, func(to netip.AddrPort) error { return attempt.Claim(time.Now(), to) })
	if tooSoon, ok := errors.AsType[redial.TooSoon](err); ok {
		err = tooSoon // it names the host itself
	}
	if err != nil {
		attempt.Settle(time.Now(), netip.AddrPort{})
		return nil, err
	}
	remote := link.AddrOf(conn.RemoteAddr())
	attempt.Settle(time.Now(), remote)
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	var p *Peer
	// The last connection of a minute starts in the clear, since that works even if the host has given TLS up.
	if version == wire.V06 && m.config.TLS.Expects(conn) && d.redials.Wait(time.Now(), remote) == 0 {
		p, err = m.greetUnderTLS(ctx, conn, origin)
	} else {
		p, err = m.greet(conn, origin, version)
	}
	if m.config.Members != nil {
		d.redials.Exempt(remote, true) // only a Filbert can be a member
	} else if p != nil && (p.Handshake == wire.V06 || errors.Is(err, errWelcomed04)) {
		d.redials.Exempt(p.Remote, strings.HasPrefix(string(p.Agent), "Filbert/"))
	}
	if err != nil {
		if conn.Close(); !errors.Is(err, errNot06) {
			m.closes[link.ReasonOf(err)].Add(1)
		}
	}
	return p, err
}

// dialSocket leaves from the address that we listen on, where that can reach the host, so that the host
// sees the address that our pongs name.
func (m *Mesh) dialSocket(ctx context.Context, host string, allowed func(netip.AddrPort) error) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTime)
	defer cancel()
	check := func(_, address string, _ syscall.RawConn) error {
		switch to, err := netip.ParseAddrPort(address); {
		case err != nil:
			return nil // a name, which only Config.Dial is given
		case !m.config.Access.Allows(to.Addr()):
			return link.Banned
		case allowed != nil:
			return allowed(to)
		default:
			return nil
		}
	}
	if m.config.Dial != nil {
		if err := check("tcp", host, nil); err != nil {
			return nil, err
		}
		return m.config.Dial(ctx, "tcp", host)
	}
	dialer, own := net.Dialer{KeepAlive: -1, Control: check}, m.addr.Addr()
	if to, err := netip.ParseAddrPort(host); err == nil && to.Addr().Is4() == own.Is4() && wire.ScopeOf(to.Addr()) == wire.ScopeOf(own) {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(own, 0))
	}
	return dialer.DialContext(ctx, "tcp", host)
}
