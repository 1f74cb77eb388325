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
		for _, l := range n.links.snapshot().all {
			switch l.check(now) {
			case flowctl.Probe:
				n.pings.probe(now, l)
			case flowctl.Clogged:
				l.close(closedClogged)
			case flowctl.Silent:
				l.close(closedSilent)
			}
		}
		n.routes.expire(now)
		n.dialler.wake()
		if every := n.config.PingInterval; every > 0 && now.Sub(pinged) >= every-tickInterval/2 {
			pinged = now
			n.pings.want(now)
		}
	}
}
