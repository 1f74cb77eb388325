package dlqueue

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/download"
)

const (
	firstRetry = 30 * time.Second
	maxRetry   = time.Hour
	maxTries   = 175 // in a row that bring nothing: about a week
)

// Run works through the queue until ctx ends, and returns when every download has stopped.
func (q *Queue) Run(ctx context.Context) {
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
		r, started := &run{Download: download.New(e.Link, q.config.Options), stop: stop, done: make(chan struct{})}, *e
		q.runs[e.key] = r
		running.Go(func() {
			defer stop()
			path, err := r.Run(ctx)
			q.conclude(started, r, path, err, ctx.Err() != nil)
			close(r.done)
			if err == nil && q.config.Finished != nil {
				q.config.Finished(path)
			}
		})
	}
	return next
}

// conclude puts the outcome of a run on record.
func (q *Queue) conclude(started entry, r *run, path string, err error, stopped bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	defer q.signal()
	delete(q.runs, started.key)
	if r.discard {
		q.discard(started)
		return
	}
	i := q.index(started.ID)
	e, progress := q.entries[i], r.Progress()
	if progress.Done > e.Done {
		e.Tries = 0
	}
	e.Done, e.Size = progress.Done, progress.Size
	name := download.Name(e.Link).Printable()
	switch {
	case err == nil:
		e.State, e.Path, e.Error = Finished, path, ""
		q.config.Log.Info().Int("id", e.ID).Str("path", path).Msg("download finished")
	case !stopped:
		e.fail(err)
		q.config.Log.Warn().Int("id", e.ID).Str("file", name).Err(err).Str("state", string(e.State)).Msg("download stopped")
	}
	if q.entries[i] = e; e.ended() {
		q.entries = append(slices.Delete(q.entries, i, i+1), e)
		q.forgetOldest(e.State)
	}
	if err := q.commit(q.entries); err != nil {
		q.config.Log.Warn().Err(err).Msg("cannot save the download queue")
	}
}

func (e *entry) fail(err error) {
	wait := min(firstRetry<<min(e.Tries, 8), maxRetry)
	e.Tries++
	e.State, e.Error = Failed, err.Error()
	exhausted, ok := errors.AsType[*download.ExhaustedError](err)
	if ok {
		wait = max(wait, exhausted.RetryAfter)
	}
	if e.Tries < maxTries && (!ok || !exhausted.Final) {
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

func (q *Queue) signal() {
	select {
	case q.wake <- struct{}{}:
	default:
	}
}
