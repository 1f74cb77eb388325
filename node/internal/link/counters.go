package link

import (
	"iter"
	"sync/atomic"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Counters measures all links together. They move once per read or write, not per delivery.
type Counters struct {
	In, Out   Totals
	Handled   byKind
	QueueWait [flowctl.Classes]Histogram
	dropped   []byKind // by reason
}

type byKind [wire.Kinds]atomic.Uint64

// Totals is one direction's traffic. Socket is its bytes after compression.
type Totals struct {
	Messages, Bytes byKind
	Socket          atomic.Uint64
}

func (c *Counters) noteRead(t *tally, handled *[wire.Kinds]uint32) {
	c.In.Socket.Add(t.socket)
	for kind, count := range t.messages {
		if count > 0 {
			c.In.Messages[kind].Add(count)
			c.In.Bytes[kind].Add(t.bytes[kind])
			c.Handled[kind].Add(uint64(handled[kind]))
		}
	}
}

// Drop counts messages that went no further.
func (c *Counters) Drop(kind wire.Kind, why Drop, count int) { c.dropped[why][kind].Add(uint64(count)) }

// Dropped returns the counts of one kind, by the names of the reasons.
func (c *Counters) Dropped(kind wire.Kind) map[string]uint64 {
	counts := map[string]uint64{}
	for why := Handled + 1; int(why) < len(drops); why++ {
		counts[drops[why]] = c.dropped[why][kind].Load()
	}
	return counts
}

var histogramBounds = [...]time.Duration{
	time.Millisecond, 5 * time.Millisecond, 25 * time.Millisecond, 100 * time.Millisecond, 250 * time.Millisecond,
	500 * time.Millisecond, time.Second, 2 * time.Second, 3 * time.Second, 5 * time.Second, 10 * time.Second,
}

// Histogram takes many equal values in one step and without a lock, as a write of 500 queries needs.
type Histogram struct {
	counts [len(histogramBounds) + 1]atomic.Uint64
	micros atomic.Uint64
}

// Observe adds a value count times.
func (h *Histogram) Observe(value time.Duration, count int) {
	bucket := 0
	for bucket < len(histogramBounds) && value > histogramBounds[bucket] {
		bucket++
	}
	h.counts[bucket].Add(uint64(count))
	h.micros.Add(uint64(max(value.Microseconds(), 0)) * uint64(count))
}

// Buckets yields each bound with the number of values up to it, and last 0 with the number of all.
func (h *Histogram) Buckets() iter.Seq2[time.Duration, uint64] {
	return func(yield func(time.Duration, uint64) bool) {
		var total uint64
		for i, bound := range append(histogramBounds[:], 0) {
			if total += h.counts[i].Load(); !yield(bound, total) {
				return
			}
		}
	}
}

// SumSeconds returns the sum of the values.
func (h *Histogram) SumSeconds() float64 { return float64(h.micros.Load()) / 1e6 }
