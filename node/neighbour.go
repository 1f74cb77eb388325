package node

import (
	"bufio"
	"context"
	"iter"
	"net"
	"net/netip"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/discovery"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/mesh"
	"github.com/filbert-p2p/filbert/node/internal/pushproxy"
	"github.com/filbert-p2p/filbert/node/internal/relay"
	"github.com/filbert-p2p/filbert/node/internal/shield"
	"github.com/filbert-p2p/filbert/node/internal/vmsg"
	"github.com/filbert-p2p/filbert/node/wire"
)

// What a room needs from those above it passes through here.

// neighbour is one link's part in each room.
type neighbour struct {
	*discovery.Peer
	relay  *relay.Peer  // nil for a visitor
	shield *shield.Peer // nil for all but an old client
	node   *Node
}

// Handle gives each message to the room that knows its type.
func (nb *neighbour) Handle(read *link.Read, m wire.Message, unread []byte) (taken int, err error) {
	if nb.shield.On() {
		if unread = nb.shield.Screen(read, unread); unread == nil {
			return len(m), nil
		}
	}
	outcome := link.Handled
	switch t := m.Type(); {
	case t == wire.TypePing:
		outcome, err = nb.Ping(read, m)
	case t == wire.TypePong:
		outcome = nb.Pong(read, m)
	case nb.Visitor:
		outcome = link.DropFull
	case t == wire.TypeQuery:
		return nb.relay.Queries(read, unread), nil
	case t == wire.TypeHit:
		return nb.relay.Hits(read, unread), nil
	case t == wire.TypePush:
		outcome = nb.relay.Push(read, m)
	case nb.Handshake == wire.V04:
		outcome = link.DropUnknown
	case t == wire.TypeQRP:
		outcome, err = nb.relay.Patch(read, m)
	case t == wire.TypeHSEP:
		outcome = nb.Report(m)
	case t == wire.TypeVendor:
		outcome = nb.vendor(read.Now, m)
	case t == wire.TypeBye:
		err = link.Farewell(m)
	default:
		outcome = link.DropUnknown
	}
	read.Count(m, outcome)
	return len(m), err
}

func (nb *neighbour) Leave() {
	if nb.node.bans.Leave(nb.Link); nb.Member != 0 {
		nb.node.members.Leave(time.Now(), nb.Link)
	}
	if nb.Peer.Leave(); !nb.Visitor {
		nb.shield.Leave()
		nb.relay.Leave()
		nb.node.noteDeparture(nb.Link)
	}
}

// guests is the node as the mesh sees it.
type guests struct{ *Node }

func (g guests) Join(p *mesh.Peer) mesh.Guest {
	nb := &neighbour{node: g.Node}
	if !p.Visitor {
		nb.relay = g.relay.Join(p.Link, p)
		nb.shield = g.shield.Join(time.Now(), nb.relay)
	}
	if nb.Peer = g.discovery.Join(p.Link, p); !p.Visitor && p.TakesVendor {
		p.SendVendor(time.Now(), (g.spoken() | nb.relay.Spoken() | g.bans.Spoken(p.Link)).List())
		if g.config().Browse {
			p.SendVendor(time.Now(), vmsg.AnswersWhatIsNew())
		}
	}
	if p.Member != 0 {
		g.members.Join(time.Now(), p.Link)
	}
	return nb
}

func (g guests) ServeUpload(ctx context.Context, conn net.Conn, r *bufio.Reader, request wire.Head) {
	if pushproxy.IsRequest(request) {
		g.proxies.Serve(conn, request)
		return
	}
	if cache := g.discovery.HostCache; cache != nil && cache.Serve(conn, request) {
		return
	}
	g.files.ServeUpload(ctx, conn, r, request)
}

func (g guests) TakeGiv(conn net.Conn, line string) error { return g.files.TakeGiv(conn, line) }
func (g guests) Dialled(now time.Time, from netip.Addr)   { g.reach.Dialled(now, from) }
func (g guests) Expel()                                   { g.files.Expel() }
func (g guests) WantHosts(now time.Time)                  { g.discovery.Want(now) }

// local is the node as the relay sees it.
type local struct{ *Node }

func (l local) Asked(now time.Time, from *link.Link, queries []byte) {
	l.files.Asked(now, from, queries)
	l.monitor.See(now, from.Remote, queries)
}

func (l local) Found(from link.Sender, hit wire.Message) link.Drop {
	if origin, known := l.oob.Origin(hit.GUID()); known && origin != hit.GUID() {
		copy(hit, origin[:])
		return l.relay.Deliver(time.Now(), from, hit)
	}
	return l.files.Found(from, hit)
}

func (l local) Proxy(now time.Time, leaf *link.Link, query wire.Message) func() wire.Message {
	if c := l.config(); l.isGateway(c) || c.HitCache > 0 {
		return nil // a hit by UDP would leave us no route to its servent
	}
	return l.oob.Proxy(now, leaf, query)
}

func (l local) Pushed(push wire.Push) link.Drop      { return l.files.Pushed(push) }
func (l local) Keywords() (uint64, iter.Seq[string]) { return l.files.Keywords() }
