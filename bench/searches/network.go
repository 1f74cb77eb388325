package searches

import (
	"context"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/bench/internal/topology"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	tick = time.Millisecond
	// Nothing is planned further ahead than so many ticks: the longest step, or a connection there and back.
	horizon = 4096
)

// fromLeaf stands for an arc between a hub and one of its leaves.
const fromLeaf topology.Arc = -1

// network is the state of one way's run.
type network struct {
	*workload
	way    Result
	chance *rand.Rand

	seats    []*leaf
	shelves  []map[title][]*file // by hub: what its leaves' tables tell it
	copies   []int               // by title
	novelty  map[title][]*file   // the novel files that are there
	now      time.Duration
	calendar [horizon][]event
	running  int       // searches
	idle     [][]route // of searches that have ended
	caches   caches
	tally    tally
}

// search is one query on its way.
type search struct {
	serial  int
	wanted  title
	asker   *leaf
	home    int // the asker's hub
	began   time.Duration
	pending int     // events
	routes  []route // by hub
	outcome
	spread

	// These are for caches.
	query wire.Message
	had   map[*leaf]bool
}

// route is what a hub remembers of a query. The zero value is of one that it has not seen.
type route struct {
	back topology.Arc
	ttl  int8
}

type eventKind uint8

const (
	queryArrives eventKind = iota
	hitArrives
	stepIsDue
)

type event struct {
	search *search
	file   *file // of a hit
	hub    int32
	by     topology.Arc
	kind   eventKind
	ttl    int8  // of a query
	hops   uint8 // of a hit
}

func newNetwork(w *workload, way Result) *network {
	n := &network{
		workload: w, way: way, chance: rand.New(rand.NewPCG(w.Seed, 1)),
		seats: make([]*leaf, len(w.founders)), copies: make([]int, w.Titles), novelty: map[title][]*file{},
	}
	for range w.Hubs {
		n.shelves = append(n.shelves, map[title][]*file{})
	}
	for _, l := range w.founders {
		n.seat(l)
	}
	if way.Way == Cached {
		n.openCaches()
	}
	return n
}

func (n *network) play(ctx context.Context, progress func(done float64)) error {
	for i, a := range n.acts {
		if i%256 == 0 {
			if progress(float64(i) / float64(len(n.acts))); ctx.Err() != nil {
				return ctx.Err()
			}
		}
		for n.running > 0 && n.now < a.at {
			n.passTick()
		}
		n.now = a.at
		if err := n.tidyCaches(); err != nil {
			return err
		}
		switch {
		case a.newcomer != nil:
			n.seat(a.newcomer)
		case a.at >= n.WarmUp || n.way.Way == Cached: // only a cache has a memory to warm up
			n.begin(i, a)
		}
	}
	for n.running > 0 {
		n.passTick()
	}
	return nil
}

func (n *network) passTick() {
	due := &n.calendar[n.now/tick%horizon]
	for _, e := range *due {
		switch {
		case e.kind == hitArrives:
			n.routeHit(e)
		case e.kind == stepIsDue:
			n.step(e.search)
		case n.way.Way == Flood || n.way.Way == Chance:
			n.flood(e)
		default:
			n.relay(e)
		}
		if e.search.pending--; e.search.pending == 0 {
			n.end(e.search)
		}
	}
	*due, n.now = (*due)[:0], n.now+tick
}

// after takes a wait of at least a tick.
func (n *network) after(wait time.Duration, e event) {
	due := &n.calendar[(n.now+wait)/tick%horizon]
	*due = append(*due, e)
	e.search.pending++
}

func (n *network) seat(l *leaf) {
	shelf := n.shelves[l.seat/n.Leaves]
	if before := n.seats[l.seat]; before != nil {
		isTheirs := func(f *file) bool { return f.leaf == before }
		for _, f := range before.files {
			shelf[f.title] = slices.DeleteFunc(shelf[f.title], isTheirs)
			if n.copies[f.title]--; f.novel {
				n.novelty[f.title] = slices.DeleteFunc(n.novelty[f.title], isTheirs)
			}
		}
	}
	n.seats[l.seat] = l
	for _, f := range l.files {
		shelf[f.title] = append(shelf[f.title], f)
		if n.copies[f.title]++; f.novel {
			n.novelty[f.title] = append(n.novelty[f.title], f)
		}
	}
}

func (n *network) begin(serial int, a act) {
	var routes []route
	if last := len(n.idle) - 1; last >= 0 {
		routes, n.idle = n.idle[last], n.idle[:last]
		clear(routes)
	} else {
		routes = make([]route, n.Hubs)
	}
	s := &search{serial: serial, wanted: a.wanted, asker: n.seats[a.seat], home: a.seat / n.Leaves, began: n.now, routes: routes}
	if s.copies = n.copies[s.wanted]; slices.ContainsFunc(s.asker.files, func(f *file) bool { return f.title == s.wanted }) {
		s.copies--
	}
	for _, f := range n.novelty[s.wanted] {
		if s.isNew(f) {
			s.newFiles++
		}
	}
	n.running++
	s.queries++
	n.after(n.seatDelays[a.seat], event{search: s, hub: int32(s.home), by: fromLeaf, ttl: int8(n.way.TTL)})
}

func (s *search) isNew(f *file) bool {
	return f.novel && f.leaf != s.asker && f.leaf.comes <= s.began && s.began-f.leaf.comes < newFor && f.leaf.goes > s.began
}

func (n *network) end(s *search) {
	if n.running, n.idle = n.running-1, append(n.idle, s.routes); s.began >= n.WarmUp {
		n.tally.add(s.outcome, len(n.seats))
	}
}

func (n *network) sendQuery(s *search, out topology.Arc, ttl int8) {
	s.queries++
	// A copy that is sure to be dropped need not arrive.
	if to := n.graph.To[out]; s.routes[to].ttl == 0 || s.routes[to].ttl == 1 && ttl > 1 {
		n.after(n.linkDelays[out/2], event{search: s, hub: int32(to), by: out, ttl: ttl})
	}
}

// askLeaf sends a query to a leaf that has the title, and its hit back.
func (n *network) askLeaf(s *search, hub int32, f *file) {
	s.queries, s.hits = s.queries+1, s.hits+1
	n.after(2*n.seatDelays[f.leaf.seat], event{kind: hitArrives, search: s, hub: hub, by: fromLeaf, file: f})
}

// routeHit passes a hit the way that its query came.
func (n *network) routeHit(e event) {
	s := e.search
	if int(e.hub) == s.home {
		s.results++
	}
	if n.way.Way != Cached || !n.keep(e) {
		n.sendHit(e, s.routes[e.hub].back)
	}
}

func (n *network) sendHit(e event, out topology.Arc) {
	s, f := e.search, e.file
	if s.hits++; out != fromLeaf {
		e.hub, e.by, e.hops = int32(n.graph.To[out]), out, e.hops+1
		n.after(n.linkDelays[out/2], e)
		return
	}
	if n.way.Way == Cached { // several caches may hold one hit, and the asker's own too
		if s.had == nil {
			s.had = map[*leaf]bool{s.asker: true}
		}
		if s.had[f.leaf] {
			return
		}
		s.had[f.leaf] = true
	}
	switch {
	case f.leaf.goes <= n.now:
		s.gone++
	case s.isNew(f):
		s.newFound++
		fallthrough
	default:
		s.sources++
	}
}

// back is the way to whoever sent a message.
func (e event) back() topology.Arc {
	if e.by == fromLeaf {
		return fromLeaf
	}
	return e.by.Back()
}

// remember notes the route of a query that is new to a hub.
func (e event) remember() { e.search.routes[e.hub] = route{e.back(), e.ttl} }
