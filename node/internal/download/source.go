package download

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/time/rate"

	"github.com/filbert-p2p/filbert/node/internal/download/partfile"
	"github.com/filbert-p2p/filbert/node/internal/download/span"
	"github.com/filbert-p2p/filbert/node/internal/filelink"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	idleTick    = 100 * time.Millisecond // how often an idle source looks for a slow one to relieve
	idleTimeout = 30 * time.Second       // until its connection is closed

	// A source is given up after so many failures in a row, or once they have gone on for so long.
	// One that has delivered before is allowed twice of both.
	maxFailures = 3
	maxFailing  = 20 * time.Second
	maxBusy     = 10 * time.Minute
	maxBackOff  = time.Minute
	// It is tried again this much later, if the others have kept the download going.
	revival = 5 * time.Minute
)

// source is a place that has the file, and what is known of it.
type source struct {
	filelink.Source

	// Only its own goroutine touches these.
	conn    *connection
	targets []string      // ways to ask for the file; the first is in use
	denial  error         // the answer to the first of them that failed
	dials   *rate.Limiter // heeded if bans
	bans    bool
	pushed  bool // a push reached it last time

	state    State
	err      error
	failures streak
	waits    streak // for a slot
	position int    // in its queue
	retryAt  time.Time
	givenUp  bool

	size        int64 // that it states
	sizeInDoubt bool
	rewinds     bool // it ignores Range
	reachable   bool // by address, so that others may be told of it
	taught      int  // sources learned from it

	claim      span.Span // the missing bytes that it is to deliver next
	hasClaimed bool
	offset     int64 // in the file, of the next byte of its reply
	heard      time.Time
	latency    time.Duration // from request to first byte
	speed      meter
	received   int64 // bytes that were missing

	testimony
}

func newSource(place filelink.Source, hash wire.SHA1) *source {
	s := &source{
		Source:  place,
		targets: []string{place.Target(hash)},
		dials:   rate.NewLimiter(rate.Every(30*time.Second), 3), // five at most in any minute
		state:   Spare,
		size:    partfile.UnknownSize,
	}
	if place.Name == "" {
		return s
	}
	// An index goes stale when a servent rescans, and the first servents do not undo escapes.
	if !hash.IsZero() {
		s.targets = append(s.targets, filelink.Source{}.Target(hash))
	}
	if raw := fmt.Sprintf("/get/%d/%s", place.Index, string(place.Name)); raw != s.targets[0] {
		s.targets = append(s.targets, raw)
	}
	return s
}

// work is the life of a source.
func (d *Download) work(ctx context.Context, s *source) {
	defer s.hangUp()
	for d.awaitWork(ctx, s) {
		began, before := time.Now(), s.received
		err := d.attempt(ctx, s)
		if ctx.Err() != nil {
			return
		}
		pause, again := d.settle(s, err, began, s.received-before)
		if !again || !sleep(ctx, pause, nil) {
			return
		}
	}
}

func (d *Download) awaitWork(ctx context.Context, s *source) bool {
	for began := time.Now(); ; {
		d.mu.Lock()
		_, _, ok := d.nextClaim(s)
		changed, lied := d.changed, s.lied
		if ok && s.conn == nil {
			s.state = Connecting
		} else if !lied {
			s.state = Idle
		}
		d.mu.Unlock()
		if ok || lied {
			return ok
		}
		if time.Since(began) > idleTimeout {
			s.hangUp()
		}
		if !sleep(ctx, idleTick, changed) {
			return false
		}
	}
}

// settle draws the lesson from an attempt: how long to wait before the next, if there is to be one.
func (d *Download) settle(s *source, err error, began time.Time, gained int64) (pause time.Duration, again bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	defer d.wake()
	s.claim, s.offset = span.Span{}, 0
	if s.lied {
		s.state = Failed
		return 0, false
	}
	if gained > 0 {
		s.failures, s.waits, s.position, s.err, began = streak{}, streak{}, 0, nil, time.Now()
	}
	if err == nil {
		s.state = Idle
		return 0, true
	}
	s.err = err
	d.options.Log.Debug().Stringer("source", s.Source).Err(err).Msg("source failed")
	if busy, ok := errors.AsType[busyError](err); ok {
		return s.settleBusy(busy), true
	}
	s.hangUp()
	pause = s.failures.extend(began)
	allowance := 1
	if s.received > 0 {
		allowance = 2
	}
	refused := errors.As(err, new(refusal))
	if refused || s.failures.count >= allowance*maxFailures || time.Since(s.failures.since) >= time.Duration(allowance)*maxFailing {
		s.state, s.givenUp = Failed, true
		return revival, !refused
	}
	if s.state = Retrying; gained >= minClaim {
		pause = idleTick
	}
	s.speed.add(0, s.speed.at.Add(pause)) // a source that keeps dropping out is slow, however fast its bursts
	return pause, true
}

func (s *source) settleBusy(busy busyError) time.Duration {
	if busy.Position > 0 && (s.position == 0 || busy.Position < s.position) {
		s.position, s.waits = busy.Position, streak{} // a queue that moves is worth waiting in
	}
	pause := cmp.Or(busy.RetryAfter, s.waits.extend(time.Now()))
	s.state, s.failures, s.retryAt = Busy, streak{}, time.Now().Add(pause)
	s.givenUp = s.retryAt.Sub(s.waits.since) > maxBusy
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
