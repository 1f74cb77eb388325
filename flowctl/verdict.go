package flowctl

import "time"

const (
	clogTime     = 10 * time.Second
	silenceTime  = 10 * time.Second
	keepAlive    = 15 * time.Second // gtk-gnutella counts 20 s of our silence against us
	shedWindow   = 5 * time.Second
	struggleTime = time.Minute
	// An idle link keeps no more than this many slots in each of its slices.
	idleSlots = 4
)

// Verdict is what Check finds of a link.
type Verdict uint8

// The verdicts.
const (
	Sound   Verdict = iota
	Probe           // send it a liveness ping
	Clogged         // drop it: data is waiting, and it has taken none for 10 s
	Silent          // drop it: it sent nothing for 10 s, nor for 10 s after a liveness ping
)

// String returns the verdict in lower case.
func (v Verdict) String() string {
	return [...]string{"sound", "probe", "clogged", "silent", "unknown"}[min(v, Silent+1)]
}

// health holds times as the queue's age at that moment.
type health struct {
	heard, wrote time.Duration
	progress     time.Duration // the write under way began, or last moved
	probed       time.Duration
	awaited      bool // a liveness ping is out because of silence

	window     time.Duration // when the current shedWindow began
	sent, shed int           // bytes in it
	held       bool          // our own rate limit acted in it
	coped      time.Duration // the end of the last window that did not shed most of its traffic
}

// Heard reports that something arrived from the neighbour.
func (q *Queue) Heard(now time.Time) {
	q.health.heard, q.health.awaited = now.Sub(q.born), false
}

// Held reports that our own rate limit is keeping messages back, so that what is shed meanwhile is
// not the neighbour's fault. Wait before Take, not after, and the wait cannot look like a clog.
func (q *Queue) Held() { q.health.held = true }

// Check drops stale messages and judges the link. Call it about once a second.
func (q *Queue) Check(now time.Time) Verdict {
	age, h := now.Sub(q.born), &q.health
	q.expire(age)
	q.settle()
	for class := range q.lanes {
		q.lanes[class].trim()
	}
	q.releaseIdle(age)
	if age-h.window >= shedWindow {
		if h.shed <= h.sent || h.held {
			h.coped = age
		}
		h.window, h.sent, h.shed, h.held = age, 0, 0, false
	}
	if h.awaited && q.lanes[Control].bytes > 0 {
		h.probed = age // the neighbour cannot answer a ping that has not left
	}
	switch {
	case q.write.underWay() && age-h.progress >= clogTime:
		return Clogged
	case h.awaited && age-h.probed >= silenceTime:
		return Silent
	case !h.awaited && !q.config.MayBeSilent && age-h.heard >= silenceTime:
		h.probed, h.awaited = age, true
		return Probe
	case q.bytes == 0 && age-max(h.wrote, h.probed) >= keepAlive:
		h.probed = age
		return Probe
	default:
		return Sound
	}
}

// Struggling reports whether the link has shed most of its traffic for a minute, as of the last Check.
func (q *Queue) Struggling() bool { return q.health.window-q.health.coped >= struggleTime }

// releaseIdle gives back what a burst made grow.
func (q *Queue) releaseIdle(age time.Duration) {
	if q.write.underWay() || age-q.health.wrote < time.Second {
		return
	}
	for class := range q.lanes {
		if q.lanes[class].bytes == 0 && cap(q.lanes[class].runs) > idleSlots {
			q.lanes[class] = lane{}
		}
	}
	if cap(q.write.runs) > idleSlots {
		q.write.runs, q.write.buffers, q.write.done = nil, nil, 0
	}
}
