// Package ratelimit holds a node's limits, per link and in all.
//
// It is handed the time and never sleeps. Bytes are paid for after they have moved, and the caller
// is told how long to wait before moving more; what to send next is thus chosen after the wait,
// when something more urgent may have come.
package ratelimit

import (
	"math"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"
)

// Limits are per second. Zero lifts a limit.
type Limits struct {
	Queries  int // accepted from one link, with a burst of two seconds' worth
	BytesIn  int // read from one link
	BytesOut int // sent on one link
	TotalOut int // sent by the whole node
}

// Node is the limits of one node. It is safe for concurrent use.
type Node struct {
	current atomic.Pointer[settings]
	passed  atomic.Int64 // the time of TotalOut that urgent bytes have taken
}

type settings struct {
	Limits
	total, urgent, datagrams *rate.Limiter // nil if TotalOut is 0
}

// The most of TotalOut that may pass those who wait for it.
const urgentShare = 0.85

// Datagrams get one part in so many, since anyone can provoke them.
const datagramParts = 4

// New returns a node's limiter.
func New(limits Limits) *Node {
	n := new(Node)
	n.Set(limits)
	return n
}

// Set changes the limits, for the links that exist too.
func (n *Node) Set(limits Limits) {
	s := &settings{Limits: limits}
	if limits.TotalOut > 0 {
		s.total = rate.NewLimiter(rate.Limit(limits.TotalOut), byteBurst(limits.TotalOut))
		s.urgent = rate.NewLimiter(rate.Limit(limits.TotalOut)*urgentShare, byteBurst(limits.TotalOut))
		s.datagrams = rate.NewLimiter(rate.Limit(limits.TotalOut)/datagramParts, max(limits.TotalOut/datagramParts, 1))
	}
	n.current.Store(s)
}

// Sent pays for bytes sent outside any link, such as an upload's, and returns how long to wait.
func (n *Node) Sent(now time.Time, bytes int) time.Duration {
	return pay(n.current.Load().total, now, bytes)
}

// Datagram reports whether one may go, and if so pays for it as for urgent bytes. None waits, since
// a late one is of no use; a second's worth of their share may go at once instead.
func (n *Node) Datagram(now time.Time, bytes int) bool {
	s := n.current.Load()
	if s.datagrams != nil && s.datagrams.TokensAt(now) <= 0 {
		return false
	}
	pay(s.datagrams, now, bytes)
	n.payUrgent(now, bytes)
	return true
}

func (n *Node) payUrgent(now time.Time, bytes int) time.Duration {
	s := n.current.Load()
	if s.total != nil {
		pay(s.total, now, bytes)
		n.passed.Add(int64(bytes) * int64(time.Second) / int64(s.TotalOut))
	}
	return pay(s.urgent, now, bytes)
}

// Turn is a sender's place in the line for TotalOut. The zero value need not wait.
type Turn struct {
	node   *Node
	at     time.Time
	passed int64
}

// Pay is Sent for one who lets urgent bytes pass while it waits.
func (n *Node) Pay(now time.Time, bytes int) Turn {
	if wait := n.Sent(now, bytes); wait > 0 {
		return Turn{n, now.Add(wait), n.passed.Load()}
	}
	return Turn{}
}

// Wait returns how long is left. Ask again after that, since it may have grown.
func (t *Turn) Wait(now time.Time) time.Duration {
	if t.node == nil {
		return 0
	}
	wait := t.at.Sub(now) + time.Duration(t.node.passed.Load()-t.passed)
	if wait <= 0 {
		*t = Turn{}
	}
	return max(wait, 0)
}

// SendSize returns the most that one call of Sent should pay for.
func (n *Node) SendSize() int { return byteBurst(n.current.Load().TotalOut) }

// Link returns the limiter for one more link.
func (n *Node) Link() *Link { return &Link{node: n} }

// Link is the limits of one link. One reader and one writer may use it at the same time.
type Link struct {
	node        *Node
	queries, in bucket // the reader's
	out         bucket // the writer's
}

// Queries returns how many queries may be accepted now. Report those that were to Accepted.
func (l *Link) Queries(now time.Time) int {
	perSecond := l.node.current.Load().Queries
	if limiter := l.queries.at(perSecond, 2*perSecond); limiter != nil {
		return int(limiter.TokensAt(now))
	}
	return math.MaxInt
}

// Accepted pays for n queries.
func (l *Link) Accepted(now time.Time, n int) { pay(l.queries.limiter, now, n) }

// ReadSize returns the most that one read should take.
func (l *Link) ReadSize() int { return byteBurst(l.node.current.Load().BytesIn) }

// Read pays for bytes read, and returns how long to wait before the next read.
func (l *Link) Read(now time.Time, bytes int) time.Duration {
	perSecond := l.node.current.Load().BytesIn
	return pay(l.in.at(perSecond, byteBurst(perSecond)), now, bytes)
}

// WriteSize returns the most that one write should hold.
func (l *Link) WriteSize() int {
	s := l.node.current.Load()
	return min(byteBurst(s.BytesOut), byteBurst(s.TotalOut))
}

// Wrote pays for bytes sent, and returns how long to wait before the next write.
func (l *Link) Wrote(now time.Time, bytes int) time.Duration {
	return max(l.payOwn(now, bytes), l.node.Sent(now, bytes))
}

// WroteInTurn is Wrote with the two limits apart: the link's own wait holds for all that it sends,
// and the turn only for what is not urgent.
func (l *Link) WroteInTurn(now time.Time, bytes int) (time.Duration, Turn) {
	return l.payOwn(now, bytes), l.node.Pay(now, bytes)
}

// WroteUrgent pays for bytes that have passed those who wait for their turns, and returns how long
// to wait before the next write.
func (l *Link) WroteUrgent(now time.Time, bytes int) time.Duration {
	return max(l.payOwn(now, bytes), l.node.payUrgent(now, bytes))
}

func (l *Link) payOwn(now time.Time, bytes int) time.Duration {
	perSecond := l.node.current.Load().BytesOut
	return pay(l.out.at(perSecond, byteBurst(perSecond)), now, bytes)
}

// bucket is a limiter that exists only while its limit does.
type bucket struct {
	perSecond int
	limiter   *rate.Limiter
}

func (b *bucket) at(perSecond, burst int) *rate.Limiter {
	if perSecond != b.perSecond {
		*b = bucket{perSecond: perSecond}
		if perSecond > 0 {
			b.limiter = rate.NewLimiter(rate.Limit(perSecond), burst)
		}
	}
	return b.limiter
}

// byteBurst is a tenth of a second's worth, so that a limit holds over short spans too.
func byteBurst(perSecond int) int {
	if perSecond <= 0 {
		return math.MaxInt
	}
	return max(perSecond/10, 1)
}

// pay goes in steps, because a limiter refuses any one amount above its burst.
func pay(limiter *rate.Limiter, now time.Time, n int) (wait time.Duration) {
	if limiter == nil {
		return 0
	}
	for burst := limiter.Burst(); n > 0; n -= burst {
		wait = limiter.ReserveN(now, min(n, burst)).DelayFrom(now)
	}
	return wait
}
