// Package relay decides where a query, a hit or a push goes.
//
// A query floods in rounds (query.go), or goes to those whose tables match (tables.go); a leaf's, or
// our own, goes link by link (spread.go). Hits and pushes follow the routes that it left (hit.go, push.go).
// Hubs are told our own table (publish.go). Neighbours steer what they get (guidance.go), and some
// hits and pushes come by no link (stray.go). Hubs that trust each other skip those that
// have a query already (circle.go), and an old client may get only what passes its sieve (sieve.go).
// If the operator asks for it, hits are judged (filter.go), and
// kept to answer the same query again (repeats.go).
//
// It needs links, and a [Local] for what concerns this servent itself.
package relay

import (
	"context"
	"hash/maphash"
	"iter"
	"net/netip"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/filbert-p2p/filbert/node/hitcache"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/relay/kin"
	"github.com/filbert-p2p/filbert/node/internal/relay/qrp"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Local is this servent as an end of the traffic. Link readers call all but the last, which must not wait.
type Local interface {
	// Asked is shown each new query once. It must not keep the bytes.
	Asked(now time.Time, from *link.Link, queries []byte)
	// Found takes a hit for a search that was given to [Relay.Search] or came of Proxy.
	Found(from link.Sender, hit wire.Message) link.Drop
	// Proxy may return a function that gives a query to spread in the place of a leaf's, or else nil. That may take a moment.
	Proxy(now time.Time, leaf *link.Link, query wire.Message) (rewrite func() wire.Message)
	// Pushed takes a push that names us.
	Pushed(push wire.Push) link.Drop
	// Keywords is what our table must hold. The version changes when they do.
	Keywords() (version uint64, keywords iter.Seq[string])
}

// Config is fixed for the life of a relay.
type Config struct {
	// Hub is false for a leaf, which passes nothing on.
	Hub     bool
	Servent wire.GUID
	Local   Local
	// Shuns reports whether a message that names this host is to be dropped.
	Shuns func(netip.AddrPort) bool
	// MaxRound bounds the queries that gather for a round, in bytes.
	MaxRound func() int
	// QueueLimit is the bytes that a link's queue takes. No more are held for a hub, since all may be due at once.
	QueueLimit func() int
	// HitCache is how long a hub keeps hits to answer with, or 0.
	HitCache time.Duration
	Panics   *task.Panics
}

// Relay is safe for concurrent use.
type Relay struct {
	config   Config
	pushRate atomic.Int64
	tasks    *task.Group

	peers   peers
	routes  routes
	tables  tables
	fanout  fanout
	circle  circle
	filter  atomic.Pointer[Filter]
	repeats *repeats            // nil without a hit cache
	guiding link.Set[wire.GUID] // the running searches of our own, if we are a leaf
}

// New returns a relay with no links.
func New(now time.Time, config Config) *Relay {
	r := &Relay{config: config, tasks: task.NewGroup()}
	r.routes.init(now)
	r.tables.init()
	r.fanout.init(r)
	r.circle.Circle = kin.NewCircle(config.QueueLimit)
	if config.Hub && config.HitCache > 0 {
		r.repeats = &repeats{seed: maphash.MakeSeed(), cache: hitcache.New(config.HitCache)}
	}
	return r
}

// SetPushRate limits the pushes of each link, by the second. 0 lifts the limit.
func (r *Relay) SetPushRate(perSecond int) { r.pushRate.Store(int64(perSecond)) }

// Run keeps our table published. ctx must last until every link has left.
func (r *Relay) Run(ctx context.Context) { r.tasks.Run(ctx, func() {}, r.publishTables) }

// Tick is called once a second.
func (r *Relay) Tick(now time.Time) {
	if r.routes.expire(now); r.repeats != nil {
		r.repeats.tick(now)
	}
	r.circle.locked(func() { r.circle.Tick(now) })
	task.Signal(r.tables.woken)
	if r.peers.stale.Swap(false) {
		r.peers.outdate()
	}
}

// Peer is what the relay keeps for one link.
type Peer struct {
	*link.Link
	relay      *Relay
	named      Catcher
	ours       bool      // a hub that may join the circle
	seat       *kin.Seat // nil until it has; its reader sets it, under the circle's lock
	hasTable   atomic.Bool
	sieve      atomic.Pointer[Sieve] // changed under the circle's lock
	hopsSpared atomic.Uint32         // below noHopsLimit
	proxied    *wire.GUID            // the servent whose push proxy we are; guarded by the routes' lock

	// The reader's.
	// Vetoes is true for a leaf that wants its queries spread as they are.
	Vetoes   bool
	patch    *patch        // nil until it sends a table
	pushPace *rate.Limiter // nil until it sends one

	share     share      // the round's
	sentTable *qrp.Table // the publisher's
	spreads   spreads
}

// Catcher is told of the hosts that one link's hits name.
type Catcher interface {
	Catch(now time.Time, host netip.AddrPort)
}

// Join takes a link that has started.
func (r *Relay) Join(l *link.Link, named Catcher) *Peer {
	p := &Peer{Link: l, relay: r, named: named}
	p.ours = r.config.Hub && l.Role == link.Ultrapeer && l.TakesVendor && isOurs(l)
	r.routes.open(p)
	if r.peers.add(p); l.TakesTables {
		task.Signal(r.tables.woken)
	}
	return p
}

// Leave is called by the link's reader, when it has ended.
func (p *Peer) Leave() {
	r := p.relay
	p.spreads.end()
	if p.seat != nil {
		r.circle.locked(func() { r.circle.Leave(time.Now(), p.seat) })
	}
	r.peers.remove(p)
	r.routes.close(p)
	if r.tables.set(p, nil); p.patch != nil {
		r.tables.unfinished.forget(p.patch)
	}
}
