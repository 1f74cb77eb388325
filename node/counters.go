package node

import (
	"sync/atomic"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/wire"
)

// counters measures the whole node. They move once per read or write, not per delivery.
type counters struct {
	in, out                      sharedTally
	handled                      [wire.Kinds]atomic.Uint64
	dropped                      [wire.Kinds][dropReasons]atomic.Uint64
	disconnects                  [closeReasons]atomic.Uint64
	cacheHits, cacheMisses       atomic.Uint64
	answered, unmatched, skipped atomic.Uint64 // queries, by what the library made of them
	uploaded, downloaded         atomic.Uint64
	queueWait                    [flowctl.Classes]histogram
	pongAge                      histogram
}

type sharedTally struct {
	messages, bytes [wire.Kinds]atomic.Uint64
	socket          atomic.Uint64
}

func (s *sharedTally) add(t *tally) {
	s.socket.Add(t.socket)
	for kind, count := range t.messages {
		if count > 0 {
			s.messages[kind].Add(count)
			s.bytes[kind].Add(t.bytes[kind])
		}
	}
}

var histogramBounds = [...]time.Duration{
	time.Millisecond, 5 * time.Millisecond, 25 * time.Millisecond, 100 * time.Millisecond, 250 * time.Millisecond,
	500 * time.Millisecond, time.Second, 2 * time.Second, 3 * time.Second, 5 * time.Second, 10 * time.Second,
}

// histogram takes many equal values in one step and without a lock, as a write of 500 queries needs.
type histogram struct {
	counts [len(histogramBounds) + 1]atomic.Uint64
	micros atomic.Uint64
}

func (h *histogram) observe(value time.Duration, count int) {
	bucket := 0
	for bucket < len(histogramBounds) && value > histogramBounds[bucket] {
		bucket++
	}
	h.counts[bucket].Add(uint64(count))
	h.micros.Add(uint64(max(value.Microseconds(), 0)) * uint64(count))
}
