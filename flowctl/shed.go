package flowctl

import (
	"math"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// A searcher has stopped listening by the time an older query is answered.
const queryLifetime = 5 * time.Second

// charged returns the bytes that count against the limit.
func (q *Queue) charged() int {
	return q.bytes - q.lanes[Control].bytes - min(q.pingPongBytes(), q.config.Allowance)
}

func (q *Queue) pingPongBytes() int { return q.lanes[Pong].bytes + q.lanes[Ping].bytes }

// weight returns what counts against the pool.
func (q *Queue) weight() int { return q.charged() + q.overhead() }

func (q *Queue) overhead() (bytes int) {
	for class := range q.lanes {
		bytes += runOverhead * (len(q.lanes[class].runs) - q.lanes[class].head)
	}
	return bytes
}

// shed makes room for a newcomer, from pings upward but never above the newcomer's class.
func (q *Queue) shed(newcomer Class, weighedBefore int) {
	weight := q.weight()
	room := q.config.Pool.room(weighedBefore, weight)
	if weight <= room && q.charged() <= q.config.Limit {
		return
	}
	for class := Ping; class >= newcomer; class-- {
		for l := &q.lanes[class]; l.bytes > 0; {
			excess := max(q.charged()-q.config.Limit, q.weight()-room)
			if class >= Pong {
				excess = min(excess, q.pingPongBytes()-q.config.Allowance)
			}
			if excess <= 0 {
				break
			}
			if class == Hit {
				q.drop(l.takeBack(excess), Full)
			} else {
				q.drop(l.takeFront(max(excess, l.front().firstSize())), Full)
			}
		}
	}
}

// expire drops what has waited too long. Hits and pushes are worth sending at any age.
func (q *Queue) expire(age time.Duration) {
	if q.config.FIFO {
		return
	}
	for class := OwnQuery; class < Classes; class++ {
		lifetime := queryLifetime
		if class >= Pong {
			lifetime = q.config.Period
		}
		for l := &q.lanes[class]; l.bytes > 0 && age-l.front().queued > lifetime; {
			q.drop(l.takeFront(math.MaxInt), Stale)
		}
	}
}

// drop accounts for a run that was taken out of a lane to be thrown away.
func (q *Queue) drop(r run, why Loss) {
	q.bytes -= len(r.data)
	q.lose(r, why)
}

func (q *Queue) lose(r run, why Loss) {
	q.health.shed += len(r.data)
	q.config.Observer.Lost(wire.Message(r.data).Type().Kind(), int(r.count), why)
}
