package download

// State is what a source is doing.
type State string

// The states of a source.
const (
	Spare      State = "spare"   // not tried yet
	Waiting    State = "waiting" // for its turn at a host that limits us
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
