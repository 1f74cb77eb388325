package relay

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// What has not arrived after this long without progress is lost.
const stallTime = 3 * time.Second

// trial is one timed run of a load. The load goes in steps, and a step is done when every link
// has had its share.
type trial struct {
	counted     wire.Type
	only        func(wire.Message) bool // if set, of those
	share       int                     // messages a link receives in each step
	inTurn      bool                    // less its own: the links send them in turn
	firstSends  bool                    // link 0 only sends
	sampleEvery uint64
	// In waves, all that may be in flight is prepared, then sent at once, and only then taken in. The
	// load's own compressing and inflating would otherwise set the pace, and a hub that is fed more
	// slowly makes more writes for the same queries.
	waves    bool
	prepared []*link
	sending  sync.RWMutex

	received  []linkCount
	remaining []atomic.Int32 // links that lack their share, for each step in flight
	done      chan struct{}  // one for each step that is done; never closed

	mu     sync.Mutex
	delays []time.Duration
}

type linkCount struct {
	messages, bytes atomic.Int64
	steps           int      // that it has had its share of; its reader's
	_               [40]byte // a cache line each
}

func (t *trial) receivers() int {
	if t.firstSends {
		return len(t.received) - 1
	}
	return len(t.received)
}

func (t *trial) arrived(l *link, count, bytes int) {
	t.received[l.index].bytes.Add(int64(bytes))
	total := int(t.received[l.index].messages.Add(int64(count)))
	if t.share == 0 || t.firstSends && l.index == 0 {
		return
	}
	for c := &t.received[l.index]; total >= t.due(l.index, c.steps+1); c.steps++ {
		if t.remaining[c.steps%len(t.remaining)].Add(-1) == 0 {
			t.done <- struct{}{}
		}
	}
}

// due returns how many messages a link receives in so many steps.
func (t *trial) due(link, steps int) int {
	sent, links := steps*t.share, len(t.received)
	switch {
	case t.inTurn:
		return sent - (sent+links-1-link)/links
	case t.firstSends && link == 0:
		return 0
	default:
		return sent
	}
}

func (t *trial) sample(query wire.Message, now time.Duration) {
	if serialOf(query)%t.sampleEvery == 0 {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.delays = append(t.delays, now-sentAt(query))
	}
}

func (t *trial) totals() (messages, bytes int64) {
	for i := range t.received {
		messages, bytes = messages+t.received[i].messages.Load(), bytes+t.received[i].bytes.Load()
	}
	return messages, bytes
}

// awaitStep reports whether one more step was done before deliveries stalled.
func (t *trial) awaitStep(ctx context.Context) bool {
	for last := int64(-1); ; {
		select {
		case <-t.done:
			return true
		case <-ctx.Done():
			return false
		case <-time.After(stallTime):
			messages, _ := t.totals()
			if messages == last {
				return false
			}
			last = messages
		}
	}
}

// send is for the steps of a load.
func (t *trial) send(l *link, data []byte) error {
	if !t.waves {
		return l.send(data)
	}
	l.prepare(data)
	t.prepared = append(t.prepared, l)
	return nil
}

func (t *trial) sendWave() error {
	t.sending.Lock()
	defer t.sending.Unlock()
	for _, l := range t.prepared {
		if err := l.sendPrepared(); err != nil {
			return err
		}
	}
	t.prepared = t.prepared[:0]
	return nil
}

// awaitWave holds a reader back while a wave is being sent.
func (t *trial) awaitWave() {
	t.sending.RLock()
	defer t.sending.RUnlock()
}

// drive sends steps for the duration, never more than window of them ahead, and waits for the last.
// The window opens step by step, so that a slow hub is not left with minutes of work.
// It returns the deliveries that are due.
func (t *trial) drive(ctx context.Context, duration time.Duration, step func() error) (due int64, err error) {
	window, sent, finished := len(t.remaining), 0, 0
	for end := time.Now().Add(duration); ; finished++ {
		for more := !t.waves || sent == finished; more && sent-finished < min(window, 1+finished) && time.Now().Before(end); sent++ {
			t.remaining[sent%window].Store(int32(t.receivers()))
			if err := step(); err != nil {
				return 0, err
			}
		}
		if len(t.prepared) > 0 {
			if err := t.sendWave(); err != nil {
				return 0, err
			}
		}
		if finished == sent || !t.awaitStep(ctx) {
			for link := range t.received {
				due += int64(t.due(link, sent))
			}
			return due, ctx.Err()
		}
	}
}

// begin makes the links count for a new trial.
func (c *crowd) begin(t *trial, window int) *trial {
	window = max(window, 1)
	t.received, t.remaining, t.done = make([]linkCount, len(c.links)), make([]atomic.Int32, window), make(chan struct{}, window)
	c.trial.Store(t)
	return t
}

func (c *crowd) measure(ctx context.Context, l load) (Result, error) {
	s := c.subject
	t, run, err := l.prepare(ctx, c)
	if err != nil {
		return Result{}, err
	}
	socket, allocated, spent, start := c.socketBytes(), s.allocations(), cpuTime(s.pid), time.Now()
	due, err := run()
	elapsed, cpu := time.Since(start).Seconds(), (cpuTime(s.pid) - spent).Seconds()
	c.trial.Store(nil)
	messages, bytes := t.totals()

	r := Result{Subject: s.name, Links: len(c.links), Load: l.name, Offered: l.offered, Deliveries: messages, Lost: max(due-messages, 0)}
	r.PerSecond, r.BytesPerSecond = float64(messages)/elapsed, float64(bytes)/elapsed/float64(t.receivers())
	r.SocketShare = float64(c.socketBytes()-socket) / float64(max(bytes, 1))
	r.Allocations = float64(s.allocations()-allocated) / float64(max(messages, 1))
	if cpu > 0 {
		r.PerCPUSecond, r.Cores = float64(messages)/cpu, cpu/elapsed
	}
	if l.name == Pings {
		r.BytesPerLink = float64(residentBytes(s.pid)-c.memoryBefore) / float64(len(c.links))
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if slices.Sort(t.delays); len(t.delays) > 0 {
		r.MedianSeconds, r.P99Seconds = t.delays[len(t.delays)/2].Seconds(), t.delays[len(t.delays)*99/100].Seconds()
	}
	return r, err
}

// awaitTotal reports whether so many messages arrived before deliveries stalled.
func (t *trial) awaitTotal(ctx context.Context, want int64) bool {
	var last int64
	for moved := time.Now(); last < want && time.Since(moved) < stallTime && ctx.Err() == nil; time.Sleep(10 * time.Millisecond) {
		if messages, _ := t.totals(); messages > last {
			last, moved = messages, time.Now()
		}
	}
	return last >= want
}
