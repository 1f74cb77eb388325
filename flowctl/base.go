package flowctl

import (
	"cmp"
	"time"
)

// Full paths let their queues run out this often. They go by the clock, so that all on one line do it together.
const drainPeriod = 10 * time.Second

// base finds how much of a delay is not of our making: the path's own round trip, and the queue that
// other programs keep on it. Both show only when our own bytes are out of the way.
//
// Without the first, a connection that comes up on a full line takes the queue for part of the path,
// and adds its own on top. Without the second, it would give way to a download until it starved.
type base struct {
	seen    time.Duration // the least round trip
	least   time.Duration // what the path is taken to need
	foreign time.Duration // the queue that stayed in the last drain

	// doubt is the queue that our other connections saw when this one came up. Until a drain has shown
	// better, that much is taken off the first round trips.
	doubt, ceiling time.Duration
	drains         int

	period                time.Time
	drainBegan, drainEnds time.Duration
	drainFrom             int64   // in the stream
	share                 float64 // of the window during the drain; 0 if there is none
	lowest                time.Duration
	probes                int
}

func (b *base) draining() bool { return b.share > 0 }

func (b *base) windowShare() float64 { return cmp.Or(b.share, 1) }

func (b *base) sentSince(f *flight) int { return int(f.written - max(b.drainFrom, f.acked)) }

// aim is the delay to keep to. Beside a download it is above what that keeps up, and TCP decides.
func (b *base) aim() time.Duration { return b.least + targetDelay + 2*b.foreign }

// queueShare is how much of a window is to wait, and not to travel.
func (b *base) queueShare() float64 { return 1 - b.least.Seconds()/b.aim().Seconds() }

// observe is told whether the delay is that of bytes written since the last drain began.
func (b *base) observe(now time.Time, age time.Duration, s Sample, p *Pacer, fresh bool) {
	b.seen = max(cmp.Or(s.MinRoundTrip, min(s.RoundTrip, cmp.Or(b.seen, s.RoundTrip))), time.Microsecond)
	if b.ceiling == 0 {
		b.ceiling = max(b.seen-b.doubt, time.Microsecond)
	}
	if b.least = b.seen; b.drains == 0 {
		b.least = min(b.least, b.ceiling)
	}
	if fresh {
		b.foreign = min(b.foreign, b.queueIn(p.delay))
	}
	switch period := now.Truncate(drainPeriod); {
	case b.draining() && fresh && !s.Recovering:
		b.lowest, b.probes = min(b.lowest, p.delay), b.probes+1
		// One slow packet proves nothing, and nor does a queue that others of ours have yet to let run out.
		if b.least = b.seen; age >= b.drainEnds && (b.queueIn(b.lowest) == 0 || b.probes >= 3 && age >= b.drainEnds+b.lowest) {
			b.foreign, b.share = b.queueIn(b.lowest), 0
			b.drains++
		}
	case !b.draining() && !period.Equal(b.period):
		// Beside a download a drain takes seconds, so every other is left out, again by the clock.
		due := b.foreign == 0 || period.Equal(now.Truncate(2*drainPeriod))
		if b.period = period; due && p.isSlowed(age) && now.Sub(period) < time.Second {
			b.begin(age, p)
		}
	}
}

// begin keeps half of what the path holds in flight, until the queue has run out and a packet has
// crossed the empty line. Until a drain has confirmed what the path holds, it keeps nothing.
func (b *base) begin(age time.Duration, p *Pacer) {
	delay := max(p.delay, b.least+targetDelay)
	b.drainBegan, b.drainFrom, b.lowest, b.probes = age, p.flight.written, time.Hour, 0
	if b.share, b.drainEnds = 1e-9, age+2*delay; b.drains >= 2 || b.drains == 1 && b.least <= b.ceiling && b.ceiling < b.least+targetDelay/2 {
		b.share, b.drainEnds = b.least.Seconds()/delay.Seconds()/2, age+2*delay-b.least+targetDelay
	}
}

// queueIn allows for a delayed acknowledgement, and for our other connections.
func (b *base) queueIn(delay time.Duration) time.Duration {
	if delay-b.least < 3*targetDelay/2 {
		return 0
	}
	return delay - b.least
}
