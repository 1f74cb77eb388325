// Package link is one connection to a neighbour: messages in, a queue out, and why it ended.
//
// It knows nothing of routing. Whoever has shaken hands fills in the [Facts], and then calls
// [Link.Start], [Link.Read] with a [Handler] for what arrives (read.go), and [Link.Finish] (close.go).
// Any goroutine may send (write.go), and none ever waits for the socket in doing so.
package link

import (
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/link/secure"
	"github.com/filbert-p2p/filbert/node/internal/link/socket"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
	"github.com/filbert-p2p/filbert/ratelimit"
)

// Link is one neighbour. Its reader goroutine owns it, and waits for its writer at the end.
type Link struct {
	Facts
	// Caches is true once the neighbour has shown that it knows the ping scheme.
	Caches atomic.Bool

	group  *Group
	socket socket.Socket
	limits *ratelimit.Link
	done   chan struct{} // closed by Close
	spoken atomic.Uint32 // a vmsg.Set
	abuses atomic.Int32  // since the last Check
	out    output        // the writer's

	mu      task.Mutex
	queue   *flowctl.Queue // nil until Start
	hits    []byte         // where those in the queue may lie; let go at every Check
	writing bool
	idle    sync.Cond // signalled when writing ends on a closed link
	cause   error     // why it closed; nil while open
	leaving bool      // it closed, and will be sent a Bye
	pace    pace
	meter   meter
	echo    echo
}

// New wraps a connection that has yet to shake hands.
func (g *Group) New(conn net.Conn) *Link {
	l := &Link{group: g, socket: socket.New(conn), limits: g.limits.Link(), done: make(chan struct{})}
	l.TLS = secure.Covers(conn)
	l.Local, l.Remote = AddrOf(conn.LocalAddr()), AddrOf(conn.RemoteAddr())
	l.Scope, l.idle.L = wire.ScopeOf(l.Remote.Addr()), &l.mu
	return l
}

// AddrOf returns one end of a connection, with no zone, and in IPv4 where it can be.
func AddrOf(addr net.Addr) netip.AddrPort {
	parsed, _ := netip.ParseAddrPort(addr.String())
	return netip.AddrPortFrom(parsed.Addr().Unmap().WithZone(""), parsed.Port())
}

// Subscriber is what limits per address count by: one customer has a whole IPv6 /64.
func Subscriber(addr netip.Addr) netip.Prefix {
	bits := addr.BitLen()
	if !addr.IsLoopback() {
		bits = min(bits, 64)
	}
	prefix, _ := addr.Prefix(bits)
	return prefix
}

// Conn is for the handshake, and for deadlines.
func (l *Link) Conn() net.Conn { return l.socket.Conn }

// Upgrade puts a link that is shaking hands under TLS. It fails if the link has been closed.
func (l *Link) Upgrade(conn *secure.Conn) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.cause == nil {
		l.socket, l.TLS = socket.Direct(conn), true
	}
	return l.cause
}

// Start ends the handshake. From now on messages may be sent.
func (l *Link) Start(now time.Time) {
	l.Since = now
	l.socket.SetDeadline(time.Time{})
	config := l.group.queue
	config.Limit, config.MayBeSilent, config.Observer = l.group.settings.Load().QueueBytes, l.MayBeSilent, (*observer)(l)
	l.mu.Lock()
	defer l.mu.Unlock()
	l.pace.Pacer, l.pace.path = flowctl.NewPacer(now, l.group.SharedQueue()), socket.NewPath(l.socket.Conn)
	if l.queue = flowctl.New(now, config); l.DeflateOut {
		l.out.packer = new(packer)
	}
}
