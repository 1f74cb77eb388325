package relay

import (
	"context"
	"fmt"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// A leaf's table is about as full as that of a few hundred files.
const slotsInUse = 3000

// runLeaves measures query routing: one link sends bursts, a second counts them through, and each
// query is matched against the tables of all the leaves. Its deliveries are queries routed.
func runLeaves(ctx context.Context, o Options, count int) (Result, error) {
	hub, err := child(Filbert, o.Child, Filbert, gnutella04)(ctx)
	if err != nil {
		return Result{}, err
	}
	defer hub.stop()
	pair, err := connect(ctx, hub, 2, nil)
	if err != nil {
		return Result{}, err
	}
	defer pair.close()
	o.report("%s: opening %d leaves", hub.name, count)
	asLeaves := *hub
	asLeaves.protocol = gnutellaLeaf
	leaves, err := connect(ctx, &asLeaves, count, nil)
	if err != nil {
		return Result{}, fmt.Errorf("%s: %w", hub.name, err)
	}
	defer leaves.close()
	random := newAuthor(1)
	if err := leaves.sendTables(func(t *table) {
		for range slotsInUse {
			t.set(random.IntN(tableSlots))
		}
	}); err != nil {
		return Result{}, err
	}
	hub.awaitIdle(ctx)

	matched := leaves.begin(&trial{counted: wire.TypeQuery}, 0)
	var tried []Result
	var routed int64
	for range trials {
		r, err := pair.measure(ctx, load{name: Leaves, prepare: o.bursts})
		if err != nil {
			return r, err
		}
		tried, routed = append(tried, r), routed+r.Deliveries
	}
	r := median(tried)
	copies, _ := matched.totals()
	r.Links, r.LeavesPerQuery = count, float64(copies)/float64(max(routed, 1))
	r.BytesPerLink = float64(residentBytes(hub.pid)-leaves.memoryBefore) / float64(count)
	return r, nil
}

// awaitIdle returns when the subject has worked off what it was sent.
func (s *subject) awaitIdle(ctx context.Context) {
	const span = 500 * time.Millisecond
	for range 120 {
		before := cpuTime(s.pid)
		if time.Sleep(span); cpuTime(s.pid)-before < span/5 || ctx.Err() != nil {
			return
		}
	}
}
