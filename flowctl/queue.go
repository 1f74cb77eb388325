// Package flowctl is one link's send queue: what goes first, what is shed, and when the link is
// given up as clogged or silent.
//
// It touches no socket and reads no clock. Messages enter by [Queue.Add] (queue.go), may be shed
// (shed.go), leave by [Queue.Take] and [Queue.Wrote] (send.go), and [Queue.Check] judges the link
// (verdict.go).
package flowctl

import (
	"cmp"
	"math"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// ControlLimit bounds the control lane, in bytes. It stands outside Config.Limit.
const ControlLimit = 64 << 10

// Config sets up a queue. A zero field takes the default given.
type Config struct {
	// Limit bounds the waiting bytes: 512 KiB.
	Limit int
	// Allowance is the bytes of pings and pongs, outside Limit, that are never shed and that pass
	// waiting queries in each Period: 393.
	Allowance int
	// Period is also how long a ping or pong may wait: 3 s.
	Period time.Duration
	// MayBeSilent spares a neighbour that is known not to answer pings.
	MayBeSilent bool
	// FIFO makes it a plain queue, to compare with: all but the control lane leaves in order of
	// arrival, what finds it full is lost, and nothing goes stale. The verdicts are the same.
	FIFO bool
	// Pool, if set, bounds this queue together with others.
	Pool *Pool
	// Observer, if set, is told what becomes of every message.
	Observer Observer
}

// Observer hears of each message once, from within the queue's methods.
type Observer interface {
	// Sent reports messages that the socket has taken whole.
	Sent(class Class, kind wire.Kind, count, bytes int, waited time.Duration)
	// Lost reports messages that will never be sent.
	Lost(kind wire.Kind, count int, why Loss)
}

type noObserver struct{}

func (noObserver) Sent(Class, wire.Kind, int, int, time.Duration) {}
func (noObserver) Lost(wire.Kind, int, Loss)                      {}

// Queue is not safe for concurrent use: its link's lock guards it.
type Queue struct {
	config               Config
	born                 time.Time
	lanes                [Classes]lane
	bytes                int // in all lanes
	pooled, pooledWeight int // as last told to the pool
	closed               bool

	write  write
	speed  speed
	health health
}

// New returns an empty queue for a link that came up at now.
func New(now time.Time, config Config) *Queue {
	config.Limit = cmp.Or(config.Limit, 512<<10)
	config.Allowance = cmp.Or(config.Allowance, wire.PingSize+10*wire.PongSize)
	config.Period = cmp.Or(config.Period, 3*time.Second)
	if config.Observer == nil {
		config.Observer = noObserver{}
	}
	if config.Pool == nil {
		config.Pool = NewPool(math.MaxInt)
	}
	config.Pool.queues.Add(1)
	return &Queue{config: config, born: now}
}

// Add queues count whole messages of one type that stand back to back in data.
//
// The queue keeps a reference to data and never writes to it, so many queues can share one buffer.
// It is charged len(data) only: pass a copy rather than a small part of a large buffer.
func (q *Queue) Add(now time.Time, class Class, data []byte, count int) {
	q.add(class, run{data: data, queued: now.Sub(q.born), count: int32(count)})
}

// AddHits queues hits for one GUID, which has had volume bytes of replies so far. Those of the
// GUID that has had least go first, and those of the one that has had most are shed first.
func (q *Queue) AddHits(now time.Time, data []byte, count int, volume uint32) {
	q.add(Hit, run{data: data, queued: now.Sub(q.born), count: int32(count), volume: volume})
}

func (q *Queue) add(class Class, r run) {
	switch {
	case len(r.data) == 0:
	case q.closed:
		q.lose(r, Closed)
	case class == Control && q.lanes[Control].bytes+len(r.data) > ControlLimit:
		q.lose(r, Full)
	case class != Control && q.config.FIFO:
		q.addInTurn(class, r)
	default:
		before, weighed := q.charged(), q.weight()
		q.lanes[class].add(r)
		q.bytes += len(r.data)
		if q.charged() != before {
			q.shed(class, weighed)
		}
		q.settle()
	}
}

// SetLimit changes Config.Limit, from the next Add on.
func (q *Queue) SetLimit(bytes int) { q.config.Limit = bytes }

// Bytes returns how much is waiting, not counting the write under way.
func (q *Queue) Bytes() int { return q.bytes }

// ClassBytes returns how much of one class is waiting.
func (q *Queue) ClassBytes(class Class) int { return q.lanes[class].bytes }

// Close reports all that is unsent as lost and leaves the pool. Later messages are lost too.
func (q *Queue) Close() {
	if q.closed {
		return
	}
	q.closed = true
	for _, unsent := range q.write.runs[q.write.done:] {
		q.lose(unsent.run, Closed)
	}
	q.write = write{}
	for class := range Classes {
		for q.lanes[class].bytes > 0 {
			q.drop(q.lanes[class].takeBack(math.MaxInt), Closed)
		}
		q.lanes[class] = lane{}
	}
	q.settle()
	q.config.Pool.queues.Add(-1)
}

func (q *Queue) settle() {
	if weight := q.bytes + q.overhead(); q.bytes != q.pooled || weight != q.pooledWeight {
		q.config.Pool.bytes.Add(int64(q.bytes - q.pooled))
		q.config.Pool.weight.Add(int64(weight - q.pooledWeight))
		q.pooled, q.pooledWeight = q.bytes, weight
	}
}
