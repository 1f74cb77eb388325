package download

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/task"
)

const (
	maxWorking = 16 // sources in use at once; the rest are spare

	searchTimeout  = 30 * time.Second
	searchInterval = time.Minute
	searchStall    = 5 * time.Second // without a byte; a dead source takes far longer to be given up
)

// search is the state of asking the network for more sources.
type search struct {
	running  bool
	done     bool // since a byte last arrived
	began    time.Time
	lastByte time.Time
}

// supervisor is a download as those see it who direct its workers and judge what they bring.
type supervisor struct{ *Download }

// supervise returns once the part is complete and sound.
func (d supervisor) supervise(ctx context.Context) error {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	tasks.Go(func() { d.keepSaving(ctx) })
	tasks.Go(func() { checker(d).keepChecking(ctx) })
	for ctx.Err() == nil {
		var changed chan struct{}
		var complete bool
		var err error
		d.locked(func() {
			if changed, complete = d.changed, d.complete(); !complete {
				err = d.staff(ctx, &tasks)
			}
			complete = complete && checker(d).settled()
		})
		if err != nil {
			return err
		}
		if complete {
			if sound, err := d.verify(ctx); sound || err != nil {
				return err
			}
			continue
		}
		sleep(ctx, time.Second, changed)
	}
	return context.Cause(ctx)
}

// staff sets sources to work, looks for more when they stall or run out, and fails when none is left.
func (d supervisor) staff(ctx context.Context, tasks *sync.WaitGroup) error {
	if err := d.agreeOnSize(); err != nil {
		return err
	}
	forester(d).review()
	umpire(d).review()
	d.releaseSuspects()
	d.reviewOffer()
	working := d.count(func(s *source) bool {
		return s.state != Spare && s.state != Busy && !s.heldUp() && !s.dry() && d.available(s)
	})
	for _, s := range d.sources {
		if s.state == Spare && working < maxWorking {
			s.state = Connecting
			working++
			tasks.Go(func() { worker{s, d.Download}.work(ctx) })
		}
	}
	stalled := !d.search.lastByte.IsZero() && time.Since(d.search.lastByte) >= searchStall
	if working > 0 && !stalled || d.search.running {
		return nil
	}
	exhausted := !slices.ContainsFunc(d.sources, d.available)
	if len(d.options.Network.finders()) > 0 && !d.link.SHA1.IsZero() && !d.search.done &&
		(exhausted || time.Since(d.search.began) >= searchInterval) {
		d.search.running, d.search.done, d.search.began = true, working == 0, time.Now()
		tasks.Go(func() { d.find(ctx) })
	} else if exhausted {
		return d.exhausted()
	}
	return nil
}

// find lets each finder take its time, since the sources that come first may have left long ago.
func (d supervisor) find(ctx context.Context) {
	limited, cancel := context.WithTimeout(ctx, searchTimeout)
	defer cancel()
	var finding sync.WaitGroup
	for _, find := range d.options.Network.finders() {
		finding.Go(func() {
			defer d.options.Panics.Contain(task.Download, d.abort)
			d.Add(find(limited, d.linkToSearch())...)
		})
	}
	if finding.Wait(); ctx.Err() != nil {
		return // or the want of sources might be given as the cause
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.search.running = false
	d.wake()
}
