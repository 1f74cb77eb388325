package node

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/filbert-p2p/filbert/node/internal/qrp"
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

	mu           sync.Mutex
	leaves, hubs qrp.Index[*link]
}

func (t *tables) init() {
	t.woken, t.smallTurn, t.largeTurn = make(chan struct{}, 1), make(chan struct{}, 1), make(chan struct{}, 1)
}

func (t *tables) indexFor(l *link) *qrp.Index[*link] {
	if l.role == leafRole {
		return &t.leaves
	}
	return &t.hubs
}

// set takes a nil table for none.
func (t *tables) set(l *link, table *qrp.Table) {
	if table == nil && !l.hasTable.Load() {
		return
	}
	t.mu.Lock()
	if table == nil {
		t.indexFor(l).Remove(l)
	} else {
		t.indexFor(l).Set(l, table)
	}
	t.mu.Unlock()
	if had := l.hasTable.Swap(table != nil); had && table == nil {
		t.count.Add(-1)
	} else if !had {
		t.count.Add(1)
	}
	if l.role == leafRole {
		t.changed.Store(true)
		signal(t.woken)
	} else {
		l.node.links.outdate()
	}
}

// match appends the leaves, the hubs, or both, whose tables hold a well-formed query.
func (t *tables) match(m wire.Message, leaves, hubs bool, into []*link) []*link {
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
func (t *tables) apply(l *link, receiver *qrp.Receiver, payload []byte) error {
	turn := t.smallTurn
	if receiver.IsLarge() {
		turn = t.largeTurn
	}
	select {
	case turn <- struct{}{}:
		defer func() { <-turn }()
	case <-l.done:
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
		t.set(l, table)
	}
	if turn == t.largeTurn {
		sleep(l.node.life.Done(), 4*time.Since(start))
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

// patch takes one step of a neighbour's table.
func (r *reader) patch(m wire.Message) (dropReason, error) {
	if r.role == plainRole || !r.node.relays() {
		return handled, nil
	}
	if r.table == nil {
		r.table, r.patchPace = new(qrp.Receiver), rate.NewLimiter(patchRate, patchBurst)
	}
	r.finish() // this may take a while, and what came before it must not wait
	err := r.node.tables.apply(r.link, r.table, m.Payload())
	// A few bytes can cost a whole table's work, so a neighbour that sends many is read slowly.
	if wait := r.patchPace.ReserveN(r.now, 1).DelayFrom(r.now); wait > 0 {
		sleep(r.done, wait)
	}
	r.refused = errors.Is(err, errPatchesPending) || r.refused && err != nil
	switch r.now = time.Now(); {
	case !r.isOpen():
		return handled, closedRemote // its own cause stands
	case r.refused: // the parts that follow are no fault of the neighbour's
		return dropTooLarge, nil
	case err != nil:
		return dropMalformed, nil
	default:
		return handled, nil
	}
}
