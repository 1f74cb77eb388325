package relay

import (
	"bytes"
	"compress/zlib"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// A leaf's table, about as full as that of a few hundred files.
const (
	tableSlots = 1 << 16
	slotsInUse = 3000
)

// runLeaves measures query routing: one link sends bursts, a second counts them through, and each
// query is matched against the tables of all the leaves. Its deliveries are queries routed.
func runLeaves(ctx context.Context, o Options, count int) (Result, error) {
	hub, err := o.child(Filbert, gnutella04)(ctx)
	if err != nil {
		return Result{}, err
	}
	defer hub.stop()
	pair, err := connect(ctx, hub, 2)
	if err != nil {
		return Result{}, err
	}
	defer pair.close()
	o.report("%s: opening %d leaves", hub.name, count)
	asLeaves := *hub
	asLeaves.protocol = gnutellaLeaf
	leaves, err := connect(ctx, &asLeaves, count)
	if err != nil {
		return Result{}, fmt.Errorf("%s: %w", hub.name, err)
	}
	defer leaves.close()
	if err := leaves.sendTables(); err != nil {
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

func (c *crowd) sendTables() error {
	random, header := rand.New(rand.NewPCG(1, 1)), wire.Header{Type: wire.TypeQRP, TTL: 1}
	var packed bytes.Buffer
	packer, _ := zlib.NewWriterLevel(&packed, zlib.BestSpeed)
	for _, l := range c.links {
		patch := make([]byte, tableSlots/2)
		for range slotsInUse {
			slot := random.IntN(tableSlots)
			patch[slot/2] |= 0xA0 >> (4 * (slot % 2)) // -6 in four bits: present
		}
		packed.Reset()
		packer.Reset(&packed)
		_, _ = packer.Write(patch) // into memory
		packer.Close()
		out, parts := header.Append(nil, wire.QRP{Slots: tableSlots, Infinity: 7}.Append(nil)), slices.Collect(slices.Chunk(packed.Bytes(), 4096))
		for i, data := range parts {
			out = header.Append(out, wire.QRP{Part: uint8(i + 1), Parts: uint8(len(parts)), Zlib: true, EntryBits: 4, Data: data}.Append(nil))
		}
		if err := l.send(out); err != nil {
			return err
		}
	}
	return nil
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
