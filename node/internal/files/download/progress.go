package download

import "net/netip"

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
	Tree    string // whose root checks the blocks: "link", "source", or "" if there is no tree
	Checked int64  // of Done
	Lost    int64  // bytes that failed their check
	Offered bool   // the checked bytes are, to other downloaders
	Sources []SourceProgress
}

// SourceProgress is a snapshot of one source.
type SourceProgress struct {
	Source   string
	State    State
	Received int64
	Rate     int64
	Partial  bool           // it is downloading the file too
	Gateway  netip.AddrPort // that carries for it, if any
	Error    string         // its last, unless it has delivered since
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
	if p.Lost = d.proof.lost; !d.proof.tree.IsZero() {
		if p.Tree, p.Checked, p.Offered = "source", d.proof.checked.Len(), d.offered; (forester{d}).trustsTree() {
			p.Tree = "link"
		}
	}
	for _, s := range d.sources {
		row := SourceProgress{Source: s.String(), State: s.state, Received: s.received, Partial: s.partial, Gateway: s.gateway}
		switch {
		case s.state == Receiving:
			row.Rate = int64(s.rate())
		case s.dissents:
			row.Error = "set aside, as its bytes do not match a Tiger tree that may be false"
		case s.err != nil:
			row.Error = s.err.Error()
		}
		p.Rate += row.Rate
		p.Sources = append(p.Sources, row)
	}
	return p
}
