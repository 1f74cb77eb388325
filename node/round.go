package node

import (
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/bridge"
	"github.com/filbert-p2p/filbert/node/internal/deflate"
	"github.com/filbert-p2p/filbert/node/wire"
)

// A round is shared among cores when each gets at least this many links.
const linksPerCore = 256

// round delivers one batch of queries. Its slices are reused by the next.
type round struct {
	batch
	now   time.Time
	chunk chunk // the batch in the form being delivered

	senders, matches, chosen []*link
}

// share is a link's part in the running round.
type share struct {
	firstSegment int  // of those that it sent, counted from 1; 0 if none
	own          span // what those became in the chunk
	chosen       []byte
	count        int
}

// form is all that decides which queries a link is sent by reference, and how they are written.
type form struct {
	dialect wire.Dialect
	maxTTL  uint8
	leaf    bool // it gets only what its table matches
	routed  bool // on a query's last hop it gets only what its table matches
	packed  bool
}

func (l *link) form() form {
	f := form{dialect: l.dialect, maxTTL: l.maxTTL, leaf: l.role == leafRole, packed: l.deflateOut}
	if f.routed = !f.leaf && l.hasTable.Load(); f.maxTTL == 0 {
		f.maxTTL = maxReach
	}
	return f
}

func (r *round) run(n *Node) {
	for i, s := range slices.Backward(r.segments) {
		r.segments[i].next, s.from.share.firstSegment = s.from.share.firstSegment, i+1
	}
	for i, s := range r.segments {
		if s.from.share.firstSegment == i+1 {
			r.senders = append(r.senders, s.from)
		}
	}
	r.chooseByTables(&n.tables)
	for form, links := range n.links.snapshot().byForm {
		if !form.leaf && r.render(form) {
			inParallel(links, r.deliver)
		}
	}
	r.chunk.reset(0)
	inParallel(slices.DeleteFunc(r.chosen, func(l *link) bool { return l.share.count == 0 }), r.deliver)
	for _, l := range r.senders {
		l.share = share{}
	}
	clear(r.senders)
	clear(r.chosen)
	r.senders, r.chosen = r.senders[:0], r.chosen[:0]
}

// render puts each sender's queries together, and reports whether there are any for links of this form.
func (r *round) render(to form) bool {
	leastTTL := uint8(2)
	if to.routed {
		leastTTL = 3
	}
	c := &r.chunk
	c.reset(len(r.data))
	for _, l := range r.senders {
		l.share.own.from = c.mark()
		for i := l.share.firstSegment; i != 0; i = r.segments[i-1].next {
			s := &r.segments[i-1]
			for m := range wire.Messages(r.data[s.start:s.end]) {
				if s.hubs && m.TTL() >= leastTTL {
					c.extend(bridge.AppendQuery(c.data, m, l.dialect, to.dialect, min(m.TTL()-1, to.maxTTL), m.Hops()+1), to.packed)
				}
			}
		}
		l.share.own.to = c.mark()
	}
	return c.finish(to.packed)
}

// deliver queues all of the chunk but the link's own queries, and what its table has chosen.
func (r *round) deliver(l *link) {
	l.mu.Lock()
	r.chunk.without(l.share.own, func(data []byte, count int, packed *deflate.Piece) {
		if l.queue.Add(r.now, flowctl.Query, data, count); packed != nil {
			l.out.packer.offers.Add(packed)
		}
	})
	if l.share.count > 0 {
		l.queue.Add(r.now, flowctl.Query, l.share.chosen, l.share.count)
		l.share.chosen, l.share.count = nil, 0
	}
	l.mu.Unlock()
	l.flush(time.Now()) // a long round must not make the link look slow
}

// chooseByTables copies each query for the leaves that it matches, and on its last hop for the hubs.
func (r *round) chooseByTables(tables *tables) {
	if tables.count.Load() == 0 {
		return
	}
	for _, s := range r.segments {
		for m := range wire.Messages(r.data[s.start:s.end]) {
			r.matches = tables.match(m, s.leaves, s.hubs && m.TTL() == 2, r.matches[:0])
			for _, l := range r.matches {
				if l == s.from {
					continue
				}
				if l.share.count++; l.share.count == 1 {
					r.chosen = append(r.chosen, l)
				}
				l.share.chosen = bridge.AppendQuery(l.share.chosen, m, s.from.dialect, wire.V06, 1, m.Hops()+1)
			}
			clear(r.matches)
		}
	}
}

func inParallel(links []*link, deliver func(*link)) {
	each := func(part []*link) {
		for _, l := range part {
			deliver(l)
		}
	}
	if len(links) < 2*linksPerCore {
		each(links)
		return
	}
	var parts sync.WaitGroup
	cores := min(runtime.GOMAXPROCS(0), len(links)/linksPerCore)
	for part := range slices.Chunk(links, (len(links)+cores-1)/cores) {
		parts.Go(func() { each(part) })
	}
	parts.Wait()
}
