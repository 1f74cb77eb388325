package mesh

import (
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/link"
)

// Tick judges every link. It is called once a second.
func (m *Mesh) Tick(now time.Time) {
	var shedding, full, queued int
	var paths []flowctl.Path
	var struggling []*Peer
	for _, p := range m.Peers() {
		found := p.Check(now)
		if found.Shedding {
			shedding++
		}
		if found.Path.Full {
			full++
		}
		if found.Queued {
			queued++
		}
		if found.Path.Measured {
			paths = append(paths, found.Path)
		}
		if found.Struggling {
			struggling = append(struggling, p)
		}
		p.judge(now, found)
	}
	m.config.Links.NotePaths(paths)
	m.load.Store(&Load{Shedding: shedding, FullPaths: full, UplinkFull: m.config.Links.SharedQueue() > 0, AtTotalRate: queued > 0})
	m.struggling.Store(&struggling)
	m.config.Access.Expire(now)
	m.WakeDialler()
}

func (p *Peer) judge(now time.Time, found link.Condition) {
	switch found.Verdict {
	case flowctl.Probe:
		p.guest.Probe(now)
	case flowctl.Clogged:
		p.Close(link.Clogged)
	case flowctl.Silent:
		p.Close(link.Silent)
	}
	if found.Abuses >= offenceMessages {
		p.mesh.offend(now, p.Remote.Addr())
	}
	if until := p.borrowed.Load(); until != nil && now.After(*until) {
		p.Close(link.Unneeded)
	}
}

// Load is how the links fare together.
type Load struct {
	// Shedding counts those that have lately lost messages from their queues; FullPaths, those that the network holds back.
	Shedding, FullPaths     int
	UplinkFull, AtTotalRate bool
}

// Load is as of the last Tick.
func (m *Mesh) Load() Load { return *m.load.Load() }
