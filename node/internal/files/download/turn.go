package download

import (
	"context"
	"time"
)

const minSlice = 128 << 10

// awaitTurn returns once s may make a request, and reports whether ctx is still live.
func (s worker) awaitTurn(ctx context.Context) bool {
	began := time.Now()
	waiting := func() {
		s.download.mu.Lock()
		defer s.download.mu.Unlock()
		if !s.lied {
			s.state, s.waitingSince = Waiting, began
		}
	}
	if s.turn == nil {
		if s.turn = s.download.options.Hosts.Await(ctx, s.Source, waiting); s.turn == nil {
			return false
		}
	}
	if s.conn == nil {
		if kept := s.turn.Inherit(); kept != nil {
			s.use(kept)
		}
	}
	for {
		wait := s.turn.Delay(s.shared(), s.targets[0])
		if _, resting := s.turn.Resting(s.download.link.SHA1); wait == 0 || resting {
			break
		}
		if waiting(); !sleep(ctx, wait, nil) {
			break
		}
	}
	return ctx.Err() == nil
}

// stillNeeded reports whether the others have left s something to do while it waited.
func (s worker) stillNeeded() bool {
	s.download.mu.Lock()
	defer s.download.mu.Unlock()
	ok := s.hasWork()
	if ok && s.conn == nil {
		s.state = Connecting
	}
	return ok
}

// heldUp reports whether s has waited so long for its turn that other sources should be sought.
func (s *source) heldUp() bool {
	return s.state == Waiting && time.Since(s.waitingSince) >= searchStall
}

// slice returns the most bytes to ask for at once, or 0 for any number. It grows with what has come,
// since a first burst says little of the rate.
func (s *source) slice() int64 {
	span := s.turn.Slice()
	if span == 0 {
		return 0
	}
	return max(minSlice, min(int64(s.rate()*span.Seconds()), 4*s.received))
}

// yield ends a turn that others may want, unless it holds a place in the host's queue.
func (s *source) yield() {
	if s.conn == nil || s.turn.Scarce() && !s.conn.Queued() {
		s.leave()
	}
}

// leave ends the turn, and leaves the connection to whoever needs the host next.
func (s *source) leave() {
	if s.turn != nil {
		if s.conn != nil && s.conn.detour != nil {
			s.hangUp()
		}
		s.turn.End(s.shared())
		s.turn, s.conn = nil, nil
	}
}
