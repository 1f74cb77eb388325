package download

import (
	"math"
	"time"
)

// State is what a source is doing.
type State string

// The states of a source.
const (
	Spare      State = "spare" // not tried yet
	Connecting State = "connecting"
	Requesting State = "requesting"
	Receiving  State = "receiving"
	Idle       State = "idle" // nothing is left that it could speed up
	Busy       State = "busy"
	Retrying   State = "retrying"
	Failed     State = "failed"
)

// Progress is a snapshot of a download. Its texts are fit for a terminal.
type Progress struct {
	Done    int64
	Size    int64 // 0 until known
	Rate    int64
	Sources []SourceProgress
}

// SourceProgress is a snapshot of one source.
type SourceProgress struct {
	Source   string
	State    State
	Received int64
	Rate     int64
	Error    string // its last, unless it has delivered since
}

// Progress may be called at any time, from any goroutine.
func (d *Download) Progress() Progress {
	d.mu.Lock()
	defer d.mu.Unlock()
	p := Progress{Size: d.link.Size}
	if d.finished >= 0 {
		p.Done, p.Size = d.finished, d.finished
	} else if d.part != nil {
		size, have := d.part.State()
		p.Done, p.Size = have.Len(), max(size, 0)
	}
	for _, s := range d.sources {
		row := SourceProgress{Source: s.String(), State: s.state, Received: s.received}
		if s.state == Receiving {
			row.Rate = int64(s.rate())
		} else if s.err != nil {
			row.Error = s.err.Error()
		}
		p.Rate += row.Rate
		p.Sources = append(p.Sources, row)
	}
	return p
}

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
