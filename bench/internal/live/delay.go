package live

import (
	"context"
	"os"
	"sync"
	"time"
)

// A link holds about this many bytes in flight, and then makes its node wait.
const maxInFlight = 256 << 10

// delayLine gives links their delay: what nodes write in one beat enters the sockets at the next.
//
// With no delay the scheduler would choose a flood's path, and spend its TTL on detours. A beat
// also gathers a link's messages into one system call, without which a thousand flooding nodes
// take more than two cores. A machine that falls behind stretches the beat, and gathers more.
type delayLine struct {
	beat time.Duration

	mu     sync.Mutex // also guards each tap's inFlight
	loaded []*tap
}

func (d *delayLine) add(t *tap, data []byte) (int, error) {
	d.mu.Lock()
	full := len(t.inFlight) >= maxInFlight
	if len(t.inFlight) == 0 {
		d.loaded = append(d.loaded, t)
	}
	if !full {
		t.inFlight = append(t.inFlight, data...)
	}
	d.mu.Unlock()
	if full {
		time.Sleep(d.beat)
		return 0, os.ErrDeadlineExceeded
	}
	return len(data), nil
}

func (d *delayLine) run(ctx context.Context) error {
	ticker := time.NewTicker(d.beat)
	defer ticker.Stop()
	for due := []*tap(nil); ctx.Err() == nil; <-ticker.C {
		d.mu.Lock()
		due, d.loaded = d.loaded, due[:0]
		for _, t := range due {
			t.arriving, t.inFlight = t.inFlight, t.arriving[:0]
		}
		d.mu.Unlock()
		for _, t := range due {
			_, _ = t.Conn.Write(t.arriving) // if the link has closed, its reader finds that out
		}
	}
	return nil
}
