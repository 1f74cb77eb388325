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
	least   time.Duration // round trip ever seen
	foreign time.Duration // the queue that stayed in the last drain

	period                time.Time
	drainBegan, drainEnds time.Duration
	notBefore             time.Duration
	drainFrom             int64   // in the stream
	share                 float64 // of the window during the drain; 0 if there is none
	drained               bool    // once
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
	if least := cmp.Or(s.MinRoundTrip, s.RoundTrip); b.least == 0 || least < b.least || s.MinRoundTrip > 0 {
		b.least = max(least, time.Microsecond)
	}
	if fresh {
		b.foreign = min(b.foreign, b.queueIn(p.delay))
	}
	switch period := now.Truncate(drainPeriod); {
	case b.draining() && fresh && !s.Recovering:
		b.lowest, b.probes = min(b.lowest, p.delay), b.probes+1
		// One slow packet proves nothing.
		if age >= b.drainEnds && (b.queueIn(b.lowest) == 0 || b.probes >= 3) {
			b.foreign, b.share, b.drained = b.queueIn(b.lowest), 0, true
			b.notBefore = age + 8*b.lowest
		}
	case !b.draining() && !period.Equal(b.period):
		if b.period = period; p.isSlowed(age) && age >= b.notBefore && now.Sub(period) < time.Second {
			b.begin(age, p)
		}
	}
}

// begin keeps half of what the path holds in flight. The first time, it is not yet sure what that is.
func (b *base) begin(age time.Duration, p *Pacer) {
	delay := max(p.delay, b.least+targetDelay)
	b.share = 1e-9
	if b.drained {
		b.share += b.least.Seconds() / delay.Seconds() / 2
	}
	b.drainBegan, b.drainEnds, b.drainFrom = age, age+delay+2*targetDelay, p.flight.written
	b.lowest, b.probes = time.Hour, 0
}

// queueIn allows for a delayed acknowledgement, and for our other connections.
func (b *base) queueIn(delay time.Duration) time.Duration {
	if delay-b.least < 3*targetDelay/2 {
		return 0
	}
	return delay - b.least
}
