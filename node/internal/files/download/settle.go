package download

import (
	"cmp"
	"errors"
	"math"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download/span"
	"github.com/filbert-p2p/filbert/node/internal/task"
)

const (
	// A source is given up after so many failures in a row, or once they have gone on for so long.
	// One that has delivered before is allowed twice of both.
	maxFailures = 3
	maxFailing  = 20 * time.Second
	maxBusy     = 10 * time.Minute
	maxQueued   = time.Hour // at one place in its queue
	maxBackOff  = time.Minute
	// It is tried again this much later, if the others have kept the download going.
	revival = 5 * time.Minute
	// One that has refused is asked again only if the user says so.
	untilHurried = time.Duration(math.MaxInt64)
)

// settle draws the lesson from an attempt: how long to wait before the next, if there is to be one.
func (s worker) settle(err error, began time.Time, gained int64) (pause time.Duration, again bool) {
	s.download.mu.Lock()
	defer s.download.mu.Unlock()
	defer s.download.wake()
	select {
	case <-s.hurry: // it was meant for the attempt that has ended
	default:
	}
	if s.fetching = (time.Time{}); err != nil || !s.shortened || s.turn == nil {
		s.claim, s.offset = span.Span{}, 0
	}
	if s.lied {
		s.state = Failed
		return 0, false
	}
	if gained > 0 {
		s.failures, s.waits, s.position, s.err, began = streak{}, streak{}, 0, nil, time.Now()
		s.misses = streak{}
	}
	if err == nil {
		s.state = Idle
		return 0, true
	}
	s.err = err
	s.download.options.Log.Debug().Stringer("source", s.Source).Err(err).Msg("source failed")
	if busy, ok := errors.AsType[busyError](err); ok {
		return s.settleBusy(busy), true
	}
	s.leave()
	if errors.As(err, new(absence)) {
		s.state, s.givenUp = Failed, true // so that no download waits for it alone
		return absencePause << (s.absences - 1), true
	}
	pause = s.failures.extend(began)
	allowance := 1
	if s.received > 0 {
		allowance = 2
	}
	refused := errors.As(err, new(refusal))
	if refused || s.failures.count >= allowance*maxFailures || time.Since(s.failures.since) >= time.Duration(allowance)*maxFailing {
		s.state, s.givenUp, s.unfounded = Failed, true, s.hearsay && !s.answered
		if refused {
			return untilHurried, !s.unfounded
		}
		return revival, !s.unfounded
	}
	if s.state = Retrying; gained >= minClaim {
		pause = idleTick
	}
	s.speed.add(0, s.speed.at.Add(pause)) // a source that keeps dropping out is slow, however fast its bursts
	return pause, true
}

// Hurry has the sources that wait after a failure, or for a push, tried at once. A busy one keeps to the time that it named.
func (d *Download) Hurry() {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, s := range d.sources {
		if (s.state == Retrying || s.state == Failed || s.state == Connecting) && !s.lied && !s.unfounded {
			s.state, s.givenUp, s.failures = Connecting, false, streak{}
			task.Signal(s.hurry)
		}
	}
	d.wake()
}

func (s *source) settleBusy(busy busyError) time.Duration {
	if busy.Position > 0 && (s.position == 0 || busy.Position < s.position) {
		s.position, s.waits = busy.Position, streak{} // a queue that moves is worth waiting in
	}
	pause := cmp.Or(busy.RetryAfter, s.waits.extend(time.Now()))
	s.state, s.failures, s.retryAt = Busy, streak{}, time.Now().Add(pause)
	patience := maxBusy
	if s.conn != nil && s.conn.Queued() {
		patience = maxQueued
	}
	s.givenUp = s.retryAt.Sub(s.waits.since) > patience
	return pause
}

// streak counts setbacks in a row.
type streak struct {
	count int
	since time.Time
}

// extend counts one more, and returns a back-off to suit.
func (s *streak) extend(at time.Time) time.Duration {
	if s.count++; s.count == 1 {
		s.since = at
	}
	return min(time.Second<<min(s.count-1, 6), maxBackOff)
}
