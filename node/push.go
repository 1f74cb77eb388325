package node

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/hosts"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	pushTime   = 20 * time.Second
	pushAgain  = 5 * time.Second
	borrowTime = time.Minute
)

// givs holds the downloads that wait for a servent to dial us.
type givs struct {
	mu      sync.Mutex
	waiting map[wire.GUID][]chan net.Conn // each has room for one, and is never closed
}

func (g *givs) expect(servent wire.GUID) chan net.Conn {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.waiting == nil {
		g.waiting = map[wire.GUID][]chan net.Conn{}
	}
	arrival := make(chan net.Conn, 1)
	g.waiting[servent] = append(g.waiting[servent], arrival)
	return arrival
}

func (g *givs) forget(servent wire.GUID, arrival chan net.Conn) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.remove(servent, arrival); len(arrival) > 0 {
		(<-arrival).Close()
	}
}

func (g *givs) remove(servent wire.GUID, arrival chan net.Conn) {
	g.waiting[servent] = slices.DeleteFunc(g.waiting[servent], func(c chan net.Conn) bool { return c == arrival })
	if len(g.waiting[servent]) == 0 {
		delete(g.waiting, servent)
	}
}

// deliver matches by servent id alone: gtk-gnutella 1.2.3 names no file in its GIV.
func (g *givs) deliver(conn net.Conn, line string) error {
	giv, err := wire.ParseGiv(line)
	if err != nil {
		return fmt.Errorf("%w: %w", closedProtocol, err)
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if len(g.waiting[giv.Servent]) == 0 {
		return closedUnasked
	}
	arrival := g.waiting[giv.Servent][0]
	g.remove(giv.Servent, arrival)
	conn.SetDeadline(time.Time{})
	arrival <- conn
	return nil
}

// requestPush asks a servent to dial us, the way that its hit came or else through hub, and returns
// the connection with its GIV read.
func (n *Node) requestPush(ctx context.Context, servent wire.GUID, index uint32, hub string) (net.Conn, error) {
	if n.config().Firewalled {
		return nil, errors.New("a push cannot reach us, since we are firewalled too")
	}
	ctx, cancel := context.WithTimeout(ctx, pushTime)
	defer cancel()
	arrival := n.givs.expect(servent)
	defer n.givs.forget(servent, arrival)
	via := n.routes.toServent(servent)
	if via == nil {
		var err error
		if via, err = n.borrowLink(ctx, hub); err != nil {
			return nil, err
		}
	}
	for {
		now, push := time.Now(), wire.Push{Servent: servent, Index: index, Addr: n.ownAddr(via.local.Addr())}
		header := wire.Header{GUID: wire.NewGUID(), Type: wire.TypePush, TTL: min(maxReach, via.dialect.MaxTTL())}
		via.send(now, flowctl.Push, header.Append(nil, push.Append(nil)), 1)
		via.flush(now)
		select {
		case conn := <-arrival:
			return conn, nil
		case <-ctx.Done():
			return nil, fmt.Errorf("no answer to a push through %s; it may have gone, or be unable to reach %s", via.remote, push.Addr)
		case <-time.After(pushAgain):
		}
	}
}

// borrowLink returns a link to a hub, made for a minute if there is none.
func (n *Node) borrowLink(ctx context.Context, hub string) (*link, error) {
	hub, err := hosts.WithPort(hub)
	if err != nil {
		return nil, errors.New("no route is known for a push; search again")
	}
	l := n.links.linkToHost(hub)
	if l != nil && l.borrowed.Load() == nil {
		return l, nil
	}
	if l == nil {
		if l, err = n.dialLink(ctx, hub, requested); err != nil {
			return nil, fmt.Errorf("push through %s: %w", hub, err)
		}
	}
	l.borrowed.Store(new(time.Now().Add(borrowTime)))
	return l, nil
}

func (r *routes) toServent(servent wire.GUID) *link {
	r.mu.Lock()
	defer r.mu.Unlock()
	if hit := r.servents.Find(r.servents.Key(servent)); hit != nil {
		return r.links[hit.Link]
	}
	return nil
}
