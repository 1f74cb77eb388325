package node

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/bridge"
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
// on each step doubles, so that a rare search is through 500 links in ten steps.
//
// Its steps run on a timer, one at a time.
type spread struct {
	node     *Node
	query    wire.Message // as it leaves
	query04  wire.Message // if it is worded otherwise for 0.4
	from     *link        // nil for our own
	ended    <-chan struct{}
	enough   uint8
	finished func() // is called after the last step

	hubs        []*link
	first, done int // where in hubs it began, and how many it has asked
}

// spreadOwn returns a channel that is closed once the last neighbour has been asked.
func (n *Node) spreadOwn(now time.Time, ended <-chan struct{}, query, query04 wire.Message) <-chan struct{} {
	asked := make(chan struct{})
	s := &spread{node: n, query: query, query04: query04, ended: ended, enough: enoughForUs, finished: func() { close(asked) }}
	if !n.relays() {
		for _, hub := range n.links.snapshot().all {
			s.ask(now, hub, query.TTL()) // they spread it for us
		}
		s.finished()
		return asked
	}
	for _, leaf := range n.tables.match(query, true, false, nil) {
		s.ask(now, leaf, 1)
	}
	s.start(now)
	return asked
}

// spreadForLeaf takes a copy of the query. A hub's leaves cost no hop, so the TTL stays.
func (r *reader) spreadForLeaf(query wire.Message) {
	if query.TTL() == 1 {
		return
	}
	query = append(wire.Message(nil), query...)
	query.SetTravel(query.TTL(), query.Hops()+1)
	trimReach(query)
	r.spreading.Add(1)
	s := &spread{node: r.node, query: query, from: r.link, ended: r.done, enough: enoughForLeaf}
	s.finished = s.leaveLeaf
	s.start(r.now)
}

func (s *spread) leaveLeaf() {
	leaf := s.from
	leaf.spreading.Add(-1)
	leaf.mu.Lock()
	defer leaf.mu.Unlock()
	if delete(leaf.steps, s); len(leaf.steps) == 0 {
		leaf.steps = nil
	}
}

// endSpreads frees a leaf's searches with its slot, or it could pile them up by coming and going.
func (l *link) endSpreads() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, step := range l.steps {
		step.Stop()
	}
	l.steps = nil
}

func (s *spread) start(now time.Time) {
	if query, _ := wire.ParseQuery(s.query.Payload()); len(query.SHA1s()) > 0 {
		s.enough = enoughByHash
	}
	if s.hubs = s.node.links.snapshot().hubs; len(s.hubs) > 0 {
		s.first = rand.IntN(len(s.hubs))
	}
	// With one hub there is nothing to choose, and a probe would only delay.
	var probes []*link
	if len(s.hubs) > 1 {
		// A hub that takes the whole query for a repeat of the probe would keep it from all behind it.
		probes = slices.DeleteFunc(s.node.tables.match(s.query, false, true, nil), func(hub *link) bool {
			return !hub.takesProbes || min(s.query.TTL(), hub.form().maxTTL) == 1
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
	leaf := s.from
	if leaf == nil {
		time.AfterFunc(wait, s.stepInTask)
		return
	}
	leaf.mu.Lock()
	defer leaf.mu.Unlock()
	if leaf.steps == nil {
		leaf.steps = map[*spread]*time.Timer{}
	}
	if leaf.cause == nil {
		leaf.steps[s] = time.AfterFunc(wait, s.stepInTask)
	}
}

func (s *spread) stepInTask() {
	if s.node.addTask() {
		defer s.node.tasks.Done()
		s.step()
	}
}

func (s *spread) step() {
	var wait time.Duration
	if s.wanted() {
		now := time.Now()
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

func (s *spread) wanted() bool {
	select {
	case <-s.ended:
		return false
	default:
		return s.node.routes.wantsMore(s.query.GUID(), s.enough)
	}
}

// ask sends the query on one link, and returns how long its hits may take.
func (s *spread) ask(now time.Time, l *link, ttl uint8) time.Duration {
	class := flowctl.OwnQuery
	if s.from != nil {
		class = flowctl.Query
	}
	ttl = min(ttl, l.form().maxTTL)
	query := s.query
	if l.dialect == wire.V04 && s.query04 != nil {
		query = s.query04
	}
	l.send(now, class, bridge.AppendQuery(nil, query, wire.V06, l.dialect, ttl, s.query.Hops()), 1)
	l.flush(now)
	l.mu.Lock()
	defer l.mu.Unlock()
	return min(minStep+2*time.Duration(ttl)*l.rtt, maxStep)
}
