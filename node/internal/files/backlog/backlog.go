// Package backlog holds the queries that wait to be matched against the library.
//
// Links take turns, so one with costly queries delays only its own. There is room for a burst, since
// a link to another hub brings the floods of all its neighbours among their sound queries.
package backlog

import (
	"bytes"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	maxTotal   = 8 << 20
	maxPerLink = 512 << 10
	// A link may hold this much however full the whole is.
	assured = 2 << 10
	// What it costs to keep a run apart from its bytes.
	runOverhead = 64
	// A searcher has stopped listening by the time an older query is answered.
	lifetime = 5 * time.Second
)

// Backlog names links by L. The zero value is ready, and safe for concurrent use.
type Backlog[L comparable] struct {
	mu     task.Mutex
	byLink map[L]*queue[L]
	turns  []*queue[L]
	bytes  int
}

type queue[L comparable] struct {
	link  L
	runs  []run
	bytes int
}

// run is the queries of one read. It is charged in full until the last has been taken.
type run struct {
	rest   []byte
	charge int
	at     time.Time
}

// Add copies as many of the queries as there is room for, and returns how many it left out.
func (b *Backlog[L]) Add(now time.Time, from L, queries []byte) (skipped int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	q := b.byLink[from]
	if q == nil {
		q = &queue[L]{link: from}
	}
	room, size := max(min(maxPerLink-q.bytes, maxTotal-b.bytes), assured-q.bytes)-runOverhead, 0
	for m := range wire.Messages(queries) {
		if skipped > 0 || size+len(m) > room {
			skipped++
		} else {
			size += len(m)
		}
	}
	if size == 0 {
		return skipped
	}
	if b.byLink == nil {
		b.byLink = map[L]*queue[L]{}
	}
	if len(q.runs) == 0 {
		b.byLink[from], b.turns = q, append(b.turns, q)
	}
	r := run{bytes.Clone(queries[:size]), size + runOverhead, now}
	q.runs, q.bytes, b.bytes = append(q.runs, r), q.bytes+r.charge, b.bytes+r.charge
	return skipped
}

// Next takes the oldest query of the link whose turn it is, or nil if none waits.
// A query that has waited too long comes out as stale.
func (b *Backlog[L]) Next(now time.Time) (from L, query wire.Message, stale bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.turns) == 0 {
		return from, nil, false
	}
	q := b.turns[0]
	r := &q.runs[0]
	query, _ = wire.Next(r.rest)
	stale = now.Sub(r.at) > lifetime
	if r.rest = r.rest[len(query):]; len(r.rest) == 0 {
		q.bytes, b.bytes = q.bytes-r.charge, b.bytes-r.charge
		q.runs[0], q.runs = run{}, q.runs[1:]
	}
	if len(q.runs) > 0 && stale {
		return q.link, query, true // it cost nothing, so the turn goes on
	}
	if b.turns[0], b.turns = nil, b.turns[1:]; len(q.runs) > 0 {
		b.turns = append(b.turns, q)
	} else {
		delete(b.byLink, q.link)
	}
	return q.link, query, stale
}
