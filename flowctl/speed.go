package flowctl

import "time"

const (
	minWrite    = 2 << 10
	maxWrite    = 256 << 10
	speedWindow = 250 * time.Millisecond
	// A write that takes longer has met a full socket.
	quickWrite = 50 * time.Millisecond
	maxBurst   = 64 << 10
)

// speed sizes writes. Nothing can pass a write once it has begun, so it must be small on a
// backed-up link; each costs a system call, so it should be large on a fast one.
type speed struct {
	window        time.Duration // when the current speedWindow began
	recent, older int           // bytes taken in it, and in the one before
	// absorbed is the bytes of backlog taken at once since the last slow write. It tells a fast
	// link that is given little, such as one of thousands, from a slow one.
	absorbed int
}

// writeSize is about a tenth of a second of what the link has lately taken, or the bursts that it
// has shown it can absorb.
func (s *speed) writeSize(age time.Duration) int {
	if elapsed := age - s.window; elapsed >= 2*speedWindow {
		s.window, s.recent, s.older = age, 0, 0
	} else if elapsed >= speedWindow {
		s.window, s.recent, s.older = age, 0, s.recent
	}
	return min(max((s.recent+s.older)/4, s.absorbed/4, minWrite), maxWrite)
}

func (s *speed) finished(bytes int, took time.Duration, leftSome bool) {
	switch {
	case took > quickWrite:
		s.absorbed = 0
	case leftSome:
		s.absorbed = min(max(s.absorbed+bytes, 4*bytes), 4*maxBurst)
	default:
		s.absorbed = min(max(s.absorbed, 4*bytes), 4*maxBurst)
	}
}
