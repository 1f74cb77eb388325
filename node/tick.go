package node

import (
	"context"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
)

const tickInterval = time.Second

// keepTime is the one timer that serves all links.
func (n *Node) keepTime(ctx context.Context) {
	ticker := time.NewTicker(tickInterval)
	defer ticker.Stop()
	for pinged := time.Now(); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		now := time.Now()
		n.checkLinks(now)
		n.access.Expire(now)
		n.routes.expire(now)
		n.tellHorizon(now)
		signal(n.tables.woken)
		n.dialler.wake()
		if every := n.config().PingInterval; every > 0 && now.Sub(pinged) >= every-tickInterval/2 {
			pinged = now
			n.pings.want(now)
		}
	}
}

func (n *Node) checkLinks(now time.Time) {
	var shedding int64
	for _, l := range n.links.snapshot().all {
		verdict, sheds := l.check(now)
		switch verdict {
		case flowctl.Probe:
			n.pings.probe(now, l)
		case flowctl.Clogged:
			l.close(closedClogged)
		case flowctl.Silent:
			l.close(closedSilent)
		}
		if sheds {
			shedding++
		}
		if l.abuses.Swap(0) >= offenceMessages {
			n.offend(now, l.remote.Addr())
		}
	}
	n.shedding.Store(shedding)
}
