package node

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/qrp"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Our table follows a change at once, but a stream of changes only this often.
const (
	tableGap   = 5 * time.Second
	tableBurst = 10
)

// Steps of a neighbour's table: a second, and at once (a reset, and the most parts of a patch).
const (
	patchRate  = 10
	patchBurst = 256
)

// tables holds the neighbours' query routing tables.
type tables struct {
	count   atomic.Int64 // of links with a table; spares a 0.4 network the lock
	changed atomic.Bool  // a leaf's has, since ours was merged
	woken   chan struct{}

	patching sync.Mutex

	mu           sync.Mutex
	leaves, hubs qrp.Index[*link]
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
// thousands arrive at once.
func (t *tables) apply(l *link, receiver *qrp.Receiver, payload []byte) error {
	t.patching.Lock()
	defer t.patching.Unlock()
	table, err := receiver.Apply(payload)
	if table != nil || err != nil {
		t.set(l, table)
	}
	return err
}

// patch takes one step of a neighbour's table.
func (r *reader) patch(m wire.Message) dropReason {
	if r.role == plainRole || !r.node.relays() {
		return notDropped
	}
	if r.table == nil {
		r.table, r.patchPace = new(qrp.Receiver), rate.NewLimiter(patchRate, patchBurst)
	}
	err := r.node.tables.apply(r.link, r.table, m.Payload())
	// A few bytes can cost a whole table's work, so a neighbour that sends many is read slowly.
	if !r.patchPace.AllowN(r.now, 1) {
		sleep(r.done, time.Second/patchRate)
	}
	if err != nil {
		return dropMalformed
	}
	return notDropped
}

// publisher keeps the hubs that we are linked to told of our table: our files', and our leaves'.
type publisher struct {
	node    *Node
	pace    *rate.Limiter
	version uint64 // of the library in own
	own     *qrp.Table
	merged  *qrp.Table
}

func (n *Node) publishTables(ctx context.Context) {
	p := publisher{node: n, pace: rate.NewLimiter(rate.Every(tableGap), tableBurst)}
	for {
		select {
		case <-ctx.Done():
			return
		case <-n.tables.woken:
		}
		start := time.Now()
		p.publish(start)
		// A huge library must not keep a core busy while it is hashed.
		if took := time.Since(start); took > 10*time.Millisecond {
			sleep(ctx.Done(), 4*took)
		}
	}
}

func (p *publisher) publish(now time.Time) {
	var patches map[*qrp.Table][][]byte // by the table that a neighbour has
	for _, l := range p.node.links.snapshot().hubs {
		if !l.takesTables || l.role != ultrapeerRole {
			continue
		}
		if patches == nil {
			patches = map[*qrp.Table][][]byte{}
			p.rebuild(now)
		}
		// A patch must not be lost, so it waits until the control lane is sure to have room.
		if l.sentTable == p.merged || l.controlBacklog() > flowctl.ControlLimit/8 {
			continue
		}
		if _, made := patches[l.sentTable]; !made {
			patches[l.sentTable] = qrp.Updates(l.sentTable, p.merged)
		}
		for _, payload := range patches[l.sentTable] {
			l.sendControl(now, wire.TypeQRP, payload)
		}
		l.sentTable = p.merged
		l.flush(now)
	}
}

func (p *publisher) rebuild(now time.Time) {
	n := p.node
	version := n.library.Version()
	if p.merged != nil && (version == p.version && !n.tables.changed.Load() || !p.pace.AllowN(now, 1)) {
		return
	}
	if p.own == nil || version != p.version {
		p.own, p.version = new(qrp.Table), version
		for f := range n.library.All() {
			for keyword := range qrp.Keywords(f.Folder + "/" + f.Name) {
				p.own.Add(keyword)
			}
			if !f.SHA1.IsZero() {
				p.own.Add(f.SHA1.String())
			}
		}
	}
	n.tables.changed.Store(false)
	merged := n.tables.leavesUnion()
	if merged.Merge(p.own); !merged.Equal(p.merged) {
		p.merged = merged
	}
}
