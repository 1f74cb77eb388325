package searches

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/bench/internal/topology"
)

// As in node/internal/relay/spread.go.
const (
	enoughResults = 50
	maxProbes     = 3
	minStep       = 400 * time.Millisecond
	maxStep       = 2400 * time.Millisecond

	maxReach = 7
	// hubTTL is the most that a Filbert asks to be sent, by its leaves too.
	hubTTL = 4
)

// spread is how far the asker's hub has got with a search.
type spread struct {
	results     int // that have come to it; those from its own cache do not count
	first, done int // where among its connections it began, and how many it has asked
}

// relay is a hub's work on a query. Leaves get what their tables match, and so do hubs on the last hop.
func (n *network) relay(e event) {
	s := e.search
	seen := &s.routes[e.hub]
	fresh, probed := seen.ttl == 0, seen.ttl == 1 && e.ttl > 1
	switch {
	case fresh:
		e.remember()
	case probed:
		seen.ttl = e.ttl
	default:
		return
	}
	if n.way.Way == Cached && n.answer(e) {
		return
	}
	for _, f := range n.shelves[e.hub][s.wanted] {
		if fresh && f.leaf.seat != s.asker.seat {
			n.askLeaf(s, e.hub, f)
		}
	}
	if e.by == fromLeaf {
		n.probe(s)
		return
	}
	for _, out := range n.graph.Out[e.hub] {
		if out != e.by.Back() && (e.ttl > 2 || e.ttl == 2 && n.tableMatches(s, out)) {
			n.sendQuery(s, out, e.ttl-1)
		}
	}
}

func (n *network) tableMatches(s *search, out topology.Arc) bool {
	return len(n.shelves[n.graph.To[out]][s.wanted]) > 0
}

// probe asks a few of the hubs whose tables match, and none behind them.
func (n *network) probe(s *search) {
	// A search makes the same choices with a cache as without, so that the two differ by the cache alone.
	random, arcs := rand.New(rand.NewPCG(n.Seed, 2+uint64(s.serial))), n.graph.Out[s.home]
	s.first = random.IntN(len(arcs))
	probes := slices.DeleteFunc(slices.Clone(arcs), func(out topology.Arc) bool { return !n.tableMatches(s, out) })
	if len(probes) == 0 {
		n.step(s)
		return
	}
	random.Shuffle(len(probes), func(i, j int) { probes[i], probes[j] = probes[j], probes[i] })
	var wait time.Duration
	for _, out := range probes[:min(len(probes), maxProbes)] {
		wait = max(wait, n.ask(s, out, 1))
	}
	n.after(wait, event{kind: stepIsDue, search: s})
}

// step asks as many more hubs as have been asked, unless there are enough results.
func (n *network) step(s *search) {
	if s.results >= enoughResults {
		return
	}
	var wait time.Duration
	arcs := n.graph.Out[s.home]
	for end := min(s.done+max(s.done, 1), len(arcs)); s.done < end; s.done++ {
		wait = max(wait, n.ask(s, arcs[(s.first+s.done)%len(arcs)], hubTTL))
	}
	if s.done < len(arcs) {
		n.after(wait, event{kind: stepIsDue, search: s})
	}
}

// ask returns how long the hits may take.
func (n *network) ask(s *search, out topology.Arc, ttl int8) time.Duration {
	n.sendQuery(s, out, ttl)
	roundTrip := 2 * n.linkDelays[out/2]
	return min(minStep+2*time.Duration(ttl)*roundTrip, maxStep)
}
