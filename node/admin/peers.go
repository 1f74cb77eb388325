package admin

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/filbert-p2p/filbert/node"
)

type listedPeer struct {
	*node.Peer
	// Part is what it plays in a demo.
	Part string `json:"part,omitempty"`
}

var peerKinds = []string{node.KindCached, node.KindLeaf, node.KindOld, node.KindUltrapeer}

type peerOrder func(a, b *node.Peer) int

func by[T cmp.Ordered](key func(*node.Peer) T) peerOrder {
	return func(a, b *node.Peer) int { return cmp.Compare(key(a), key(b)) }
}

var peerOrders = map[string]peerOrder{
	"id":       by(func(p *node.Peer) uint32 { return p.ID }),
	"addr":     func(a, b *node.Peer) int { return a.Addr.Compare(b.Addr) },
	"kind":     by(func(p *node.Peer) string { return p.Kind }),
	"agent":    by(func(p *node.Peer) string { return string(p.Agent) }),
	"uptime":   by(func(p *node.Peer) float64 { return p.UptimeSeconds }),
	"rtt":      by(func(p *node.Peer) float64 { return p.RoundTripSeconds }),
	"in":       by(func(p *node.Peer) float64 { return p.In.BytesPerSecond }),
	"out":      by(func(p *node.Peer) float64 { return p.Out.BytesPerSecond }),
	"pings":    by(func(p *node.Peer) float64 { return p.Out.ByType.Ping.BytesPerSecond + p.Out.ByType.Pong.BytesPerSecond }),
	"sent":     by(func(p *node.Peer) uint64 { return p.Out.Messages }),
	"received": by(func(p *node.Peer) uint64 { return p.In.Messages }),
	"dropped":  by(func(p *node.Peer) uint64 { return p.In.Dropped + p.Out.Dropped }),
	"queue":    by(func(p *node.Peer) int { return p.Queue.Bytes }),
	"speed":    by(measuredSpeed),
	"delay":    by(func(p *node.Peer) float64 { return p.QueueDelaySeconds }),
}

func measuredSpeed(p *node.Peer) float64 {
	if !p.Paced {
		return 0
	}
	return p.SpeedBytesPerSecond
}

// PeerOrder returns the comparison for one of the API's sort keys, such as "out", or "-out" for the largest first.
func PeerOrder(key string) (func(a, b *node.Peer) int, error) {
	key, descending := strings.CutPrefix(key, "-")
	order, known := peerOrders[key]
	if !known {
		return nil, fmt.Errorf("%q is unknown; allowed are %s", key, strings.Join(sortedKeys(peerOrders), ", "))
	}
	return func(a, b *node.Peer) int {
		if descending {
			a, b = b, a
		}
		return cmp.Or(order(a, b), cmp.Compare(a.ID, b.ID))
	}, nil
}

// peers sorts and filters here, so that a page need not fetch 10,000 links to show 50.
func (a api) peers(r *http.Request) (listPage[listedPeer], error) {
	query := r.URL.Query()
	order, err := PeerOrder(cmp.Or(query.Get("sort"), "id"))
	if err != nil {
		return listPage[listedPeer]{}, badRequest(fmt.Errorf("sort: %w", err))
	}
	kind, text := query.Get("kind"), strings.ToLower(query.Get("q"))
	if kind != "" && !slices.Contains(peerKinds, kind) {
		return listPage[listedPeer]{}, badRequest(fmt.Errorf("kind: %q is unknown; allowed are %s", kind, strings.Join(peerKinds, ", ")))
	}
	all := a.node.Peers()
	chosen := make([]listedPeer, 0, len(all))
	for i := range all {
		p := listedPeer{Peer: &all[i]}
		if a.demo != nil {
			p.Part = a.demo(p.Peer)
		}
		if (kind == "" || p.Kind == kind) && (text == "" || strings.Contains(strings.ToLower(p.Addr.String()+" "+p.Kind+" "+p.Agent.String()+" "+p.Part), text)) {
			chosen = append(chosen, p)
		}
	}
	slices.SortFunc(chosen, func(a, b listedPeer) int { return order(a.Peer, b.Peer) })
	return pageOf(r, chosen)
}
