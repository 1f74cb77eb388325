package flowctl_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/filbert-p2p/filbert/flowctl"
)

const step = 4 * time.Millisecond

// line is a bottleneck with a buffer of any size.
type line struct {
	now       time.Time
	rate      float64       // bytes a second
	roundTrip time.Duration // when it is empty
	foreign   time.Duration // of queue that another program keeps up
	free      time.Time     // when its queue will have run out
	flows     []*flow
}

// flow always has more to send.
type flow struct {
	flowctl.Pacer
	line   *line
	urgent bool
	wake   time.Time

	packets   []packet
	sample    flowctl.Sample
	delivered int
	samples   int
}

type packet struct {
	size        int
	sent, acked time.Time
}

func (l *line) join() *flow {
	f := &flow{Pacer: flowctl.NewPacer(l.now, flowctl.SharedQueue(l.paths())), line: l}
	f.sample.RoundTrip = l.roundTrip + l.foreign + max(l.free.Sub(l.now), 0)
	f.sample.MinRoundTrip = f.sample.RoundTrip
	l.flows = append(l.flows, f)
	return f
}

func (l *line) paths() (paths []flowctl.Path) {
	for _, f := range l.flows {
		paths = append(paths, f.Path(l.now))
	}
	return paths
}

func (f *flow) Sample() (flowctl.Sample, bool) {
	f.samples++
	return f.sample, true
}

func (f *flow) run() {
	l := f.line
	for len(f.packets) > 0 && !f.packets[0].acked.After(l.now) {
		p, s := f.packets[0], &f.sample
		took := p.acked.Sub(p.sent)
		s.Outstanding, s.RoundTrip, s.MinRoundTrip = s.Outstanding-p.size, (7*s.RoundTrip+took)/8, min(s.MinRoundTrip, took)
		f.packets, f.delivered = f.packets[1:], f.delivered+p.size
	}
	if l.now.Before(f.wake) {
		return
	}
	const plenty = 1 << 30
	room := f.Room(l.now, plenty, map[bool]int{true: plenty}[f.urgent], f)
	bytes := map[bool]int{true: room.Urgent, false: room.Any}[f.urgent]
	if bytes <= 0 {
		f.wake = l.now.Add(room.Retry)
		return
	}
	f.Wrote(l.now, bytes)
	for f.sample.Outstanding += bytes; bytes > 0; {
		size := min(bytes, max(1448, int(l.rate/1000)))
		if l.free.Before(l.now) {
			l.free = l.now
		}
		l.free, bytes = l.free.Add(time.Duration(float64(size)/l.rate*float64(time.Second))), bytes-size
		f.packets = append(f.packets, packet{size, l.now, l.free.Add(l.roundTrip + l.foreign)})
	}
}

// run returns how much of the line was used, and the median wait in its queue.
func (l *line) run(d time.Duration) (used float64, queue time.Duration) {
	for _, f := range l.flows {
		f.delivered = 0
	}
	var queues []time.Duration
	for end := l.now.Add(d); l.now.Before(end); l.now = l.now.Add(step) {
		for _, f := range l.flows {
			f.run()
		}
		queues = append(queues, max(l.free.Sub(l.now), 0))
	}
	for _, f := range l.flows {
		used += float64(f.delivered) / d.Seconds() / l.rate
	}
	slices.Sort(queues)
	return used, queues[len(queues)/2]
}

func anyLine(t *rapid.T, slowest float64) *line {
	return &line{
		now:       epoch.Add(time.Duration(rapid.IntRange(0, 10_000).Draw(t, "start ms")) * time.Millisecond),
		rate:      slowest * math.Pow(2, float64(rapid.IntRange(0, 8).Draw(t, "doublings"))),
		roundTrip: time.Duration(rapid.IntRange(1, 300).Draw(t, "round trip ms")) * time.Millisecond,
	}
}

func TestPacerFillsAnyLineAndFollowsItsSpeed(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l := anyLine(t, 8000)
		f := l.join()
		for _, change := range []float64{1, 0.5, 2} {
			l.rate *= change
			l.run(5 * time.Second)
			used, queue := l.run(10 * time.Second)
			path := f.Path(l.now)
			// On half a modem's speed, one packet takes longer than the target.
			if used < min(0.8, 0.5+l.rate/25_000) || queue > 280*time.Millisecond || f.Stalled(l.now) || path.Full && math.Abs(path.BytesPerSecond/l.rate-1) > 0.5 {
				t.Fatalf("at %.0f B/s: %.2f used, %v of queue, %+v", l.rate, used, queue, path)
			}
		}
	})
}

func TestPacersShareALineEvenIfTheyComeLate(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l := anyLine(t, 64000)
		l.rate = min(l.rate, 500_000)
		for range rapid.IntRange(2, 8).Draw(t, "flows") {
			l.join()
			l.run(time.Second)
		}
		l.run(22 * time.Second)
		used, queue := l.run(10 * time.Second)
		least := math.MaxInt
		for _, f := range l.flows {
			least = min(least, f.delivered)
		}
		if share := float64(least*len(l.flows)) / 10 / l.rate; used < 0.8 || queue > 250*time.Millisecond || share < 0.2 || flowctl.SharedQueue(l.paths()) == 0 {
			t.Fatalf("%.2f used, %v of queue, and the slowest has %.2f of an even share: %+v", used, queue, share, l.paths())
		}
	})
}

func TestNewcomersDoNotPileTheirQueuesUp(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l := anyLine(t, 250_000)
		l.rate = min(l.rate, 500_000)
		for range 6 {
			l.join()
		}
		l.run(5 * time.Second)
		for range 15 {
			l.flows = l.flows[1:]
			l.join()
			if _, queue := l.run(2 * time.Second); queue > 350*time.Millisecond {
				t.Fatalf("%v of queue", queue)
			}
		}
	})
}

func TestHitsTakeASharedLineFromQueries(t *testing.T) {
	l := &line{now: epoch, rate: 250_000, roundTrip: 20 * time.Millisecond}
	for range 12 {
		l.join()
	}
	l.run(10 * time.Second)
	l.flows[0].urgent = true
	l.run(3 * time.Second)
	if _, queue := l.run(10 * time.Second); l.flows[0].delivered < 2_000_000 || queue > 400*time.Millisecond {
		t.Errorf("the hits got %d of 2,500,000 bytes, behind %v of queue", l.flows[0].delivered, queue)
	}
}

func TestWeightGivesAShare(t *testing.T) {
	l := &line{now: epoch, rate: 250_000, roundTrip: 20 * time.Millisecond}
	for range 13 {
		l.join()
	}
	l.flows[0].Weight = 4
	l.run(10 * time.Second)
	if l.run(10 * time.Second); l.flows[0].delivered < 400_000 || l.flows[0].delivered > 900_000 {
		t.Errorf("it got %d of 2,500,000 bytes, where 4 in 16 are due", l.flows[0].delivered)
	}
}

func TestQueueOfAnotherProgramDoesNotStarveIt(t *testing.T) {
	l := &line{now: epoch, rate: 50_000, roundTrip: 20 * time.Millisecond}
	for range 4 {
		l.join()
	}
	l.run(10 * time.Second)
	l.foreign = time.Second
	l.run(25 * time.Second)
	if used, _ := l.run(20 * time.Second); used < 0.5 {
		t.Errorf("beside a download it takes %.2f of what TCP would give it", used)
	}
	l.foreign = 0
	l.run(30 * time.Second)
	if _, queue := l.run(5 * time.Second); queue > 200*time.Millisecond {
		t.Errorf("after the download it keeps %v of queue itself", queue)
	}
}

func TestPathThatTakesNothingStalls(t *testing.T) {
	l := &line{now: epoch, rate: 1, roundTrip: time.Millisecond}
	f := l.join()
	l.run(9 * time.Second)
	early := f.Stalled(l.now)
	if l.run(2 * time.Second); early || !f.Stalled(l.now) {
		t.Errorf("stalled after 9 s: %v; after 11 s: %v", early, f.Stalled(l.now))
	}
}

func TestLinkWithLittleToSendIsSeldomSampledAndNeverHeld(t *testing.T) {
	f := (&line{now: epoch, roundTrip: 200 * time.Millisecond}).join()
	for i := range 10_000 {
		now := epoch.Add(time.Duration(i) * time.Millisecond)
		if room := f.Room(now, 60, 0, f); room.Any < 60 {
			t.Fatalf("write %d is held: %+v", i, room)
		}
		f.Wrote(now, 60)
	}
	if f.samples > 100 {
		t.Errorf("%d samples in 10 s", f.samples)
	}
}

// The round trip stays short while a near client reads nothing, so it cannot say how long to wait.
func TestUploadThatIsNotReadIsSeldomSampled(t *testing.T) {
	f := (&line{now: epoch, roundTrip: time.Millisecond}).join()
	f.OneClass = true
	for now := epoch; now.Sub(epoch) < time.Minute; {
		if room := f.Room(now, 1<<20, 0, f); room.Any > 0 {
			f.Wrote(now, room.Any)
			f.sample.Outstanding += room.Any
		} else {
			now = now.Add(room.Retry)
		}
	}
	if f.samples > 1000 {
		t.Errorf("%d samples in a minute", f.samples)
	}
}

// Asking the system before each write would cost a busy hub a twentieth of its speed.
func TestFastPathIsSeldomSampled(t *testing.T) {
	const write = 64 << 10
	f := (&line{now: epoch, roundTrip: 100 * time.Microsecond}).join()
	for i := range 1000 {
		now := epoch.Add(time.Duration(i) * time.Millisecond)
		f.Wrote(now, min(f.Room(now, write, 0, f).Any, write))
	}
	if f.samples > 30 {
		t.Errorf("%d samples for 1,000 writes", f.samples)
	}
}

func TestPauseOfTCPLeavesAFastPathItsWindow(t *testing.T) {
	l := &line{now: epoch, rate: 12e6, roundTrip: 100 * time.Millisecond}
	f := l.join()
	l.run(5 * time.Second)
	room := func(after time.Duration, outstanding int) int {
		l.now, f.sample.Outstanding, f.sample.RoundTrip = l.now.Add(after), outstanding, l.roundTrip
		return f.Room(l.now, 1<<30, 0, f).Any
	}
	before := room(l.roundTrip, 0)
	f.Wrote(l.now, 16<<10)
	if after := room(400*time.Millisecond, 8<<10); before < 1<<19 || after < before/2 {
		t.Errorf("room for %d bytes before the pause, and %d after it", before, after)
	}
}
