package relay

import (
	"math"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/relay/bridge"
	"github.com/filbert-p2p/filbert/node/internal/relay/kin"
	"github.com/filbert-p2p/filbert/node/internal/relay/route"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

// A query comes from a link's reader (link/read.go), and goes down this file to the other links'
// queues (link/write.go):
//
//	admit    all the queries of one read are checked and given routes, under one lock
//	gather   they are copied to a batch that all readers share
//	round    a goroutine takes the batch, and renders it once for each form of link
//	deliver  each link queues a reference to that, less its own queries, and writes
//
// On an idle hub a round starts at once; on a busy one the queries of many senders gather during a
// round and then share one write per link. The cost is thus per link and round, not per delivery.

// Queries takes the queries that unread starts with, and returns their length.
func (p *Peer) Queries(read *link.Read, unread []byte) int {
	r := p.relay
	var claim kin.Claim
	if p.ours {
		unread, claim = p.seat.Unmark(unread)
	}
	fresh, again, length := p.admit(read, unread)
	if filter := r.filter.Load(); filter != nil {
		if (*filter).Asked(read.Now, fresh); len(again) > 0 {
			(*filter).Asked(read.Now, again)
		}
	}
	if r.repeats != nil {
		fresh, again = p.answerRepeats(read, fresh, true), p.answerRepeats(read, again, false)
	}
	if len(fresh) > 0 {
		if r.config.Hub {
			r.fanout.gather(p, audience{hubs: p.Role != link.Leaf, leaves: true, claim: claim}, fresh)
		}
		r.config.Local.Asked(read.Now, p.Link, fresh)
	}
	if len(again) > 0 {
		r.fanout.gather(p, audience{hubs: true, claim: claim}, again)
	}
	if p.Role == link.Leaf {
		for m := range wire.Messages(fresh) {
			p.spread(read.Now, m)
		}
	}
	return length
}

const keysAtOnce = 32

// admit records the routes, and moves the queries that pass to the front of buf.
// It returns apart those that came before as a probe, and have been answered.
func (p *Peer) admit(read *link.Read, buf []byte) (fresh, again []byte, length int) {
	routes := &p.relay.routes
	allowed, admitted := read.QueriesAllowed(), 0
	if p.Trusted {
		allowed = math.MaxInt
	} else {
		defer func() { read.QueriesTaken(admitted) }()
	}
	if p.Role == link.Leaf {
		allowed = min(allowed, p.spreads.room())
	}
	routes.mu.Lock()
	defer routes.mu.Unlock()
	fresh = buf[:0]
	var space [keysAtOnce]route.Key
	for {
		keys := space[:0]
		for m := range wire.Messages(buf[length:]) {
			if m.Type() != wire.TypeQuery || len(keys) == cap(keys) {
				break
			}
			keys = append(keys, routes.queries.Key(m.GUID()))
		}
		if len(keys) == 0 {
			return fresh, again, length
		}
		routes.queries.Warm(route.LinkID(p.ID), keys)
		for _, key := range keys {
			m, _ := wire.Next(buf[length:])
			outcome, probed := p.admitOne(m, key, admitted < allowed)
			if read.Count(m, outcome); outcome == link.Handled && probed {
				again, admitted = append(again, m...), admitted+1
			} else if outcome == link.Handled {
				fresh, admitted = append(fresh, m...), admitted+1
			}
			length += len(m)
		}
	}
}

func (p *Peer) admitOne(m wire.Message, key route.Key, withinRate bool) (outcome link.Drop, probed bool) {
	switch {
	case wire.CheckQuery(m.Payload()) != nil:
		return link.DropMalformed, false
	case len(m.Payload()) > route.MaxRelayed:
		return link.DropTooLarge, false
	case !route.TrimReach(m):
		return link.DropTTL, false
	}
	if (m.Hops() == 0 || p.Role == link.Leaf) && p.Dialect == wire.V06 {
		route.KeepRepliesHome(m, p.Remote.Addr())
	}
	table := p.relay.routes.queries
	seen := table.Find(key)
	probed = seen != nil && seen.TTL == 1 && m.TTL() > 1 && p.Dialect == wire.V06 && p.Role != link.Leaf && p.relay.config.Hub
	switch {
	case seen != nil && !probed:
		return link.DropDuplicate, false
	case !withinRate:
		// Not recorded, or a flooder could keep a query from arriving by any other way.
		p.seat.Refuse()
		return link.DropRateLimit, false
	case probed:
		seen.TTL = m.TTL()
	default:
		table.Add(key, route.Route{Link: route.LinkID(p.ID), TTL: m.TTL(), Hops: m.Hops()})
	}
	return link.Handled, probed
}

// fanout is where queries wait for the next round.
type fanout struct {
	full  chan struct{} // cuts a rest short; never closed
	round round         // the running goroutine's

	mu       task.Mutex
	drained  sync.Cond // a round has taken what had gathered
	gathered batch
	running  bool
}

// batch is queries as they arrived, in one segment per read.
type batch struct {
	data     []byte
	segments []segment
}

type segment struct {
	from *Peer
	audience
	start, end int
	next       int       // the same link's next segment, counted from 1; 0 if none
	unserved   kin.Seats // the hubs of the circle that are to get it, if it came marked
}

// audience is who a query is for.
type audience struct {
	hubs, leaves bool
	claim        kin.Claim
}

func (f *fanout) init(r *Relay) {
	f.round.relay, f.full, f.drained.L = r, make(chan struct{}, 1), &f.mu
}

// gather waits only if the hub's own processors are behind; a round never waits for a socket.
func (f *fanout) gather(from *Peer, to audience, queries []byte) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for len(f.gathered.data) >= f.round.relay.config.MaxRound() {
		task.Signal(f.full)
		f.drained.Wait()
	}
	b := &f.gathered
	b.data = append(b.data, queries...)
	if last := len(b.segments) - 1; last >= 0 && b.segments[last].from == from && b.segments[last].audience == to {
		b.segments[last].end = len(b.data)
	} else {
		b.segments = append(b.segments, segment{from: from, audience: to, start: len(b.data) - len(queries), end: len(b.data)})
	}
	if !f.running {
		f.running = true
		f.round.relay.tasks.Go(f.run)
	}
}

// So much gathers only while the processor is behind. The hub then rests as long as the round took: a
// write costs nearly the same whatever it holds, so fuller ones are worth a moment's delay.
const (
	busyRound = 2 << 10
	maxRest   = 2 * time.Millisecond
)

func (f *fanout) run() {
	for r := &f.round; f.swap(); {
		r.now = time.Now()
		if r.run(); len(r.data) >= busyRound {
			task.Sleep(f.full, min(time.Since(r.now), maxRest))
		}
	}
}

// swap gives the round what has gathered, and reports whether there was any.
func (f *fanout) swap() bool {
	r := &f.round
	clear(r.segments)
	f.mu.Lock()
	defer f.mu.Unlock()
	r.batch, f.gathered = f.gathered, batch{r.data[:0], r.segments[:0]}
	f.drained.Broadcast()
	f.running = len(r.data) > 0
	return f.running
}

// round delivers one batch. Its slices are reused by the next.
type round struct {
	relay *Relay
	batch
	now   time.Time
	chunk chunk // the batch in the form being delivered

	senders, matches, chosen []*Peer
}

// share is a link's part in the running round.
type share struct {
	firstSegment int  // of those that it sent, counted from 1; 0 if none
	own          span // what those became in the chunk
	chosen       link.Run
}

func (r *round) run() {
	defer r.tidy()
	defer r.relay.config.Panics.Contain(task.Round, func(error) {})
	r.relay.circle.mu.Lock()
	defer r.relay.circle.mu.Unlock()
	for i, s := range slices.Backward(r.segments) {
		r.segments[i].next, s.from.share.firstSegment = s.from.share.firstSegment, i+1
	}
	for i, s := range r.segments {
		if s.from.share.firstSegment == i+1 {
			r.senders = append(r.senders, s.from)
		}
	}
	r.planMarked()
	r.chooseByTables()
	r.chooseBySieves()
	for form, peers := range r.relay.peers.byForm() {
		if form.seated {
			r.passMarked(form, peers)
		}
		if r.render(form) {
			if form.seated {
				r.relay.circle.Flood()
			}
			r.deliverAll(peers)
		}
	}
	r.chunk.reset(0)
	r.chosen = slices.DeleteFunc(r.chosen, func(p *Peer) bool { return p.share.chosen.Count == 0 })
	r.deliverAll(r.chosen)
}

// tidy leaves nothing of this round for the next, even after a panic.
func (r *round) tidy() {
	for _, list := range [...]*[]*Peer{&r.senders, &r.chosen} {
		for _, p := range *list {
			p.share = share{}
		}
		clear(*list)
		*list = (*list)[:0]
	}
}

// chooseByTables copies each query for the leaves that it matches, and on its last hop for the hubs.
func (r *round) chooseByTables() {
	tables := &r.relay.tables
	if tables.count.Load() == 0 {
		return
	}
	for _, s := range r.segments {
		for m := range wire.Messages(r.data[s.start:s.end]) {
			r.matches = tables.match(m, s.leaves, s.hubs && m.TTL() == 2, r.matches[:0])
			for _, p := range r.matches {
				if p == s.from || m.Hops()+1 >= p.hopsLimit() {
					continue
				}
				hops := m.Hops() + 1
				if s.claim.Mark != 0 && p.seat != nil {
					if !s.unserved.Has(p.seat) {
						continue
					}
					hops = kin.SecondHand.On(hops)
				}
				chosen := &p.share.chosen
				if chosen.Count++; chosen.Count == 1 {
					r.chosen = append(r.chosen, p)
				}
				chosen.Data = bridge.AppendQuery(chosen.Data, m, s.from.Dialect, wire.V06, 1, hops)
			}
			clear(r.matches)
		}
	}
}

// render puts each sender's queries together, and reports whether there are any for links of this form.
func (r *round) render(to form) bool {
	c := &r.chunk
	c.reset(len(r.data))
	for _, p := range r.senders {
		p.share.own.from = c.mark()
		for i := p.share.firstSegment; i != 0; i = r.segments[i-1].next {
			switch s := &r.segments[i-1]; {
			case !s.hubs:
			case !to.seated:
				r.renderSegment(s, to, 0)
			case s.claim.Mark == 0:
				r.renderSegment(s, to, kin.FirstHand)
			}
		}
		p.share.own.to = c.mark()
	}
	return c.finish(to.packed)
}

func (r *round) renderSegment(s *segment, to form, mark kin.Mark) {
	c, from, leastTTL := &r.chunk, s.from.Dialect, uint8(2)
	if to.routed {
		leastTTL = 3
	}
	for m := range wire.Messages(r.data[s.start:s.end]) {
		if m.TTL() >= leastTTL && m.Hops()+1 < to.hopsLimit {
			c.extend(bridge.AppendQuery(c.data, m, from, to.dialect, min(m.TTL()-1, to.maxTTL), mark.On(m.Hops()+1)), to.packed)
		}
	}
}

// A round is shared among cores when each gets at least this many links.
const linksPerCore = 256

func (r *round) deliverAll(peers []*Peer) {
	if len(peers) < 2*linksPerCore {
		r.deliver(peers)
		return
	}
	var parts sync.WaitGroup
	cores := min(runtime.GOMAXPROCS(0), len(peers)/linksPerCore)
	for part := range slices.Chunk(peers, (len(peers)+cores-1)/cores) {
		parts.Go(func() {
			defer r.relay.config.Panics.Contain(task.Round, func(error) {})
			r.deliver(part)
		})
	}
	parts.Wait()
}

// deliver queues all of the chunk but each link's own queries, and what its table has chosen.
func (r *round) deliver(peers []*Peer) {
	runs := make([]link.Run, 0, 16)
	for _, p := range peers {
		if runs = r.chunk.appendWithout(runs[:0], p.share.own); p.share.chosen.Count > 0 {
			runs, p.share.chosen = append(runs, p.share.chosen), link.Run{}
		}
		p.SendQueries(r.now, runs)
		p.Flush(time.Now()) // a long round must not make the link look slow
	}
}
