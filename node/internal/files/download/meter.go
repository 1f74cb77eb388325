package download

import (
	"math"
	"time"
)

// meter measures a rate over the time spent receiving, with the recent past weighing most.
type meter struct {
	bytes, seconds float64
	at             time.Time
}

const meterMemory = 2.0 // seconds

func (m *meter) add(n int, now time.Time) {
	fade := math.Exp(-now.Sub(m.at).Seconds() / meterMemory)
	*m = meter{m.bytes*fade + float64(n), m.seconds*fade + meterMemory*(1-fade), now}
}

// rate is in bytes a second, and 0 while there is too little to go by.
func (s *source) rate() float64 {
	m := s.speed
	if s.state == Receiving {
		m.add(0, time.Now())
	}
	if m.bytes < minClaim && m.seconds < idleTick.Seconds() {
		return 0
	}
	return m.bytes / max(m.seconds, time.Millisecond.Seconds())
}
