// Package gateway carries files between two servents that cannot dial each other.
//
// The downloader names a servent by its id (ask.go, opening.go). The hub admits it (this file), has that
// servent dial in by a push (source.go), and passes requests one way and replies the other (carriage.go),
// less what they say of either end's address (fields.go). With a cache it keeps the files that pass,
// and sends them in their owner's stead (cached.go). The hub dials no one.
package gateway

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/files/gateway/cache"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/link/secure"
	"github.com/filbert-p2p/filbert/node/internal/ration"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	maxCarriages = 128
	maxPerCaller = 16 // at one IPv4 address or IPv6 /64
)

// The refusals that may pass, as both ends know them.
var (
	ErrBusy    = errors.New(outcomes[busy].reason)
	ErrNoRoute = errors.New(outcomes[noRoute].reason)
)

// Config is fixed for the life of a Gateway.
type Config struct {
	On      bool
	Servent wire.GUID
	Agent   string
	TLS     *secure.Endpoint // nil if it is off
	Cache   *cache.Cache     // nil if there is none
	// Admits reports whether we carry for a caller.
	Admits func(caller netip.Addr) bool
	// Summon has a servent dial us, and returns that connection with its GIV read.
	Summon func(ctx context.Context, servent wire.GUID, index uint32) (net.Conn, error)
	// Outlet returns the writer for bodies, which keeps to our limits.
	Outlet func(ctx context.Context, conn net.Conn) io.Writer
	// ServeOwn takes over a caller who has named ourselves, at its first request.
	ServeOwn func(ctx context.Context, conn net.Conn, r *bufio.Reader, request wire.Head)
	Log      zerolog.Logger
}

// Gateway is the hub's side. It is safe for concurrent use, and starts no goroutine that outlives a call.
type Gateway struct {
	config   Config
	callers  ration.Table[netip.Prefix]
	servents ration.Table[wire.GUID]

	outcomes             [len(outcomes)]atomic.Uint64
	fromSource, fromDisk atomic.Uint64

	mu        task.Mutex
	carriages []*carriage // oldest first
}

// New returns a gateway that carries nothing yet.
func New(config Config) *Gateway {
	g := &Gateway{config: config}
	all := ration.Limit{Every: 20 * time.Millisecond, Burst: 200}
	g.callers.Each, g.callers.All = ration.Limit{Every: 250 * time.Millisecond, Burst: 2 * maxPerCaller}, all
	g.servents.Each, g.servents.All = ration.Limit{Every: 200 * time.Millisecond, Burst: 2 * maxPerCaller}, all
	return g
}

// Serve answers a request for which [IsRequest] holds, carries those that follow it, and closes conn.
func (g *Gateway) Serve(ctx context.Context, conn net.Conn, r *bufio.Reader, request wire.Head) {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	c := &carriage{gateway: g, conn: conn, reader: r, caller: link.AddrOf(conn.RemoteAddr())}
	defer g.leave(c)
	defer c.source.hangUp()
	outcome := g.open(ctx, c, request)
	g.outcomes[outcome].Add(1)
	g.config.Log.Debug().Stringer("addr", c.caller).Stringer("servent", c.source.servent).Str("outcome", outcomes[outcome].name).Msg("asked to be a gateway")
	switch {
	case c.write(outcome.reply(g.config.Agent)) != nil || outcome != opened:
	case c.source.servent != g.config.Servent:
		c.carryAll(ctx)
	default:
		if first, err := c.next(idleTime); err == nil {
			g.config.ServeOwn(ctx, conn, r, first)
		}
	}
}

func (g *Gateway) open(ctx context.Context, c *carriage, request wire.Head) outcome {
	servent, index, err := parseOpening(request)
	c.source = source{gateway: g, caller: link.Subscriber(c.caller.Addr()), servent: servent, index: index}
	switch {
	case !g.config.On:
		return off
	case !g.config.Admits(c.caller.Addr()):
		return stranger
	case err != nil:
		return malformed
	case !g.enter(c):
		return busy
	case servent == g.config.Servent:
		return opened
	}
	return outcomeOf(c.source.connect(ctx))
}

func (g *Gateway) enter(c *carriage) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	alike := 0
	for _, other := range g.carriages {
		if other.source.caller == c.source.caller {
			alike++
		}
	}
	if alike >= maxPerCaller || len(g.carriages) >= maxCarriages {
		return false
	}
	g.carriages = append(g.carriages, c)
	return true
}

func (g *Gateway) leave(c *carriage) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.carriages = slices.DeleteFunc(g.carriages, func(other *carriage) bool { return other == c })
}

// Transfer is the latest range of a file that one connection has carried.
type Transfer struct {
	To, From     netip.AddrPort
	Agent, Name  wire.Text
	Length, Sent int64
	Since        time.Time
	Cached       bool
}

// Active returns what is being carried, oldest connection first.
func (g *Gateway) Active() (all []Transfer) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, c := range g.carriages {
		if shown := c.shown.Load(); shown != nil {
			all = append(all, *shown)
			all[len(all)-1].Sent = min(c.sent.Load(), shown.Length)
		}
	}
	return all
}

// Stats is the gateway's figures. Package node documents them.
type Stats struct {
	On          bool
	Connections int
	Requests    map[string]uint64
	Bytes       map[string]uint64
	CacheFiles  int
	CacheBytes  int64
	CacheLimit  int64
}

// Stats has every key, with zero if need be.
func (g *Gateway) Stats() Stats {
	s := Stats{On: g.config.On, Requests: map[string]uint64{}, Bytes: map[string]uint64{"source": g.fromSource.Load(), "cache": g.fromDisk.Load()}}
	for i, o := range outcomes {
		s.Requests[o.name] = g.outcomes[i].Load()
	}
	if g.config.Cache != nil {
		s.CacheFiles, s.CacheBytes, s.CacheLimit = g.config.Cache.Usage()
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	s.Connections = len(g.carriages)
	return s
}
