package node

import (
	"bytes"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/bridge"
	"github.com/filbert-p2p/filbert/node/wire"
)

// A round is shared among cores when each gets at least this many links.
const linksPerCore = 256

// round delivers one batch of queries. Its slices are reused by the next.
type round struct {
	batch
	now time.Time

	// The batch in the form being delivered. The data is immutable, and shared by the queues.
	chunk []byte
	marks []mark // where each segment starts, and where the last ends

	matches, chosen []*link
}

type mark struct{ offset, count int }

// share is a link's part in the running round.
type share struct {
	firstSegment int // of those that it sent, counted from 1; 0 if none
	chosen       []byte
	count        int
}

// form is all that decides which queries a link is sent by reference, and how they are written.
type form struct {
	dialect wire.Dialect
	maxTTL  uint8
	leaf    bool // it gets only what its table matches
	routed  bool // on a query's last hop it gets only what its table matches
}

func (l *link) form() form {
	f := form{dialect: l.dialect, maxTTL: l.maxTTL, leaf: l.role == leafRole}
	if f.routed = !f.leaf && l.hasTable.Load(); f.maxTTL == 0 {
		f.maxTTL = maxReach
	}
	return f
}

func (r *round) run(n *Node) {
	for i, s := range slices.Backward(r.segments) {
		r.segments[i].next, s.from.share.firstSegment = s.from.share.firstSegment, i+1
	}
	r.chooseByTables(&n.tables)
	for form, links := range n.links.snapshot().byForm {
		if !form.leaf && r.render(form) {
			inParallel(links, r.deliverChunk)
		}
	}
	inParallel(r.chosen, r.deliverChosen)
	for _, s := range r.segments {
		s.from.share.firstSegment = 0
	}
	clear(r.chosen)
	r.chunk, r.chosen = nil, r.chosen[:0]
}

// render reports whether there is anything for links of this form.
func (r *round) render(to form) bool {
	leastTTL := uint8(2)
	if to.routed {
		leastTTL = 3
	}
	data, start, count := make([]byte, 0, len(r.data)), 0, 0
	r.marks = append(r.marks[:0], mark{})
	for _, s := range r.segments {
		for m := range wire.Messages(r.data[start:s.end]) {
			if before := len(data); s.hubs && m.TTL() >= leastTTL {
				if data = bridge.AppendQuery(data, m, s.from.dialect, to.dialect, min(m.TTL()-1, to.maxTTL), m.Hops()+1); len(data) > before {
					count++
				}
			}
		}
		start, r.marks = s.end, append(r.marks, mark{len(data), count})
	}
	if r.chunk = data; len(data) < cap(data)/2 {
		r.chunk = bytes.Clone(data)
	}
	return count > 0
}

// deliverChunk queues all of the chunk but the link's own segments.
func (r *round) deliverChunk(l *link) {
	own := 0
	for i := l.share.firstSegment; i != 0; i = r.segments[i-1].next {
		own += r.marks[i].offset - r.marks[i-1].offset
	}
	add := func(from, to mark) {
		data := r.chunk[from.offset:to.offset]
		if own > len(r.chunk)/2 {
			data = bytes.Clone(data) // or a queue could pin far more than it is charged for
		}
		l.queue.Add(r.now, flowctl.Query, data, to.count-from.count)
	}
	l.mu.Lock()
	from := r.marks[0]
	for i := l.share.firstSegment; i != 0; i = r.segments[i-1].next {
		add(from, r.marks[i-1])
		from = r.marks[i]
	}
	add(from, r.marks[len(r.segments)])
	l.mu.Unlock()
	l.flush(time.Now()) // a long round must not make the link look slow
}

// chooseByTables copies each query for the leaves that it matches, and on its last hop for the hubs.
func (r *round) chooseByTables(tables *tables) {
	if tables.count.Load() == 0 {
		return
	}
	start := 0
	for _, s := range r.segments {
		for m := range wire.Messages(r.data[start:s.end]) {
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
		start = s.end
	}
}

func (r *round) deliverChosen(l *link) {
	l.send(r.now, flowctl.Query, l.share.chosen, l.share.count)
	l.share.chosen, l.share.count = nil, 0
	l.flush(time.Now())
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
