package flowctl

import "sync/atomic"

// Pool bounds the bytes in many queues together. It is safe for concurrent use.
//
// While it is less than half full, any queue may grow to its own limit. After that a queue may only
// grow to an equal share of the other half, so backed-up links cannot starve sound ones.
type Pool struct {
	limit  int64
	bytes  atomic.Int64
	queues atomic.Int64
}

// NewPool returns a pool of limit bytes.
func NewPool(limit int) *Pool { return &Pool{limit: int64(limit)} }

// Bytes returns how much is waiting in all queues.
func (p *Pool) Bytes() int { return int(p.bytes.Load()) }

// room returns how large a queue may be that wants to be `want` bytes and now holds `held`.
func (p *Pool) room(held, want int) int {
	if p.bytes.Load()+int64(want-held) <= p.limit/2 {
		return want
	}
	return int(p.limit / 2 / max(p.queues.Load(), 1))
}
