package relay

import (
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/relay/bridge"
	"github.com/filbert-p2p/filbert/node/internal/relay/route"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Hits and pushes that join their route part of the way along: by UDP, or through us as a push proxy.

// Deliver takes a hit to whoever asked: ourselves, or a leaf. It writes over m.
func (r *Relay) Deliver(now time.Time, from link.Sender, m wire.Message) link.Drop {
	outline, err := wire.OutlineHit(m.Payload())
	switch {
	case err != nil:
		return link.DropMalformed
	case r.config.Shuns(outline.Addr):
		return link.DropBlocked
	}
	if filter := r.filter.Load(); filter != nil {
		if m = (*filter).Sift(now, from, m); m == nil {
			return link.DropSpam
		}
		outline, _ = wire.OutlineHit(m.Payload())
	}
	to, query, outcome := r.routes.followStray(m, outline.Results)
	switch {
	case outcome != link.Handled:
		return outcome
	case to == nil:
		if !r.config.Hub && int(query.Results)%statusStep < outline.Results && query.Results < route.MostResults {
			r.tellHubs(now, m.GUID())
		}
		return r.config.Local.Found(from, m)
	}
	m = r.fitHit(m, outline, from.Scope, to)
	query.PassBack(m)
	if data := bridge.AppendHit(nil, m, outline.Plain, wire.V06, to.Dialect); len(data) > 0 {
		to.SendHits(now, data, count(data), rank(query.ReplyBytes))
		to.Flush(now)
	}
	return link.Handled
}

// Forward sends on a well-formed push that came by no link.
func (r *Relay) Forward(now time.Time, m wire.Message) link.Drop {
	push, _ := wire.ParsePush(m.Payload())
	if r.config.Shuns(push.Addr) {
		return link.DropBlocked
	}
	to, hit, outcome := r.routes.followPush(&r.config, nil, m.GUID(), push.Servent)
	switch {
	case outcome != link.Handled:
		return outcome
	case to == nil:
		return r.config.Local.Pushed(push)
	}
	m, fits := bridge.FitAddrs(m, push.Addr, push.IPv6, to.Stack, to.Scope.Admits)
	if !fits {
		return link.DropScope
	}
	hit.PassBack(m)
	to.Send(now, flowctl.Push, bridge.AppendFixed(nil, m, to.Dialect), 1)
	to.Flush(now)
	return link.Handled
}
