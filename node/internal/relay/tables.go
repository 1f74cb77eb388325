package relay

import (
	"sync/atomic"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/relay/qrp"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

// tables holds the neighbours' query routing tables.
type tables struct {
	count      atomic.Int64 // of links with a table; spares a 0.4 network the lock
	changed    atomic.Bool  // a leaf's has, since ours was merged
	unfinished unfinished
	woken      chan struct{}

	smallTurn, largeTurn chan struct{} // each holds a token while a patch is applied

	mu           task.Mutex
	leaves, hubs qrp.Index[*Peer]
}

func (t *tables) init() {
	t.woken, t.smallTurn, t.largeTurn = make(chan struct{}, 1), make(chan struct{}, 1), make(chan struct{}, 1)
}

func (t *tables) index(p *Peer, table *qrp.Table) {
	index := &t.hubs
	if p.Role == link.Leaf {
		index = &t.leaves
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if table == nil {
		index.Remove(p)
	} else {
		index.Set(p, table)
	}
}

// set takes a nil table for none.
func (t *tables) set(p *Peer, table *qrp.Table) {
	if table == nil && !p.hasTable.Load() {
		return
	}
	t.index(p, table)
	if had := p.hasTable.Swap(table != nil); had && table == nil {
		t.count.Add(-1)
	} else if !had {
		t.count.Add(1)
	}
	if p.Role == link.Leaf {
		t.changed.Store(true)
		task.Signal(t.woken)
	} else {
		p.relay.peers.outdate()
	}
}

// match appends the leaves, the hubs, or both, whose tables hold a well-formed query.
func (t *tables) match(m wire.Message, leaves, hubs bool, into []*Peer) []*Peer {
	if t.count.Load() == 0 || !leaves && !hubs {
		return into
	}
	query, _ := wire.ParseQuery(m.Payload())
	hashed := qrp.NewQuery(query)
	t.mu.Lock()
	defer t.mu.Unlock()
	if leaves {
		into = t.leaves.Match(hashed, into)
	}
	if hubs {
		into = t.hubs.Match(hashed, into)
	}
	return into
}

func (t *tables) leavesUnion() *qrp.Table {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.leaves.Union()
}
