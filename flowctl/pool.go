package flowctl

import "sync/atomic"

// Pool bounds the bytes in many queues together. It is safe for concurrent use.
//
// Each run of messages counts for its bytes and for what it takes to keep, which for a tiny one is far more.
//
// A quarter of the limit is set aside for the writes under way and the rounding of large allocations.
// While the rest is less than half full, any queue may grow to its own limit. After that a queue may only
// grow to an equal share of the other half, so backed-up links cannot starve sound ones.
type Pool struct {
	limit  int64
	bytes  atomic.Int64
	weight atomic.Int64 // bytes, with the overhead
	queues atomic.Int64
}

// runOverhead is a run's place in a lane that may be half empty, the rounding of its allocation, and
// a share of the smaller lanes that a growing one leaves to the collector.
const runOverhead = 128

// NewPool returns a pool of limit bytes.
func NewPool(limit int) *Pool { return &Pool{limit: int64(limit - limit/4)} }

// Bytes returns how much is waiting in all queues.
func (p *Pool) Bytes() int { return int(p.bytes.Load()) }

// room returns how much a queue may weigh that wants to weigh `want` and now weighs `held`.
func (p *Pool) room(held, want int) int {
	if p.weight.Load()+int64(want-held) <= p.limit/2 {
		return want
	}
	return int(p.limit / 2 / max(p.queues.Load(), 1))
}
