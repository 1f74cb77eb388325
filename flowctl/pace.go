package flowctl

import (
	"math"
	"slices"
	"time"
)

const (
	// targetDelay is how long our bytes may wait on the way, where nothing can pass them.
	targetDelay = 100 * time.Millisecond

	firstWindow = 16 << 10 // about TCP's own
	minWindow   = 256
	maxWindow   = 64 << 20
	// From this window on, bytes wait long in the kernel only while TCP pauses, as BBR does every
	// 10 s. That is no sign of a slow line, so only the round trip counts.
	fastWindow  = 256 << 10
	smallPacket = 500
	// urgentRoom is what hits and pushes may always add to a full window.
	urgentRoom = 1500
	// Beyond its share of the target, a connection keeps the root of this many times that share
	// waiting. A slow one thus gains on a fast one, until they share a line evenly.
	fairness = 200

	// While the window has room, the system is asked after so much time and so many bytes.
	sampleGap   = 100 * time.Millisecond
	sampleBytes = 1 << 10
	// Below this much in flight, a long wait may be only a delayed acknowledgement.
	telling = 2 << 10
)

// Sample is what the system knows of a connection at one moment.
type Sample struct {
	// Outstanding is the bytes that were written and are not yet acknowledged.
	Outstanding int
	// Overtaken is those of them that have arrived behind a lost packet, and so are off the line.
	Overtaken int
	// RoundTrip is smoothed. MinRoundTrip is 0 if the system keeps none.
	RoundTrip, MinRoundTrip time.Duration
	// Recovering is true while a lost packet holds the acknowledgements up.
	Recovering bool
}

// Sampler asks the system. It reports false if that cannot tell, and the connection is then not paced.
type Sampler interface{ Sample() (Sample, bool) }

// Pacer keeps a connection's bytes in flight to what its path holds, and about 100 ms more. The rest
// then waits in our own queue, where the urgent can pass it, and not in a modem's.
//
// As in LEDBAT (RFC 6817), the window follows the delay: it is set to the measured speed times the
// path's own round trip plus the target. Connections that share a line all see its one queue, so
// together they too keep to the target. One that has hits waiting aims at twice the target, and so
// takes the line from those that have only queries.
//
// It is not safe for concurrent use.
type Pacer struct {
	// Weight is its share of a line, against others with 1. Below 1 it counts as 1.
	Weight float64
	// OneClass is true if it has nothing urgent to send. Only its wait on the line then matters, and not that in the kernel.
	OneClass bool

	born      time.Time
	flight    flight
	base      base
	speed     ackRate
	window    float64
	overtaken int
	delay     time.Duration // of the latest bytes, from our write to their acknowledgement

	sampled               time.Duration
	unsampled             int  // bytes
	limited, urgentWaited bool // since the last sample
	slowed                time.Duration
	everSlowed            bool
}

// NewPacer returns one for a connection that came up at now, behind the queue that [SharedQueue] last gave.
func NewPacer(now time.Time, sharedQueue time.Duration) Pacer {
	return Pacer{born: now, window: firstWindow, base: base{doubt: min(sharedQueue, 2*targetDelay)}}
}

// Room is how many bytes may be written. With none, ask again after Retry.
type Room struct {
	// Any is for all classes; Urgent, never less, is for those from Control to Hit.
	Any, Urgent int
	Retry       time.Duration
}

// Room takes the bytes that wait, and how many of those are urgent. It samples only if it must.
func (p *Pacer) Room(now time.Time, waiting, urgent int, system Sampler) Room {
	age := now.Sub(p.born)
	if p.flight.outstanding()+waiting > p.allowed() || p.unsampled >= sampleBytes && age-p.sampled >= sampleGap {
		s, ok := system.Sample()
		if !ok {
			p.flight.forget()
			return Room{Any: math.MaxInt, Urgent: math.MaxInt}
		}
		p.observe(now, s)
	}
	window, outstanding := p.allowed(), p.flight.outstanding()-p.overtaken
	room := Room{Any: window - outstanding, Urgent: max(window+max(window/2, urgentRoom)-outstanding, 0)}
	if p.base.draining() {
		room.Urgent = max(room.Urgent, urgentRoom-p.base.sentSince(&p.flight))
	}
	if room.Any >= waiting {
		return room
	}
	p.limited, p.urgentWaited = true, p.urgentWaited || urgent > room.Any && urgent > urgentRoom
	// Small packets would waste a slow line on their headers, and with large ones the queue would run out between them.
	queue := int(float64(window) * p.base.queueShare())
	if portion := min(window/2, max(queue/2, smallPacket), max(queue/4, 4<<10)); room.Any < portion {
		room.Any, room.Retry = 0, min(max((p.delay-p.base.least)/8, max(p.delay, age-p.flight.progress)/32, time.Millisecond), sampleGap)
	} else if p.everSlowed && urgent < room.Any {
		room.Any = min(room.Any, max(min(window/2, 3*portion/2), urgent+1)) // each packet brings an answer, and so room for the next
	}
	return room
}

// Wrote reports that the socket took n bytes.
func (p *Pacer) Wrote(now time.Time, n int) {
	onLine := p.flight.outstanding() + n - p.overtaken
	if window := p.allowed(); p.limited && onLine > window/2 {
		onLine = max(onLine, window) // the rest is only too small for a packet
	}
	p.flight.add(now.Sub(p.born), n, onLine, p.delay/16)
	p.unsampled += n
}

func (p *Pacer) allowed() int { return max(int(p.window*p.base.windowShare()), minWindow) }

func (p *Pacer) observe(now time.Time, s Sample) {
	age := now.Sub(p.born)
	acked, latest := p.flight.acknowledge(age, s.Outstanding)
	p.overtaken = min(s.Overtaken, s.Outstanding)
	// The first of these is too long if we were slow to ask, and the system's own figure lags.
	p.delay = min(age-latest.at, s.RoundTrip)
	if acked == 0 {
		p.delay = s.RoundTrip
	}
	if oldest, some := p.flight.oldest(); some && !s.Recovering && age-oldest.at > p.delay {
		p.delay, latest = age-oldest.at, oldest
	}
	if p.OneClass || p.window >= fastWindow {
		p.delay = min(p.delay, s.RoundTrip*9/8)
	}
	queued := p.delay - p.base.least
	if p.base.least > 0 && queued > targetDelay/2 && (p.limited || s.Outstanding >= telling) {
		p.slowed, p.everSlowed = age, true
	}
	if acked > 0 && !p.base.draining() {
		p.adjust(acked, latest.flight, s.Outstanding)
	}
	// What came and went in half the target is no queue. With room for it, a fast path is seldom sampled.
	if !p.everSlowed && age-p.sampled < targetDelay/2 {
		p.window = min(max(p.window, 2*float64(p.unsampled-s.Outstanding)), maxWindow)
	}
	p.base.observe(now, age, s, p, acked > 0 && latest.at >= p.base.drainBegan)
	p.speed.observe(age, acked, p.isSlowed(age))
	if p.sampled, p.unsampled = age, 0; acked > 0 {
		p.limited, p.urgentWaited = false, false
	}
}

// adjust moves the window toward what the latest bytes suggest, the more the more were acknowledged.
func (p *Pacer) adjust(acked, inFlight, outstanding int) {
	aim := p.base.aim()
	if p.urgentWaited {
		aim += targetDelay
	}
	wanted := float64(inFlight) * aim.Seconds() / max(p.delay.Seconds(), 1e-6)
	extra := math.Sqrt(fairness * max(p.Weight, 1) * min(wanted, p.window) * p.base.queueShare())
	if p.delay < aim+targetDelay {
		extra = max(extra, smallPacket) // on a modem, sending one takes most of the target
	}
	wanted += extra
	switch step := min(float64(acked)/p.window, 1); {
	case p.limited && !p.everSlowed:
		p.window += 2 * float64(acked) // faster than TCP's slow start, so as never to hold that back
	case p.limited && wanted > p.window:
		p.window += step * min(wanted-p.window, p.window)
	case p.delay > aim && wanted < p.window && (p.limited || outstanding >= telling):
		p.window = min(p.window-step*(p.window-wanted), 2*wanted)
	}
	p.window = min(max(p.window, minWindow), maxWindow)
}

// slowMemory is how long a path counts as full after it last showed that.
const slowMemory = 3 * time.Second

func (p *Pacer) isSlowed(age time.Duration) bool { return p.everSlowed && age-p.slowed < slowMemory }

// Path is what a pacer has found out.
type Path struct {
	// Full is true if the path has lately been offered more than it carries.
	Full bool
	// Measured is true if the figures are recent. BytesPerSecond is known only of a path that is Full.
	Measured       bool
	BytesPerSecond float64
	// Queueing is how much longer than the least round trip the latest bytes took.
	Queueing time.Duration
}

// Path returns the findings as of the last sample.
func (p *Pacer) Path(now time.Time) Path {
	age := now.Sub(p.born)
	path := Path{Full: p.isSlowed(age), Measured: p.sampled > 0 && age-p.sampled < slowMemory, Queueing: max(p.delay-p.base.seen, 0)}
	if path.Full {
		path.BytesPerSecond = p.speed.bytesPerSecond
	}
	return path
}

// Stalled reports whether the pacer holds data back, and nothing has been acknowledged for as long as
// makes a link clogged. Its socket is never full, so the queue cannot tell.
func (p *Pacer) Stalled(now time.Time) bool {
	return p.limited && p.flight.outstanding() > 0 && p.sampled-p.flight.progress >= clogTime && now.Sub(p.born)-p.sampled < slowMemory
}

// SharedQueue returns the queue on our own line if that is what holds the paths up, and else 0. It is
// so when several are full, and nearly all that have been measured have a queue.
func SharedQueue(paths []Path) time.Duration {
	var full, measured int
	var queues []time.Duration
	for _, path := range paths {
		if path.Full {
			full++
		}
		if path.Measured {
			if measured++; path.Full || path.Queueing > targetDelay/2 {
				queues = append(queues, path.Queueing)
			}
		}
	}
	if full < 2 || len(queues) == 0 || 4*len(queues) < 3*measured {
		return 0
	}
	slices.Sort(queues)
	return max(queues[len(queues)/2], time.Millisecond)
}

// ackRate measures the speed of a path while it is full.
type ackRate struct {
	since          time.Duration
	bytes          int
	bytesPerSecond float64
}

func (r *ackRate) observe(age time.Duration, acked int, full bool) {
	if !full {
		*r = ackRate{since: age}
		return
	}
	if r.bytes += acked; age-r.since >= time.Second {
		latest := float64(r.bytes) / (age - r.since).Seconds()
		if r.bytesPerSecond > 0 {
			latest = (latest + r.bytesPerSecond) / 2
		}
		*r = ackRate{since: age, bytesPerSecond: latest}
	}
}
