package node

import (
	"sync"
	"time"
)

const (
	maxGathered = 128 << 10
	// After a round this large the hub is busy, and rests as long as the round took: a write costs
	// nearly the same whatever it holds, so fuller ones are worth a moment's delay.
	busyRound = 512
	maxRest   = 2 * time.Millisecond
)

// fanout passes queries to all other links, in rounds.
//
// Readers only add to what has gathered. A round takes all of that, rewrites it once per form,
// queues a reference on each link and writes. On an idle hub a round starts at once; on a busy one
// the queries of many senders gather during a round and then share one write per link. The cost is
// thus per link and round, and not per delivery.
type fanout struct {
	node  *Node
	full  chan struct{} // cuts a rest short; never closed
	round round         // the running goroutine's

	mu       sync.Mutex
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
	from *link
	audience
	start, end int
	next       int // the same link's next segment, counted from 1; 0 if none
}

// audience is who a query is for.
type audience struct{ hubs, leaves bool }

func (f *fanout) init(n *Node) {
	f.node, f.full = n, make(chan struct{}, 1)
	f.drained.L = &f.mu
}

// limit bounds what gathers, and one read, so that a round alone cannot fill a queue.
func (f *fanout) limit() int { return min(maxGathered, int(f.node.config().QueueBytes)/4) }

// add waits only if the hub's own processors are behind; a round never waits for a socket.
func (f *fanout) add(from *link, to audience, queries []byte) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for len(f.gathered.data) >= f.limit() {
		signal(f.full)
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
		f.node.tasks.Go(f.run)
	}
}

func (f *fanout) run() {
	for r := &f.round; f.swap(); {
		r.now = time.Now()
		if r.run(f.node); len(r.data) >= busyRound {
			sleep(f.full, min(time.Since(r.now), maxRest))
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
