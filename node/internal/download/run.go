package download

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/download/partfile"
	"github.com/filbert-p2p/filbert/node/internal/download/span"
)

const (
	maxWorking = 16 // sources in use at once; the rest are spare

	searchTimeout  = 30 * time.Second
	searchInterval = time.Minute

	// The record is saved each tick while much arrives, and each third tick otherwise.
	saveTick  = 200 * time.Millisecond
	saveBytes = 256 << 10
)

// search is the state of asking the network for more sources.
type search struct {
	running bool
	done    bool // since a byte last arrived
	began   time.Time
}

// fetch returns once the part is complete and sound, and any stream has been given all of it.
func (d *Download) fetch(parent context.Context) error {
	ctx, abort := context.WithCancelCause(parent)
	defer abort(nil)
	d.abort = abort
	poured := make(chan error, 1)
	if d.options.Stream != nil {
		// Nothing can interrupt a Write to a paused player, so a run that fails does not wait for it.
		go func() {
			err := d.pour(ctx)
			if poured <- err; err != nil {
				abort(err)
			}
		}()
	}
	if err := d.supervise(ctx); err != nil || d.options.Stream == nil {
		return err
	}
	select {
	case err := <-poured:
		return err
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func (d *Download) supervise(ctx context.Context) error {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	tasks.Go(func() { d.keepSaving(ctx) })
	for ctx.Err() == nil {
		d.mu.Lock()
		changed, complete := d.changed, d.complete()
		var err error
		if !complete {
			err = d.staff(ctx, &tasks)
		}
		d.mu.Unlock()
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

// staff sets sources to work, looks for more when they run out, and fails when none is left.
func (d *Download) staff(ctx context.Context, tasks *sync.WaitGroup) error {
	if err := d.agreeOnSize(); err != nil {
		return err
	}
	d.releaseSuspects()
	working := d.count(func(s *source) bool { return s.state != Spare && s.state != Busy && d.available(s) })
	for _, s := range d.sources {
		if s.state == Spare && working < maxWorking {
			s.state = Connecting
			working++
			tasks.Go(func() { d.work(ctx, s) })
		}
	}
	if working > 0 || d.search.running {
		return nil
	}
	exhausted := !slices.ContainsFunc(d.sources, d.available)
	if d.options.Network.Find != nil && !d.link.SHA1.IsZero() && !d.search.done &&
		(exhausted || time.Since(d.search.began) >= searchInterval) {
		d.search = search{running: true, done: true, began: time.Now()}
		tasks.Go(func() { d.find(ctx) })
	} else if exhausted {
		return d.exhausted()
	}
	return nil
}

func (d *Download) find(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, searchTimeout)
	defer cancel()
	found := d.options.Network.Find(ctx, d.link)
	d.mu.Lock()
	defer d.mu.Unlock()
	d.search.running = false
	d.add(found...)
	d.wake()
}

func (d *Download) keepSaving(ctx context.Context) {
	for ticks := 1; sleep(ctx, saveTick, nil); ticks++ {
		if ticks%3 != 0 && d.part.Unsaved() < saveBytes {
			continue
		}
		if err := d.part.Save(); err != nil {
			d.abort(diskError(err))
		}
	}
}

func (d *Download) size() int64 {
	size, _ := d.part.State()
	return size
}

func (d *Download) missing() span.Set {
	size, have := d.part.State()
	return have.Gaps(span.Span{End: size})
}

func (d *Download) complete() bool { return d.size() != partfile.UnknownSize && len(d.missing()) == 0 }

// trusted reports whether bytes from s are taken at present.
func (d *Download) trusted(s *source) bool {
	size := d.size()
	return !s.suspected && !s.lied && (s.size == size || s.size == partfile.UnknownSize || size == partfile.UnknownSize)
}

// available reports whether there is hope of bytes from s.
func (d *Download) available(s *source) bool { return !s.givenUp && d.trusted(s) }

func (d *Download) count(match func(*source) bool) (n int) {
	for _, s := range d.sources {
		if match(s) {
			n++
		}
	}
	return n
}
