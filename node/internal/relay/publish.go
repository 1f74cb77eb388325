package relay

import (
	"context"
	"time"

	"golang.org/x/time/rate"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/relay/qrp"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Our table follows a change at once, but a stream of changes only this often.
const (
	tableGap   = 5 * time.Second
	tableBurst = 10
)

// publisher keeps the hubs that we are linked to told of our table: our files', and our leaves'.
type publisher struct {
	relay   *Relay
	pace    *rate.Limiter
	version uint64 // of the library in own
	own     *qrp.Table
	merged  *qrp.Table
}

func (r *Relay) publishTables(ctx context.Context) {
	p := publisher{relay: r, pace: rate.NewLimiter(rate.Every(tableGap), tableBurst)}
	for {
		select {
		case <-ctx.Done():
			return
		case <-r.tables.woken:
		}
		start := time.Now()
		p.publish(start)
		// Neither a rush of links nor a huge library being hashed must keep a core busy.
		task.Sleep(ctx.Done(), 10*time.Since(start))
	}
}

func (p *publisher) publish(now time.Time) {
	var patches map[*qrp.Table][][]byte // by the table that a neighbour has
	for _, hub := range p.relay.peers.hubs.All() {
		if !hub.TakesTables || hub.Role != link.Ultrapeer {
			continue
		}
		if patches == nil {
			patches = map[*qrp.Table][][]byte{}
			p.rebuild(now)
		}
		// A patch must not be lost, so it waits until the control lane is sure to have room.
		if hub.sentTable == p.merged || hub.ControlBacklog() > flowctl.ControlLimit/8 {
			continue
		}
		if _, made := patches[hub.sentTable]; !made {
			patches[hub.sentTable] = qrp.Updates(hub.sentTable, p.merged)
		}
		for _, payload := range patches[hub.sentTable] {
			hub.SendControl(now, wire.TypeQRP, payload)
		}
		hub.sentTable = p.merged
		hub.Flush(now)
	}
}

func (p *publisher) rebuild(now time.Time) {
	tables := &p.relay.tables
	version, keywords := p.relay.config.Local.Keywords()
	if p.merged != nil && (version == p.version && !tables.changed.Load() || !p.pace.AllowN(now, 1)) {
		return
	}
	if p.own == nil || version != p.version {
		p.own, p.version = new(qrp.Table), version
		for keyword := range keywords {
			p.own.Add(keyword)
		}
	}
	tables.changed.Store(false)
	merged := tables.leavesUnion()
	if merged.Merge(p.own); !merged.Equal(p.merged) {
		p.merged = merged
	}
}
