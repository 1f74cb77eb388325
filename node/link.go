package node

import (
	"bufio"
	"bytes"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/route"
	"github.com/filbert-p2p/filbert/node/internal/socket"
	"github.com/filbert-p2p/filbert/node/wire"
	"github.com/filbert-p2p/filbert/ratelimit"
)

// origin is how a link came about.
type origin uint8

const (
	accepted  origin = iota
	requested        // dialled because the operator named it
	wanted           // dialled to keep the number of outbound links up
)

// link is one neighbour. Its reader goroutine owns it, and waits for its writer at the end.
type link struct {
	// Fixed before start.
	node          *Node
	id            route.LinkID
	socket        socket.Socket
	local, remote netip.AddrPort
	scope         wire.Scope
	origin        origin
	dialect       wire.Dialect
	visitor       bool // let in for one ping while we are full; no part of the network
	since         time.Time
	limits        *ratelimit.Link
	done          chan struct{} // closed by close

	caches atomic.Bool // it knows the ping scheme

	// Guarded by the registry's lock.
	up      bool
	listens netip.AddrPort

	// The fan-out round's: this link's first segment in it, counted from 1.
	firstSegment int
	// Guarded by the lock of the node's greetings.
	greeting wire.GUID

	out output // the writer's

	mu       sync.Mutex
	queue    *flowctl.Queue
	writing  bool
	idle     sync.Cond // signalled when writing ends on a closed link
	cause    error     // why it closed; nil while open
	meter    meter
	echo     wire.GUID // our last ping that the neighbour answers itself, at once
	echoSent time.Time // zero once answered
	rtt      time.Duration
}

func (n *Node) newLink(conn net.Conn, origin origin) *link {
	l := &link{node: n, socket: socket.New(conn), origin: origin, limits: n.limits.Link(), done: make(chan struct{})}
	l.local, l.remote = addrOf(conn.LocalAddr()), addrOf(conn.RemoteAddr())
	l.scope = wire.ScopeOf(l.remote.Addr())
	l.idle.L = &l.mu
	return l
}

// start puts an admitted link to work. r is the handshake's reader, which may hold its first messages.
func (n *Node) start(l *link, r *bufio.Reader) {
	l.since = time.Now()
	l.socket.SetDeadline(time.Time{})
	l.queue = flowctl.New(l.since, flowctl.Config{
		Limit:       int(n.config.QueueBytes),
		Allowance:   n.config.pongcache().Burst(),
		Period:      n.config.PingPeriod,
		NeverSilent: slices.ContainsFunc(n.neverSilent, func(p netip.Prefix) bool { return p.Contains(l.remote.Addr()) }),
		Pool:        n.queues,
		Observer:    (*observer)(l),
	})
	if l.visitor {
		l.socket.SetReadDeadline(l.since.Add(handshakeTime))
	} else {
		n.routes.open(l)
		n.links.activate(l)
		n.log.rationed(&n.log.joins, zerolog.InfoLevel).Stringer("peer", l.remote).Bool("dialled", l.origin != accepted).Msg("link up")
	}
	n.pings.join(l.since, l)
	if l.origin != accepted {
		l.locate(wire.Pong{})
	}
	early, _ := r.Peek(r.Buffered())
	early = bytes.Clone(early)
	// A new goroutine, since the handshake has grown this one's stack.
	n.tasks.Go(func() {
		l.close(l.read(early))
		n.retire(l)
	})
}

// close ends the link. The first cause stands.
func (l *link) close(cause error) {
	l.mu.Lock()
	first := l.cause == nil
	if first {
		l.cause = cause
	}
	l.mu.Unlock()
	if first {
		close(l.done)
		l.socket.Close()
	}
}

// retire is the last thing that a link's reader does.
func (n *Node) retire(l *link) {
	n.pings.leave(l)
	n.routes.close(l)
	n.greetings.remove(l)
	l.mu.Lock()
	for l.writing {
		l.idle.Wait()
	}
	l.queue.Close()
	l.mu.Unlock()
	n.noteClose(l.remote, l.cause)
	n.links.remove(l)
	n.dialler.wake()
}

// check is the link's part of the node's tick.
func (l *link) check(now time.Time) flowctl.Verdict {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.meter.sample(now.Sub(l.since))
	return l.queue.Check(now)
}

func (l *link) struggling() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.cause == nil && l.queue.Struggling()
}
