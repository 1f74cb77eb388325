package relay

import (
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/relay/bridge"
	"github.com/filbert-p2p/filbert/node/internal/relay/kin"
	"github.com/filbert-p2p/filbert/node/internal/relay/route"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/internal/vmsg"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// Results after which no more neighbours are asked.
	enoughForLeaf = 50
	enoughForUs   = 150
	enoughByHash  = 10

	maxProbes = 3
	// A step waits this long, and for the round trips of its hops, up to the most.
	minStep = 400 * time.Millisecond
	maxStep = 2400 * time.Millisecond
	// How many searches one leaf may have spreading.
	maxSpreading = 512
)

// spread is a search, ours or a leaf's, that goes to the hubs link by link until it has enough
// results. The first step is a probe: TTL 1, to a few hubs whose tables match. From the third link
// on each step doubles, so that a rare search is through 500 links in ten steps. Our own hubs, if they
// are meshed, get no probe, and are all asked in the step after it.
//
// Its steps run on a timer, one at a time.
type spread struct {
	relay    *Relay
	origin   wire.GUID    // by which its maker knows it
	query    wire.Message // as it leaves
	query04  wire.Message // if it is worded otherwise for 0.4
	from     *Peer        // nil for our own
	ended    <-chan struct{}
	enough   uint8
	finished func() // is called after the last step

	rewrite func() wire.Message // if set, the first step calls it

	guided, consulted bool // its leaf tells what it keeps, and has just been asked
	kept              atomic.Int32

	hubs        []*Peer
	first, done int // where in hubs it began, and how many it has asked
	meshAsked   bool
}

// Search sends a query of our own, which has a wording for each dialect, until ended is closed. It
// returns a channel that is closed once the last neighbour has been asked, or nil if there is none.
func (r *Relay) Search(now time.Time, ended <-chan struct{}, guid wire.GUID, wording func(wire.Dialect) wire.Query) <-chan struct{} {
	if !r.routes.rememberOwnQuery(guid) {
		return nil
	}
	asked, header := make(chan struct{}), wire.Header{GUID: guid, Type: wire.TypeQuery, TTL: route.MaxReach}
	s := &spread{relay: r, origin: guid, ended: ended, enough: enoughForUs, finished: func() { close(asked) }}
	s.query, s.query04 = header.Append(nil, wording(wire.V06).Append(nil)), header.Append(nil, wording(wire.V04).Append(nil))
	if !r.config.Hub {
		r.guiding.Add(guid)
		for _, hub := range r.peers.hubs.All() {
			s.ask(now, hub, header.TTL) // they spread it for us
		}
		s.finished()
		return asked
	}
	for _, leaf := range r.tables.match(s.query, true, false, nil) {
		s.ask(now, leaf, 1)
	}
	s.start(now)
	return asked
}

// spread takes a copy of a leaf's query. A hub's leaves cost no hop, so the TTL stays.
func (p *Peer) spread(now time.Time, query wire.Message) {
	if query.TTL() == 1 {
		return
	}
	query = slices.Clone(query)
	query.SetTravel(query.TTL(), query.Hops()+1)
	route.TrimReach(query)
	s := &spread{relay: p.relay, origin: query.GUID(), query: query, from: p, ended: p.Done(), enough: enoughForLeaf}
	parsed, _ := wire.ParseQuery(query.Payload())
	s.guided = parsed.Flags&wire.QueryGuided != 0 && (p.Speaks(vmsg.Status) || p.Speaks(vmsg.StatusRequest))
	s.finished = func() { p.spreads.remove(s) }
	if !p.Vetoes && len(p.relay.peers.hubs.All()) > 0 {
		s.rewrite = p.relay.config.Local.Proxy(now, p.Link, query)
	}
	if s.rewrite == nil {
		s.start(now)
	} else {
		s.stepAfter(0) // the reader must not wait
	}
}

// startAsProxy has the hits come to us, under a GUID of our own.
func (s *spread) startAsProxy() {
	if query := s.rewrite(); query != nil && s.relay.routes.rememberOwnQuery(query.GUID()) {
		s.query = query
	}
	s.rewrite = nil
	s.start(time.Now())
}

// spreads is the searches that one leaf has going from link to link.
type spreads struct {
	mu    sync.Mutex
	steps map[*spread]*time.Timer // the next of each
	ended bool
}

func (all *spreads) room() int {
	all.mu.Lock()
	defer all.mu.Unlock()
	return maxSpreading - len(all.steps)
}

func (all *spreads) stepAfter(s *spread, wait time.Duration) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.steps == nil {
		all.steps = map[*spread]*time.Timer{}
	}
	if !all.ended {
		all.steps[s] = time.AfterFunc(wait, s.stepInTask)
	}
}

func (all *spreads) remove(s *spread) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if delete(all.steps, s); len(all.steps) == 0 {
		all.steps = nil
	}
}

// end frees a leaf's searches with its slot, or it could pile them up by coming and going.
func (all *spreads) end() {
	all.mu.Lock()
	defer all.mu.Unlock()
	for _, step := range all.steps {
		step.Stop()
	}
	all.steps, all.ended = nil, true
}

func (s *spread) start(now time.Time) {
	if query, _ := wire.ParseQuery(s.query.Payload()); len(query.SHA1s()) > 0 {
		s.enough = enoughByHash
	}
	if s.hubs = s.relay.peers.hubs.All(); len(s.hubs) > 0 {
		s.first = rand.IntN(len(s.hubs))
	}
	// With one hub there is nothing to choose, and a probe would only delay.
	var probes []*Peer
	if len(s.hubs) > 1 {
		// A hub that takes the whole query for a repeat of the probe would keep it from all behind it.
		probes = slices.DeleteFunc(s.outsideMesh(s.relay.tables.match(s.query, false, true, nil)), func(hub *Peer) bool {
			return !hub.TakesProbes || min(s.query.TTL(), hub.maxTTL()) == 1
		})
	}
	if len(probes) == 0 {
		s.step()
		return
	}
	rand.Shuffle(len(probes), func(i, j int) { probes[i], probes[j] = probes[j], probes[i] })
	var wait time.Duration
	for _, hub := range probes[:min(len(probes), maxProbes)] {
		wait = max(wait, s.ask(now, hub, 1))
	}
	s.stepAfter(wait)
}

func (s *spread) stepAfter(wait time.Duration) {
	if s.from == nil {
		time.AfterFunc(wait, s.stepInTask)
	} else {
		s.from.spreads.stepAfter(s, wait)
	}
}

func (s *spread) stepInTask() {
	if s.relay.tasks.Enter() {
		defer s.relay.tasks.Leave()
		defer s.relay.config.Panics.Contain(task.Round, func(error) { s.finished() })
		if s.rewrite != nil {
			s.startAsProxy()
		} else {
			s.step()
		}
	}
}

func (s *spread) step() {
	now := time.Now()
	more, wait := s.wanted(now)
	if more && wait == 0 && !s.meshAsked {
		s.meshAsked, wait = true, s.askMesh(now)
	}
	if more && wait == 0 {
		for end := min(s.done+max(s.done, 1), len(s.hubs)); s.done < end; s.done++ {
			wait = max(wait, s.ask(now, s.hubs[(s.first+s.done)%len(s.hubs)], s.query.TTL()))
		}
	}
	if wait > 0 && s.done < len(s.hubs) {
		s.stepAfter(wait)
	} else {
		s.finished()
	}
}

// ask sends the query on one link, and returns how long its hits may take.
func (s *spread) ask(now time.Time, p *Peer, ttl uint8) time.Duration {
	class := flowctl.OwnQuery
	if s.from != nil {
		class = flowctl.Query
	}
	return s.send(now, p, class, ttl, 0)
}

func (s *spread) send(now time.Time, p *Peer, class flowctl.Class, ttl uint8, mark kin.Mark) time.Duration {
	if s.query.Hops() >= p.hopsLimit() {
		return time.Millisecond
	}
	ttl = min(ttl, p.maxTTL())
	query := s.query
	if p.Dialect == wire.V04 && s.query04 != nil {
		query = s.query04
	}
	if p.spared(query) {
		return time.Millisecond
	}
	p.Send(now, class, bridge.AppendQuery(nil, query, wire.V06, p.Dialect, ttl, mark.On(s.query.Hops())), 1)
	p.Flush(now)
	return min(minStep+2*time.Duration(ttl)*p.RoundTrip(), maxStep)
}
