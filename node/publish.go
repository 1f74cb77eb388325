package node

import (
	"context"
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
		// Neither a rush of links nor a huge library being hashed must keep a core busy.
		sleep(ctx.Done(), 10*time.Since(start))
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
