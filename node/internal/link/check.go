package link

import (
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/wire"
)

// A busy link needs no liveness ping, but its round trip would go stale without one.
const roundTripAge = time.Minute

// echo is our last ping that the neighbour answers itself, at once.
type echo struct {
	guid      wire.GUID
	sent      time.Time
	answered  bool
	roundTrip time.Duration
}

// NotePing is called for each ping of our own, before it is queued. It reports whether it is the first.
func (l *Link) NotePing(now time.Time, ping wire.Header) (first bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if first = (l.echo.guid == wire.GUID{}); first || ping.TTL == 1 {
		l.echo.guid, l.echo.sent, l.echo.answered = ping.GUID, now, false
	}
	return first
}

// NotePong reports whether a pong is the neighbour's own answer to our ping. Only the first counts:
// gtk-gnutella 0.80 gives others hops 0 too.
func (l *Link) NotePong(now time.Time, pong wire.Header) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	answers := pong.Hops == 0 && pong.GUID == l.echo.guid && !l.echo.answered
	if answers {
		l.echo.roundTrip, l.echo.answered = now.Sub(l.echo.sent), true
	}
	return answers
}

// Answered reports whether the neighbour has answered our last such ping.
func (l *Link) Answered() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.echo.answered
}

// RoundTrip returns 0 until a ping has been answered.
func (l *Link) RoundTrip() time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.echo.roundTrip
}

// Condition is what Check finds.
type Condition struct {
	Verdict    flowctl.Verdict
	Shedding   bool // lately
	Struggling bool // it has shed most of its traffic for a minute
	// Abuses counts, since the last Check, malformed messages and those of the neighbour's own that were over a rate.
	Abuses int
	Path   flowctl.Path
	// Queued is true if it has just had to wait for its turn under the limit for the whole node.
	Queued bool
}

// Check judges the link. Call it once a second.
func (l *Link) Check(now time.Time) Condition {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.hits = nil
	l.meter.sample(now.Sub(l.Since))
	l.queue.SetLimit(l.group.settings.Load().QueueBytes)
	verdict := l.queue.Check(now)
	if l.queue.Bytes() > 0 && l.pace.Stalled(now) {
		verdict = flowctl.Clogged
	} else if verdict == flowctl.Sound && now.Sub(l.echo.sent) >= roundTripAge {
		verdict = flowctl.Probe
	}
	return Condition{verdict, l.meter.shedding(), l.queue.Struggling(), int(l.abuses.Swap(0)), l.pace.Path(now), now.Sub(l.pace.queued) < time.Second}
}

// Figures is a link's measurements at one moment.
type Figures struct {
	In, Out   Flow
	Queued    [flowctl.Classes]int // bytes
	RoundTrip time.Duration
	Path      flowctl.Path
}

// Flow is one direction of a link.
type Flow struct {
	Messages, Bytes [wire.Kinds]uint64
	BytesPerSecond  [wire.Kinds]float32
	Dropped, Socket uint64
}

// Figures returns them as of now.
func (l *Link) Figures(now time.Time) Figures {
	l.mu.Lock()
	defer l.mu.Unlock()
	export := func(f *flow) Flow { return Flow{f.messages, f.bytes, f.rates, f.dropped, f.socket} }
	figures := Figures{In: export(&l.meter.in), Out: export(&l.meter.out), RoundTrip: l.echo.roundTrip, Path: l.pace.estimate(now)}
	for class := range flowctl.Classes {
		figures.Queued[class] = l.queue.ClassBytes(class)
	}
	return figures
}
