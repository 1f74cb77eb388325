package relay

import (
	"sync/atomic"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/relay/route"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

// form is all that decides which queries a link is sent by reference, and how they are written.
type form struct {
	dialect   wire.Dialect
	maxTTL    uint8
	hopsLimit uint8
	routed    bool // on a query's last hop it gets only what its table matches
	packed    bool
	seated    bool // in the circle
}

func (p *Peer) form() form {
	return form{p.Dialect, p.maxTTL(), p.hopsLimit(), p.hasTable.Load(), p.DeflateOut, p.seat != nil}
}

func (p *Peer) maxTTL() uint8 {
	if p.MaxTTL == 0 {
		return route.MaxReach
	}
	return p.MaxTTL
}

// peers lists the links that queries flood to: all but leaves, which get only what their tables match.
type peers struct {
	hubs   link.Set[*Peer]
	sifted link.Set[*Peer] // those of them that have a sieve, and are left out of the flood
	stale  atomic.Bool     // a form has changed, and the next tick is soon enough

	mu     task.Mutex // orders outdating and sorting
	sorted atomic.Pointer[map[form][]*Peer]
}

func (s *peers) add(p *Peer) {
	if p.Role != link.Leaf {
		s.hubs.Add(p)
		s.outdate()
	}
}

func (s *peers) remove(p *Peer) {
	if p.Role != link.Leaf {
		s.hubs.Remove(p)
		s.outdate()
	}
}

// outdate is also for a link whose form has changed.
func (s *peers) outdate() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sorted.Store(nil)
}

// byForm returns a map that no one may change. The circle is locked.
func (s *peers) byForm() map[form][]*Peer {
	if sorted := s.sorted.Load(); sorted != nil {
		return *sorted
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	sorted := map[form][]*Peer{}
	for _, p := range s.hubs.All() {
		if form := p.form(); p.sieve.Load() == nil {
			sorted[form] = append(sorted[form], p)
		}
	}
	s.sorted.Store(&sorted)
	return sorted
}
