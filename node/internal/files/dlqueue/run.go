package dlqueue

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download"
	"github.com/filbert-p2p/filbert/node/internal/files/drive"
	"github.com/filbert-p2p/filbert/node/internal/task"
)

const (
	firstRetry = 30 * time.Second
	maxRetry   = time.Hour
	maxTries   = 175 // in a row that bring nothing: about a week

	// For a download that the disk has stopped.
	firstDiskRetry = 5 * time.Second
	maxDiskRetry   = 30 * time.Second
	diskRest       = 10 // a try in vain, which may hash and copy a whole file, is followed by so many times its length
)

// Run works through the queue until ctx ends, and returns when every download has stopped.
func (q *Queue) Run(ctx context.Context) {
	defer q.config.Hosts.CloseKept()
	var running sync.WaitGroup
	defer running.Wait()
	for ctx.Err() == nil {
		var due <-chan time.Time
		if next := q.startDue(ctx, &running); !next.IsZero() {
			due = time.After(time.Until(next))
		}
		select {
		case <-ctx.Done():
		case <-q.wake:
		case <-due:
		}
	}
}

// startDue fills the free slots, and returns when the next waiting download is due, if one is.
func (q *Queue) startDue(ctx context.Context, running *sync.WaitGroup) (next time.Time) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for i := range q.entries {
		e := &q.entries[i]
		if e.State == Waiting && !e.RetryAt.After(time.Now()) {
			e.State, e.RetryAt = Queued, time.Time{}
		}
		if e.State == Waiting && (next.IsZero() || e.RetryAt.Before(next)) {
			next = e.RetryAt
		}
		if e.State != Queued || q.runs[e.key] != nil || len(q.runs) >= q.config.MaxActive {
			continue
		}
		ctx, stop := context.WithCancel(ctx)
		r, id := &run{Download: download.New(e.Link, q.config.Options), began: time.Now(), stop: stop, done: make(chan struct{})}, e.ID
		q.runs[e.key] = r
		running.Go(func() {
			defer stop()
			path, err := r.Run(ctx)
			q.conclude(id, r, path, err, ctx.Err() != nil)
			close(r.done)
			if err == nil && q.config.Finished != nil {
				defer q.config.Panics.Contain(task.Download, func(error) {})
				q.config.Finished(path)
			}
		})
	}
	return next
}

// Hurry gives the downloads that wait for their sources an early try, which is not held against them.
func (q *Queue) Hurry() {
	q.mu.Lock()
	defer q.mu.Unlock()
	soon := time.Now().Add(firstRetry)
	for i := range q.entries {
		if e := &q.entries[i]; e.State == Waiting && e.stuck == nil && e.RetryAt.After(soon) {
			e.RetryAt, e.Tries = soon, max(e.Tries-1, 0)
		}
	}
	task.Signal(q.wake)
}

// RetryStuck has the downloads that wait for the disk tried at once.
func (q *Queue) RetryStuck() {
	q.mu.Lock()
	defer q.mu.Unlock()
	for i := range q.entries {
		if e := &q.entries[i]; e.State == Waiting && e.stuck != nil {
			e.RetryAt = time.Now()
		}
	}
	task.Signal(q.wake)
}

// conclude puts the outcome of a run on record.
func (q *Queue) conclude(id int, r *run, path string, err error, stopped bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	defer task.Signal(q.wake)
	i := q.index(id)
	e := q.entries[i]
	delete(q.runs, e.key)
	progress, wasStuck := r.Progress(), e.stuck != nil
	e.Link.Name = cmp.Or(e.Link.Name, r.LearnedName())
	gained := progress.Done > e.Done
	if gained {
		e.Tries = 0
	}
	// One that the disk has stopped may not even have read its record.
	if e.stuck, _ = errors.AsType[*download.DiskError](err); e.stuck == nil || progress.Done > 0 {
		e.Done, e.Size = progress.Done, progress.Size
	}
	switch {
	case err == nil:
		e.State, e.Path, e.Error = Finished, absolute(path), ""
		q.config.Log.Info().Int("id", id).Str("path", e.Path).Msg("download finished")
	case stopped || e.State == Paused:
		e.stuck = nil
	case e.awaitsDrive(): // which is told once for all downloads
		e.awaitDisk(maxDiskRetry)
	case e.stuck != nil && wasStuck && !gained:
		e.awaitDisk(max(min(2*e.diskWait, maxDiskRetry), min(diskRest*time.Since(r.began), maxRetry)))
	default:
		e.fail(err)
		q.config.Log.Warn().Int("id", id).Str("file", download.Name(e.Link).Printable()).Err(err).
			Str("state", string(e.State)).Msg("download stopped")
	}
	if q.entries[i] = e; e.ended() {
		q.entries = append(slices.Delete(q.entries, i, i+1), e)
		q.forgetOldest(e.State)
	}
	if r.cancelled {
		r.err = q.remove(id)
	} else {
		_ = q.save(q.entries) // Trouble tells, and Flush tries again
	}
}

func (e *entry) awaitsDrive() bool {
	return e.stuck != nil && errors.As(e.stuck, new(*drive.AwayError))
}

func (e *entry) awaitDisk(wait time.Duration) {
	e.State, e.Error, e.diskWait, e.RetryAt = Waiting, e.stuck.Error(), wait, time.Now().Add(wait)
}

func (e *entry) fail(err error) {
	if e.stuck != nil {
		e.awaitDisk(firstDiskRetry)
		return
	}
	wait := min(firstRetry<<min(e.Tries, 8), maxRetry)
	e.Tries++
	e.State, e.Error = Failed, err.Error()
	exhausted, ok := errors.AsType[*download.ExhaustedError](err)
	if ok {
		wait = max(wait, exhausted.RetryAfter)
	}
	if e.Tries < maxTries && (!ok || !exhausted.Final) && !errors.Is(err, task.ErrPanic) && !errors.Is(err, download.ErrContradiction) {
		e.State, e.RetryAt = Waiting, time.Now().Add(wait)
	}
}

func (q *Queue) forgetOldest(state State) {
	other := func(e entry) bool { return e.State != state }
	alike := slices.DeleteFunc(slices.Clone(q.entries), other)
	for _, e := range alike[:max(0, len(alike)-maxEnded)] {
		q.discard(e)
		i := q.index(e.ID)
		q.entries = slices.Delete(q.entries, i, i+1)
	}
}

func (q *Queue) discard(e entry) {
	if e.State == Finished {
		return
	}
	if err := download.Discard(e.Link, q.config.Options); err != nil {
		q.config.Log.Warn().Int("id", e.ID).Err(err).Msg("cannot delete the unfinished file")
	}
}
