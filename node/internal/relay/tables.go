package relay

import (
	"errors"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/relay/qrp"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Steps of a neighbour's table: a second, and at once (a reset, and the most parts of a patch).
const (
	patchRate  = 10
	patchBurst = 256
)

// Unfinished patches of over smallPatch bytes may take this much together. Any table of our own size is small.
const (
	maxPendingPatches = 32 << 20
	smallPatch        = 80 << 10
)

var errPatchesPending = errors.New("too many large patches are unfinished")

// tables holds the neighbours' query routing tables.
type tables struct {
	count   atomic.Int64 // of links with a table; spares a 0.4 network the lock
	changed atomic.Bool  // a leaf's has, since ours was merged
	pending atomic.Int64 // bytes of large patches that are not yet whole
	woken   chan struct{}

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

// apply does one patch at a time: each needs up to megabytes for a moment, and after a restart
// thousands arrive at once. Those of large tables take far longer, so they queue apart, and rest.
func (t *tables) apply(p *Peer, receiver *qrp.Receiver, payload []byte) error {
	turn := t.smallTurn
	if receiver.IsLarge() {
		turn = t.largeTurn
	}
	select {
	case turn <- struct{}{}:
		defer func() { <-turn }()
	case <-p.Done():
		return nil
	}
	start := time.Now()
	before := charge(receiver)
	table, err := receiver.Apply(payload)
	if growth := charge(receiver) - before; t.pending.Add(growth) > maxPendingPatches && growth > 0 {
		t.discard(receiver)
		err = errPatchesPending
	}
	if table != nil || err != nil {
		t.set(p, table)
	}
	if turn == t.largeTurn {
		task.Sleep(p.relay.tasks.Life().Done(), 4*time.Since(start))
	}
	return err
}

func charge(receiver *qrp.Receiver) int64 {
	if receiver.Pending() <= smallPatch {
		return 0
	}
	return int64(receiver.Pending())
}

func (t *tables) discard(receiver *qrp.Receiver) {
	t.pending.Add(-charge(receiver))
	*receiver = qrp.Receiver{}
}

// Patch takes one step of a neighbour's table. An error means that the link has closed meanwhile.
func (p *Peer) Patch(read *link.Read, m wire.Message) (link.Drop, error) {
	if p.Role == link.Plain || !p.relay.config.Hub {
		return link.Handled, nil
	}
	if p.table == nil {
		p.table, p.patchPace = new(qrp.Receiver), rate.NewLimiter(patchRate, patchBurst)
	}
	read.Finish() // this may take a while, and what came before it must not wait
	err := p.relay.tables.apply(p, p.table, m.Payload())
	// A few bytes can cost a whole table's work, so a neighbour that sends many is read slowly.
	if wait := p.patchPace.ReserveN(read.Now, 1).DelayFrom(read.Now); wait > 0 {
		task.Sleep(p.Done(), wait)
	}
	p.refused = errors.Is(err, errPatchesPending) || p.refused && err != nil
	switch read.Now = time.Now(); {
	case !p.IsOpen():
		return link.Handled, p.Wait()
	case p.refused: // the parts that follow are no fault of the neighbour's
		return link.DropTooLarge, nil
	case err != nil:
		return link.DropMalformed, nil
	default:
		return link.Handled, nil
	}
}
