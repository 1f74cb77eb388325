// Package upload serves shared files over the HTTP that Gnutella clients speak, which is too loose
// for net/http.
//
// A connection waits in the lobby for a request. The request is matched to a file and a range,
// takes a slot, and is sent within the rate limits; then the connection is back in the lobby. One that
// finds no slot is told its place in the queue (place.go). A request for "/" gets the list of files (list.go).
package upload

import (
	"bufio"
	"context"
	"io"
	"net"
	"net/netip"
	"strings"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/time/rate"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/files/browse"
	"github.com/filbert-p2p/filbert/node/internal/files/library"
	"github.com/filbert-p2p/filbert/node/internal/files/swarm"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/link/secure"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	idleTimeout = 30 * time.Second // for a whole request to arrive, or a reply's head to be taken
	lingerTime  = time.Second
)

// Limits can be changed while the server runs. Zero lifts a limit.
type Limits struct {
	Slots           int   // uploads at once
	SlotsPerAddress int   // of those, to one IPv4 address or IPv6 /64; loopback is exempt
	Places          int   // in the queue; here 0 lets no one wait
	Rate            int64 // bytes a second, for all uploads together
	RefuseBrowsers  bool
	Browse          bool // others may list our files
}

// Config is what a Server needs. The functions are optional, and are called concurrently.
type Config struct {
	Limits
	Library *library.Library
	Shelf   *swarm.Shelf     // the downloads, whose checked parts are served too; it may be nil
	Agent   string           // our name, for the Server field
	TLS     *secure.Endpoint // nil if it is off
	Servent wire.GUID
	// Stack returns the versions of IP that we announce on a connection.
	Stack func(local, remote netip.Addr) wire.Stack

	Sent     func(n int)                            // is told of body bytes as they go
	Pace     func(ctx context.Context, n int) error // returns when a wider limit lets n bytes go
	PaceSize func() int                             // the most to ask of Pace at once; 16 KiB if nil
	// Line tells an upload's share of our own line, against a link's 1, and the queue on that.
	Line func() (weight float64, queue time.Duration)
	// Hit returns what a hit says of us on a connection, to a reader with that stack. Browse needs it.
	Hit func(local, remote netip.Addr, reader wire.Stack) wire.Hit
	// Proxies returns the push proxies to name to a client in that scope.
	Proxies func(wire.Scope) wire.Proxies
	Allow   func(netip.Addr) bool // says which other sources may be passed on

	Log zerolog.Logger
}

// Server is safe for concurrent use. It starts no goroutine that outlives a call.
type Server struct {
	config   Config
	warnings zerolog.Logger
	limits   atomic.Pointer[limits]
	replies  [outcomeCount]atomic.Uint64

	lobby   lobby
	slots   slots
	sources sources
	lists   browse.Allowance
	trees   treeReaders
}

type limits struct {
	Limits
	limiter *rate.Limiter // nil without a Rate
}

// New returns a server of config.Library.
func New(config Config) *Server {
	if config.Line == nil {
		config.Line = func() (float64, time.Duration) { return 1, 0 }
	}
	s := &Server{config: config, warnings: config.Log.Sample(&zerolog.BurstSampler{Burst: 5, Period: time.Minute})}
	s.sources.allow, s.slots.queue.NewTicket = config.Allow, wire.NewGUID
	s.SetLimits(config.Limits)
	return s
}

// SetLimits applies the rate to running uploads too. None of them loses its slot.
func (s *Server) SetLimits(to Limits) {
	next := &limits{Limits: to}
	if to.Rate > 0 {
		// A tenth of a second's worth at a time keeps the rate even.
		next.limiter = rate.NewLimiter(rate.Limit(to.Rate), int(min(max(to.Rate/10, 1), maxPiece)))
	}
	s.limits.Store(next)
	s.slots.setLimits(to)
}

// Serve answers first, which was read from r, and the requests that follow it. It closes conn.
func (s *Server) Serve(ctx context.Context, conn net.Conn, r *bufio.Reader, first wire.Head) {
	s.attend(ctx, conn, r, func(c *client) {
		if s.answer(c, first) {
			s.answerAll(c)
		}
	})
}

// Giv introduces us on a connection dialled for a push, and answers its requests. It closes conn.
// The index need not be known: gtk-gnutella 1.2.3 pushes for index 0, and then asks by hash.
// wanted, if set, is called when the other end first asks for a file that we have.
func (s *Server) Giv(ctx context.Context, conn net.Conn, servent wire.GUID, index uint32, wanted func()) {
	giv := wire.Giv{Index: index, Servent: servent, Name: "file"}
	// LimeWire unescapes the name, and hangs up if that fails. No client needs it.
	if file, ok := s.config.Library.ByIndex(index); ok && !strings.Contains(string(file.Name), "%") {
		giv.Name = file.Name
	}
	s.attend(ctx, conn, bufio.NewReader(conn), func(c *client) {
		if c.wanted, c.pushed = wanted, true; c.write(giv.Bytes()) {
			s.answerAll(c)
		}
	})
}

func (s *Server) attend(ctx context.Context, conn net.Conn, r *bufio.Reader, talk func(*client)) {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	ctx, dismiss := context.WithCancel(ctx)
	defer dismiss()
	c := &client{ctx: ctx, dismiss: dismiss, conn: conn, socket: conn, reader: r, addr: addrOf(conn.RemoteAddr())}
	s.pace(c)
	s.lobby.enter(c)
	defer s.lobby.leave(c)
	func() {
		defer s.slots.hangUp(c)
		talk(c)
	}()
	c.linger()
}

func (s *Server) answerAll(c *client) {
	for {
		c.conn.SetReadDeadline(time.Now().Add(max(idleTimeout, time.Until(c.placeEnds))))
		head, err := wire.ReadHead(c.reader)
		if err == nil && head.Line == "" { // a spare line end after the last request
			head, err = wire.ReadHead(c.reader)
		}
		if err != nil || !s.answer(c, head) {
			return
		}
	}
}

// client is one connection.
type client struct {
	ctx     context.Context
	dismiss func()    // ends ctx
	conn    net.Conn  // replaced by an upgrade
	socket  io.Closer // for other goroutines
	reader  *bufio.Reader
	pushed  bool           // we dialled it
	addr    netip.AddrPort // zero if conn is not over IP
	stack   wire.Stack     // which only its first request need announce
	pacer   flowctl.Pacer
	path    flowctl.Sampler
	wanted  func() // if set, it is called at the first request for a file that we have

	queued    bool      // its last reply gave it a place, so the queue bounds it and not the lobby
	placeEnds time.Time // unless it asks again
}

// expel may be called from any goroutine.
func (c *client) expel() {
	c.socket.Close()
	c.dismiss()
}

func addrOf(addr net.Addr) netip.AddrPort {
	parsed, _ := netip.ParseAddrPort(addr.String())
	return netip.AddrPortFrom(parsed.Addr().Unmap(), parsed.Port())
}

// network is all that counts as the client's address.
func (c *client) network() netip.Prefix { return link.Subscriber(c.addr.Addr()) }

// sharesLimitWith reports whether two clients count as one address.
func (c *client) sharesLimitWith(other *client) bool {
	return !c.addr.Addr().IsLoopback() && c.network() == other.network()
}

func (c *client) write(head []byte) bool {
	c.conn.SetWriteDeadline(time.Now().Add(idleTimeout))
	_, err := c.conn.Write(head)
	return err == nil
}

// linger takes in what the client has sent meanwhile. Closing with that unread would reset the
// connection, and the end of our reply could be lost.
func (c *client) linger() {
	if tcp, ok := c.conn.(interface{ CloseWrite() error }); ok && tcp.CloseWrite() == nil {
		c.conn.SetReadDeadline(time.Now().Add(lingerTime))
		_, _ = io.CopyN(io.Discard, c.conn, wire.MaxHead)
	}
}
