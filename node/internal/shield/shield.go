// Package shield spares old clients the queries that they cannot answer.
//
// A watch (watch.go) asks one client how many files it has, lists them by short queries (listing.go,
// matching.go), and makes of the answers a sieve (sieve.go), which the relay puts in the place of the flood.
// Those read no clock and touch no link; this file joins them to both.
package shield

import (
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/relay"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Config is fixed for the life of a shield.
type Config struct {
	// Hub is false for a leaf, which has no flood to spare anyone.
	Hub bool
	// CachesPongs has our pings carry the mark of that scheme.
	CachesPongs bool
	// OwnAddr returns our address as it is known on a link with this local end.
	OwnAddr func(local netip.Addr) netip.AddrPort
}

// Shield is safe for concurrent use. Its lock comes before a peer's, and that before the relay's.
type Shield struct {
	config Config
	seats  seats

	mu    sync.Mutex
	on    bool
	peers map[*link.Link]*Peer
}

// New returns a shield with no links.
func New(config Config, on bool) *Shield {
	return &Shield{config: config, on: on, peers: map[*link.Link]*Peer{}}
}

// Set switches the shield on or off, for the links that are up too.
func (s *Shield) Set(on bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if on == s.on {
		return
	}
	s.on = on
	for _, p := range s.peers {
		if on {
			p.start(time.Now())
		} else {
			p.stop()
		}
	}
}

// State returns "" for a link that the shield does not apply to.
func (s *Shield) State(l *link.Link) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return string(s.peers[l].state())
}

// Counts returns the number of clients in each state.
func (s *Shield) Counts() map[string]int {
	counts := map[string]int{}
	for _, known := range states {
		counts[string(known)] = 0
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, p := range s.peers {
		if state := p.state(); state != "" {
			counts[string(state)]++
		}
	}
	return counts
}

// Peer is what the shield keeps for an old client. It is nil for any other neighbour.
type Peer struct {
	shield *Shield
	relay  *relay.Peer
	guard  atomic.Pointer[guard] // nil while the shield is off
}

// Join takes a link that has started.
func (s *Shield) Join(now time.Time, client *relay.Peer) *Peer {
	if !s.config.Hub || client.Dialect != wire.V04 {
		return nil
	}
	p := &Peer{shield: s, relay: client}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.peers[client.Link] = p; s.on {
		p.start(now)
	}
	return p
}

// Leave is called by the link's reader, when it has ended.
func (p *Peer) Leave() {
	if p == nil {
		return
	}
	p.shield.mu.Lock()
	defer p.shield.mu.Unlock()
	delete(p.shield.peers, p.relay.Link)
	p.stop()
}

// On reports whether [Peer.Screen] must see what the neighbour sends.
func (p *Peer) On() bool { return p != nil && p.guard.Load() != nil }

// Screen looks at the messages that one handler would take from the start of unread, and returns those
// up to the first answer to the shield. If unread starts with such an answer, it takes that, and returns nil.
func (p *Peer) Screen(read *link.Read, unread []byte) []byte {
	g := p.guard.Load()
	if g == nil {
		return unread
	}
	first, length := wire.Message(unread).Type(), 0
	for m := range wire.Messages(unread) {
		if length > 0 && (m.Type() != first || first != wire.TypeQuery && first != wire.TypeHit) {
			break
		}
		ours := g.watch.stamp.answeredBy(m)
		if ours && length > 0 {
			return unread[:length]
		}
		if ours || m.Hops() > 0 && !g.relays {
			g.do(func(w *watch) {
				w.hear(read.Now, m)
				g.relays = w.state == relays
			})
		}
		if ours {
			read.Count(m, link.Handled)
			return nil
		}
		length += len(m)
	}
	return unread
}

func (p *Peer) state() state {
	if p == nil {
		return ""
	}
	g := p.guard.Load()
	if g == nil {
		return ""
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.watch.state
}

func (p *Peer) start(now time.Time) {
	config, base := &p.shield.config, wire.NewGUID().Unmark()
	if config.CachesPongs {
		base = base.Mark()
	}
	g := &guard{relay: p.relay, watch: newWatch(now, &p.shield.seats, stamp(base), config.OwnAddr(p.relay.Local.Addr()))}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.timer = time.AfterFunc(g.watch.due().Sub(now), func() { g.do(func(w *watch) { w.step(time.Now()) }) })
	p.guard.Store(g)
}

func (p *Peer) stop() {
	if g := p.guard.Swap(nil); g != nil {
		g.do(func(w *watch) { w.end("") })
	}
}

// guard runs one watch.
type guard struct {
	relay  *relay.Peer
	relays bool // the reader's copy, which spares it the lock

	mu    sync.Mutex
	watch *watch // its stamp never changes
	timer *time.Timer
	sieve *sieve // that the relay has
}

// do runs an event on the watch, and carries out what comes of it.
func (g *guard) do(event func(*watch)) {
	g.mu.Lock()
	defer g.mu.Unlock()
	w := g.watch
	event(w)
	if g.sieve != w.sieve {
		if g.sieve = w.sieve; g.sieve == nil {
			g.relay.Flood()
		} else {
			g.relay.Sift(g.sieve)
		}
	}
	now := time.Now()
	for _, m := range w.outbox {
		class := flowctl.OwnQuery
		if m.Type() == wire.TypePing {
			class = flowctl.Control
		}
		g.relay.Send(now, class, m, 1)
	}
	if len(w.outbox) > 0 {
		w.outbox = nil
		g.relay.Flush(now)
	}
	if w.ended {
		g.timer.Stop()
	} else {
		g.timer.Reset(w.due().Sub(now))
	}
}
