package mesh

import (
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/link"
)

// Tick judges every link. It is called once a second.
func (m *Mesh) Tick(now time.Time) {
	var shedding int64
	var struggling []*Peer
	for _, p := range m.Peers() {
		found := p.Check(now)
		if found.Shedding {
			shedding++
		}
		if found.Struggling {
			struggling = append(struggling, p)
		}
		p.judge(now, found)
	}
	m.shedding.Store(shedding)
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

// Shedding returns how many links have lately lost messages from their queues.
func (m *Mesh) Shedding() int { return int(m.shedding.Load()) }
