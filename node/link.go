package node

import (
	"bufio"
	"bytes"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/qrp"
	"github.com/filbert-p2p/filbert/node/internal/route"
	"github.com/filbert-p2p/filbert/node/internal/socket"
	"github.com/filbert-p2p/filbert/node/wire"
	"github.com/filbert-p2p/filbert/ratelimit"
)

// origin is how a link came about.
type origin uint8

const (
	accepted  origin = iota
	kept             // dialled because it is in Config.Connect
	requested        // dialled once, for the operator or for a push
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
	terms
	visitor bool // let in for one ping while we are full; no part of the network
	trusted bool
	since   time.Time
	limits  *ratelimit.Link
	done    chan struct{} // closed by close

	caches    atomic.Bool               // it knows the ping scheme
	abuses    atomic.Int32              // since the last tick; see offenceMessages
	borrowed  atomic.Pointer[time.Time] // until when, if it was made only for a push
	hasTable  atomic.Bool
	spreading atomic.Int32 // its searches that are going from link to link

	// Guarded by the registry's lock.
	up      bool
	listens netip.AddrPort

	// Guarded by the lock of the node's greetings.
	greeting wire.Header

	out         output     // the writer's
	share       share      // the fan-out round's
	sentTable   *qrp.Table // the publisher's
	sentHorizon uint32     // the tick's: a checksum

	mu       sync.Mutex
	queue    *flowctl.Queue // nil until start
	writing  bool
	idle     sync.Cond // signalled when writing ends on a closed link
	cause    error     // why it closed; nil while open
	leaving  bool      // it closed, and will be sent a Bye
	meter    meter
	steps    map[*spread]*time.Timer // the next of each search that it has spreading
	echo     wire.GUID               // our last ping that the neighbour answers itself, at once
	echoSent time.Time
	echoed   bool
	rtt      time.Duration
}

func (n *Node) newLink(conn net.Conn, origin origin) *link {
	l := &link{node: n, socket: socket.New(conn), origin: origin, limits: n.limits.Link(), done: make(chan struct{})}
	l.local, l.remote = addrOf(conn.LocalAddr()), addrOf(conn.RemoteAddr())
	l.scope, l.trusted = wire.ScopeOf(l.remote.Addr()), n.trusted.contain(l.remote.Addr())
	l.idle.L = &l.mu
	return l
}

// start puts an admitted link to work. r is the handshake's reader, which may hold its first messages.
func (n *Node) start(l *link, r *bufio.Reader) {
	l.since = time.Now()
	l.socket.SetDeadline(time.Time{})
	queue := flowctl.New(l.since, flowctl.Config{
		Limit:       int(n.config().QueueBytes),
		Allowance:   n.config().pongcache().Burst(),
		Period:      n.config().PingPeriod,
		MayBeSilent: n.mayBeSilent.contain(l.remote.Addr()),
		FIFO:        n.config().FlowControl == FlowFIFO,
		Pool:        n.queues,
		Observer:    (*observer)(l),
	})
	l.mu.Lock()
	if l.queue = queue; l.deflateOut {
		l.out.packer = new(packer)
	}
	l.mu.Unlock()
	if l.visitor {
		l.socket.SetReadDeadline(l.since.Add(handshakeTime))
	} else {
		n.routes.open(l)
		n.links.activate(l)
		if l.origin == accepted {
			n.dialledIn.Store(true)
		}
		n.horizon.assume(l, wire.Pong{})
		if l.takesTables {
			signal(n.tables.woken)
		}
		n.log.rationed(&n.log.joins, zerolog.InfoLevel).Stringer("peer", l.remote).Bool("dialled", l.origin != accepted).
			Stringer("protocol", l.handshake).Str("kind", l.kind()).Stringer("agent", l.agent).Msg("link up")
	}
	n.pings.join(l.since, l)
	if l.origin != accepted || l.claims.IsValid() {
		l.locate(wire.Pong{Addr: l.claims})
	}
	early, _ := r.Peek(r.Buffered())
	early = bytes.Clone(early)
	// A new goroutine, since the handshake has grown this one's stack.
	n.tasks.Go(func() {
		l.close(l.read(early))
		n.retire(l)
	})
}
