package files

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/discovery/hosts"
	"github.com/filbert-p2p/filbert/node/internal/files/download"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/link/secure"
	"github.com/filbert-p2p/filbert/node/internal/relay"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

const pushTime = 20 * time.Second

// Push asks a source to dial us, and returns the connection with its GIV read. It tries the way that
// the source's hit came, then each of its proxies, then the hub that the hit came through, and so on in turn.
func (f *Files) Push(ctx context.Context, s filelink.Source) (net.Conn, error) {
	if f.config.Firewalled {
		return nil, errors.New("a push cannot reach us, since we are firewalled too")
	}
	ctx, cancel := context.WithTimeout(ctx, pushTime)
	defer cancel()
	arrival, forget := f.givs.Expect(s.Servent)
	defer forget()
	var faults []string
	for ways := f.waysToPush(ctx, s); len(ways) > 0; {
		way := ways[0]
		ways = ways[1:]
		through, err := way()
		if err != nil {
			faults = append(faults, err.Error())
			continue
		}
		select {
		case conn := <-arrival:
			return conn, nil
		case <-ctx.Done():
			return nil, fmt.Errorf("no answer to a push through %s; it may have gone, or be unable to reach us", through)
		case <-time.After(download.PushAgain):
			ways = append(ways, way)
		}
	}
	return nil, errors.New(strings.Join(faults, "; "))
}

// pushWay sends one push, and returns the hub that took it.
type pushWay func() (through netip.AddrPort, err error)

func (f *Files) waysToPush(ctx context.Context, s filelink.Source) (ways []pushWay) {
	for _, proxy := range s.Proxies.All() {
		ways = append(ways, func() (netip.AddrPort, error) {
			if err := f.config.Proxies.Ask(ctx, proxy, s.Servent); err != nil {
				return proxy, fmt.Errorf("push proxy %s: %w", proxy, err)
			}
			return proxy, nil
		})
	}
	via := f.config.Relay.LinkTo(s.Servent)
	byLink := func() (through netip.AddrPort, err error) {
		if via == nil {
			if via, err = f.BorrowLink(ctx, s.Hub); err != nil {
				return through, err
			}
		}
		return via.Remote, f.sendPush(via, s)
	}
	switch {
	case via != nil:
		return slices.Insert(ways, 0, byLink)
	case s.Hub != "" || len(ways) == 0:
		return append(ways, byLink)
	default:
		return ways
	}
}

func (f *Files) sendPush(via *link.Link, s filelink.Source) error {
	f.config.Mesh.Renew(via)
	push := wire.Push{Servent: s.Servent, Index: s.Index, TLS: f.config.TLS != nil && via.Dialect == wire.V06}
	push.Addr, push.IPv6 = f.config.Mesh.NamedAddrs(via.Local.Addr(), via.Scope, via.Stack)
	if push.Addr.Addr() == wire.NoAddr().Addr() {
		return fmt.Errorf("we have only an IPv6 address to give, and %s has not announced that it reads those", via.Remote)
	}
	relay.SendPush(time.Now(), via, push)
	return nil
}

// BorrowLink returns a link to a hub, made for a minute if there is none.
func (f *Files) BorrowLink(ctx context.Context, hub string) (*link.Link, error) {
	hub, err := hosts.WithPort(hub)
	if err != nil {
		return nil, errors.New("no route is known for a push; search again")
	}
	l, err := f.config.Mesh.Borrow(ctx, hub)
	if err != nil {
		return nil, fmt.Errorf("push through %s: %w", hub, err)
	}
	return l, nil
}

// TakeGiv matches by servent id alone: gtk-gnutella 1.2.3 names no file in its GIV.
func (f *Files) TakeGiv(conn net.Conn, line string) error {
	giv, err := wire.ParseGiv(line)
	if err != nil {
		return fmt.Errorf("%w: %w", link.Protocol, err)
	}
	if members := f.config.Members; members != nil && members.ServentOn(conn) != giv.Servent {
		return fmt.Errorf("%w: it answers a push in another member's name", link.Protocol)
	}
	if conn.SetDeadline(time.Time{}); !f.givs.Deliver(giv.Servent, conn) {
		return link.Unasked
	}
	return nil
}

// Pushed answers a push that names us.
func (f *Files) Pushed(push wire.Push) link.Drop {
	if !f.tasks.Enter() {
		return link.DropRateLimit
	}
	ticket := f.dialBacks.Join(push.Addr.Addr())
	if ticket == nil {
		f.tasks.Leave()
		return link.DropRateLimit
	}
	go func() {
		defer f.tasks.Leave()
		defer f.config.Panics.Contain(task.Upload, func(error) {})
		if !ticket.Wait(f.tasks.Life()) {
			f.config.DroppedPush()
			return
		}
		conn, err := f.config.Mesh.Dial(f.tasks.Life(), push.Addr.String(), nil)
		if err != nil {
			f.dialLog.Debug().Stringer("host", push.Addr).Err(err).Msg("cannot answer a push")
			return
		}
		defer conn.Close()
		defer f.transfers.track(conn)()
		if err := f.give(conn, push, ticket.Repay); errors.Is(err, secure.ErrFailed) {
			f.dialLog.Debug().Stringer("host", push.Addr).Err(err).Msg("answering a push again without TLS")
			if push.TLS = false; f.Pushed(push) != link.Handled { // it counts as another dial-back
				f.config.DroppedPush()
			}
		}
	}()
	return link.Handled
}

// give serves the connection that we have dialled for a push.
func (f *Files) give(conn net.Conn, push wire.Push, wanted func()) (err error) {
	if push.TLS && f.config.TLS.MayUpgrade(conn, true) {
		if conn, err = f.config.TLS.Connect(f.tasks.Life(), conn); err != nil {
			return err
		}
	}
	f.Uploads.Giv(f.tasks.Life(), conn, f.config.Servent, push.Index, wanted)
	return nil
}
