package link

import (
	"cmp"
	"math"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/link/socket"
	"github.com/filbert-p2p/filbert/ratelimit"
)

// pace is all that may hold a write back: the path, the link's own rate limit, and the whole node's.
// A link that is held has no writer, so that an urgent message can start one at once.
type pace struct {
	flowctl.Pacer
	path *socket.Path

	notBefore time.Time      // for anything
	turn      ratelimit.Turn // for all but the urgent
	queued    time.Time      // when it last waited for that

	retry   *time.Timer // nil until first held
	retryAt time.Time
}

// allowance returns how much the next write may hold. If that leaves something waiting, it sees that
// the link is flushed again. The link is locked.
func (l *Link) allowance(now time.Time) (limit int, urgentOnly bool) {
	p, waiting, urgent := &l.pace, l.queue.Bytes(), l.queue.UrgentBytes()
	if waiting == 0 {
		return 0, false
	}
	ownWait, turnWait := p.notBefore.Sub(now), p.turn.Wait(now)
	if turnWait > 0 {
		p.queued = now
	}
	room := flowctl.Room{Any: math.MaxInt, Urgent: math.MaxInt}
	switch plain := l.group.queue.FIFO; {
	case ownWait > 0 || turnWait > 0 && (plain || urgent == 0):
		l.queue.Held()
		l.holdUntil(now, cmp.Or(max(ownWait, 0), turnWait), true)
		return 0, false
	case !plain:
		room = p.Room(now, waiting, urgent, p.path)
	}
	limit, urgentOnly = room.Any, room.Any < min(urgent+1, waiting) && urgent > 0 || turnWait > 0
	if urgentOnly {
		limit = room.Urgent
	}
	if limit <= 0 {
		l.holdUntil(now, room.Retry, p.Path(now).Full)
		return 0, false
	}
	if l.DeflateOut {
		limit += min(limit/2, math.MaxInt-limit) // about what it will shrink by
	}
	return min(limit, l.limits.WriteSize()), urgentOnly
}

func (l *Link) holdUntil(now time.Time, wait time.Duration, slow bool) {
	if packer := l.out.packer; packer != nil && slow {
		packer.heldUp = now
	}
	switch p, at := &l.pace, now.Add(wait); {
	case p.retry == nil:
		p.retry, p.retryAt = time.AfterFunc(wait, l.retry), at
	case p.retryAt.IsZero() || at.Before(p.retryAt):
		p.retryAt = at
		p.retry.Reset(wait)
	}
}

func (l *Link) retry() {
	l.locked(func() { l.pace.retryAt = time.Time{} })
	l.Flush(time.Now())
}

// pay notes that the socket took n bytes. The link is locked.
func (l *Link) pay(now time.Time, n int) {
	p := &l.pace
	p.Wrote(now, n)
	var wait time.Duration
	if l.out.passes {
		wait = l.limits.WroteUrgent(now, n)
	} else {
		wait, p.turn = l.limits.WroteInTurn(now, n)
	}
	if wait > 0 {
		p.notBefore = now.Add(wait)
	}
}

// estimate takes the system's word for what the pacer has had no occasion to measure.
func (p *pace) estimate(now time.Time) flowctl.Path {
	path := p.Path(now)
	if path.BytesPerSecond > 0 {
		return path
	}
	if system, ok := p.path.Read(); ok {
		if path.BytesPerSecond = system.BytesPerSecond; !path.Measured {
			path.Queueing = system.RoundTrip - cmp.Or(system.MinRoundTrip, system.RoundTrip)
		}
	}
	return path
}
