package mesh

import (
	"net/netip"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

// twins finds out that a host which we have dialled is a neighbour already, in the other version of IP.
// Anyone can claim any servent id, so that costs only the dial: it never closes or refuses another link.
type twins struct {
	mu        task.Mutex
	byServent map[wire.GUID]*Peer
	byAlias   map[netip.AddrPort]*Peer // at most one for each
}

// add notes a link that is up.
func (t *twins) add(p *Peer) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.byServent == nil {
		t.byServent, t.byAlias = map[wire.GUID]*Peer{}, map[netip.AddrPort]*Peer{}
	}
	if p.servent != (wire.GUID{}) && t.byServent[p.servent] == nil {
		t.byServent[p.servent] = p
	}
}

func (t *twins) remove(p *Peer) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.byServent[p.servent] == p {
		delete(t.byServent, p.servent)
		delete(t.byAlias, p.alias)
	}
}

// check fails for a dial of our own choosing that has reached a neighbour's other address.
func (t *twins) check(dialled *Peer) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	twin := t.byServent[dialled.servent]
	if dialled.Origin != link.Wanted || twin == nil || twin.Remote.Addr().Is6() == dialled.Remote.Addr().Is6() {
		return nil
	}
	delete(t.byAlias, twin.alias)
	twin.alias, t.byAlias[dialled.Remote] = dialled.Remote, twin
	return link.Duplicate
}

// has reports whether addr is known to be a neighbour's other address.
func (t *twins) has(addr netip.AddrPort) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.byAlias[addr] != nil
}
