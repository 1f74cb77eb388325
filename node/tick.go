package node

import (
	"context"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
)

const (
	tickInterval = time.Second
	// A busy link needs no liveness ping, but its round trip would go stale without one.
	roundTripAge = time.Minute
)

// keepTime is the one timer that serves all links.
func (n *Node) keepTime(ctx context.Context) {
	ticker := time.NewTicker(tickInterval)
	defer ticker.Stop()
	for pinged, alone := time.Now(), true; ; {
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
		wasAlone := alone
		if alone = n.links.peers.Load() == 0; wasAlone && !alone {
			n.downloads.Hurry() // it may be we who were cut off, and not their sources
		}
		if every := n.config().PingInterval; every > 0 && now.Sub(pinged) >= every-tickInterval/2 {
			pinged = now
			n.pings.want(now)
		}
	}
}

func (n *Node) checkLinks(now time.Time) {
	var shedding int64
	var struggling []*link
	limit := int(n.config().QueueBytes)
	for _, l := range n.links.snapshot().all {
		l.mu.Lock()
		l.meter.sample(now.Sub(l.since))
		l.queue.SetLimit(limit)
		verdict := l.queue.Check(now)
		if verdict == flowctl.Sound && now.Sub(l.echoSent) >= roundTripAge {
			verdict = flowctl.Probe
		}
		if l.meter.shedding() {
			shedding++
		}
		if l.queue.Struggling() {
			struggling = append(struggling, l)
		}
		l.mu.Unlock()
		n.judge(now, l, verdict)
	}
	n.shedding.Store(shedding)
	n.struggling.Store(&struggling)
}

func (n *Node) judge(now time.Time, l *link, verdict flowctl.Verdict) {
	switch verdict {
	case flowctl.Probe:
		n.pings.probe(now, l)
	case flowctl.Clogged:
		l.close(closedClogged)
	case flowctl.Silent:
		l.close(closedSilent)
	}
	if l.abuses.Swap(0) >= offenceMessages {
		n.offend(now, l.remote.Addr())
	}
	if until := l.borrowed.Load(); until != nil && now.After(*until) {
		l.close(closedDone)
	}
}
