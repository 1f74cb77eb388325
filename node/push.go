package node

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/bridge"
	"github.com/filbert-p2p/filbert/node/internal/download"
	"github.com/filbert-p2p/filbert/node/internal/hosts"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	pushTime   = 20 * time.Second
	borrowTime = time.Minute
)

// requestPush asks a servent to dial us, the way that its hit came or else through hub, and returns
// the connection with its GIV read.
func (n *Node) requestPush(ctx context.Context, servent wire.GUID, index uint32, hub string) (net.Conn, error) {
	if n.config().Firewalled {
		return nil, errors.New("a push cannot reach us, since we are firewalled too")
	}
	ctx, cancel := context.WithTimeout(ctx, pushTime)
	defer cancel()
	arrival, forget := n.givs.Expect(servent)
	defer forget()
	via := n.routes.toServent(servent)
	if via == nil {
		var err error
		if via, err = n.borrowLink(ctx, hub); err != nil {
			return nil, err
		}
	}
	if until := via.borrowed.Load(); until != nil {
		via.borrowed.CompareAndSwap(until, new(time.Now().Add(borrowTime)))
	}
	for {
		now, push := time.Now(), wire.Push{Servent: servent, Index: index, Addr: n.ownAddr(via.local.Addr())}
		header := wire.Header{GUID: wire.NewGUID(), Type: wire.TypePush, TTL: min(maxReach, bridge.MaxTTL(via.dialect))}
		via.send(now, flowctl.Push, header.Append(nil, push.Append(nil)), 1)
		via.flush(now)
		select {
		case conn := <-arrival:
			return conn, nil
		case <-ctx.Done():
			return nil, fmt.Errorf("no answer to a push through %s; it may have gone, or be unable to reach %s", via.remote, push.Addr)
		case <-time.After(download.PushAgain):
		}
	}
}

// borrowLink returns a link to a hub, made for a minute if there is none.
func (n *Node) borrowLink(ctx context.Context, hub string) (*link, error) {
	hub, err := hosts.WithPort(hub)
	if err != nil {
		return nil, errors.New("no route is known for a push; search again")
	}
	if l := n.links.linkToHost(hub); l != nil {
		return l, nil
	}
	l, err := n.dialLink(ctx, hub, requested)
	if err != nil {
		return nil, fmt.Errorf("push through %s: %w", hub, err)
	}
	l.borrowed.Store(new(time.Now().Add(borrowTime)))
	return l, nil
}

// takeGiv matches by servent id alone: gtk-gnutella 1.2.3 names no file in its GIV.
func (n *Node) takeGiv(conn net.Conn, line string) error {
	giv, err := wire.ParseGiv(line)
	if err != nil {
		return fmt.Errorf("%w: %w", closedProtocol, err)
	}
	if conn.SetDeadline(time.Time{}); !n.givs.Deliver(giv.Servent, conn) {
		return closedUnasked
	}
	return nil
}

// dialBack answers a push that names us.
func (n *Node) dialBack(push wire.Push) dropReason {
	ticket := n.dialBacks.Join(push.Addr.Addr())
	if ticket == nil {
		return dropRateLimit
	}
	n.tasks.Go(func() {
		if !ticket.Wait(n.life) {
			n.counters.dropped[wire.KindPush][dropRateLimit].Add(1)
			return
		}
		conn, err := n.dial(n.life, push.Addr.String())
		if err != nil {
			n.log.rationed(&n.log.dials, zerolog.DebugLevel).Stringer("host", push.Addr).Err(err).Msg("cannot answer a push")
			return
		}
		defer n.transfers.track(conn)()
		n.uploads.Giv(n.life, conn, n.servent, push.Index, ticket.Repay)
	})
	return handled
}
