package node

import (
	"bytes"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	maxGathered = 128 << 10
	// After a round this large the hub is busy, and rests as long as the round took: a write costs
	// nearly the same whatever it holds, so fuller ones are worth a moment's delay.
	busyRound = 512
	maxRest   = 2 * time.Millisecond
	// A round is shared among cores when each gets at least this many links.
	linksPerCore = 256
)

// fanout passes queries to all other links, in rounds.
//
// Readers only add to what has gathered. A round takes all of that, rewrites it once per form,
// queues a reference on each link and writes. On an idle hub a round starts at once; on a busy one
// the queries of many senders gather during a round and then share one write per link. The cost is
// thus per link and round, and not per delivery.
type fanout struct {
	node  *Node
	limit int           // on what gathers, and on one read, so that a round alone cannot fill a queue
	full  chan struct{} // cuts a rest short; never closed

	mu       sync.Mutex
	drained  sync.Cond // a round has taken what had gathered
	gathered batch
	running  bool

	// The running round's.
	taken batch
	marks []mark
}

// batch is queries as they arrived, in one segment per read.
type batch struct {
	data     []byte
	segments []segment
}

type segment struct {
	from *link
	end  int
	next int // the same link's next segment, counted from 1; 0 if none
}

// form is all that decides how a query is written for a link.
type form struct {
	dialect wire.Dialect
}

func (l *link) form() form { return form{dialect: l.dialect} }

// chunk is a batch in one form. Its data is immutable and shared by the queues.
type chunk struct {
	data  []byte
	marks []mark // where each segment starts, and where the last ends
}

type mark struct{ offset, count int }

func (f *fanout) init(n *Node) {
	f.node, f.limit, f.drained.L = n, min(maxGathered, int(n.config.QueueBytes)/4), &f.mu
	f.full = make(chan struct{}, 1)
}

// add waits only if the hub's own processors are behind; a round never waits for a socket.
func (f *fanout) add(from *link, queries []byte) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for len(f.gathered.data) >= f.limit {
		signal(f.full)
		f.drained.Wait()
	}
	b := &f.gathered
	b.data = append(b.data, queries...)
	if last := len(b.segments) - 1; last >= 0 && b.segments[last].from == from {
		b.segments[last].end = len(b.data)
	} else {
		b.segments = append(b.segments, segment{from: from, end: len(b.data)})
	}
	if !f.running {
		f.running = true
		f.node.tasks.Go(f.run)
	}
}

func (f *fanout) run() {
	for f.swap() {
		start := time.Now()
		if f.round(start, &f.taken); len(f.taken.data) >= busyRound {
			sleep(f.full, min(time.Since(start), maxRest))
		}
	}
}

// swap takes what has gathered, and reports whether there was any.
func (f *fanout) swap() bool {
	clear(f.taken.segments)
	f.mu.Lock()
	defer f.mu.Unlock()
	f.taken, f.gathered = f.gathered, batch{f.taken.data[:0], f.taken.segments[:0]}
	f.drained.Broadcast()
	f.running = len(f.taken.data) > 0
	return f.running
}

func (f *fanout) round(now time.Time, b *batch) {
	for i, s := range slices.Backward(b.segments) {
		b.segments[i].next, s.from.firstSegment = s.from.firstSegment, i+1
	}
	for form, links := range f.node.links.snapshot().byForm {
		if c := f.render(b, form); len(c.data) > 0 {
			deliver(now, b, c, links)
		}
	}
	for _, s := range b.segments {
		s.from.firstSegment = 0
	}
}

func (f *fanout) render(b *batch, to form) chunk {
	data := make([]byte, 0, len(b.data))
	f.marks = append(f.marks[:0], mark{})
	start, count := 0, 0
	for _, s := range b.segments {
		for m := range wire.Messages(b.data[start:s.end]) {
			if before := len(data); m.TTL() > 1 {
				if data = to.dialect.AppendQuery(data, m, s.from.dialect, m.TTL()-1, m.Hops()+1); len(data) > before {
					count++
				}
			}
		}
		start, f.marks = s.end, append(f.marks, mark{len(data), count})
	}
	if len(data) < cap(data)/2 {
		data = bytes.Clone(data)
	}
	return chunk{data, f.marks}
}

func deliver(now time.Time, b *batch, c chunk, links []*link) {
	if cores := min(runtime.GOMAXPROCS(0), len(links)/linksPerCore); cores > 1 {
		var parts sync.WaitGroup
		for part := range slices.Chunk(links, (len(links)+cores-1)/cores) {
			parts.Go(func() { deliverEach(now, b, c, part) })
		}
		parts.Wait()
	} else {
		deliverEach(now, b, c, links)
	}
}

func deliverEach(now time.Time, b *batch, c chunk, links []*link) {
	for _, l := range links {
		l.queueChunk(now, b, c)
		l.flush(now)
	}
}

// queueChunk queues all of a chunk but the link's own segments.
func (l *link) queueChunk(now time.Time, b *batch, c chunk) {
	own := 0
	for i := l.firstSegment; i != 0; i = b.segments[i-1].next {
		own += c.marks[i].offset - c.marks[i-1].offset
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	add := func(from, to mark) {
		data := c.data[from.offset:to.offset]
		if own > len(c.data)/2 {
			data = bytes.Clone(data) // or a queue could pin far more than it is charged for
		}
		l.queue.Add(now, flowctl.Query, data, to.count-from.count)
	}
	from := c.marks[0]
	for i := l.firstSegment; i != 0; i = b.segments[i-1].next {
		add(from, c.marks[i-1])
		from = c.marks[i]
	}
	add(from, c.marks[len(b.segments)])
}
