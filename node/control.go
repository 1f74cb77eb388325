package node

import (
	"context"
	"fmt"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/hosts"
)

// Ping asks the network for hosts, as the node does by itself when it lacks some.
func (n *Node) Ping() { n.pings.want(time.Now()) }

// Connect makes a link to HOST[:PORT], or finds the one that there is. It is not dialled again if it closes.
func (n *Node) Connect(ctx context.Context, host string) (Peer, error) {
	host, err := hosts.WithPort(host)
	if err != nil {
		return Peer{}, invalid(err)
	}
	l := n.links.linkToHost(host)
	if l == nil {
		if l, err = n.dialAnother(ctx, host); err != nil {
			return Peer{}, fmt.Errorf("%w to %s: %w", ErrUnreachable, host, err)
		}
	}
	l.borrowed.Store(nil)
	peer := Peer{Listens: n.links.listenAddr(l)}
	l.describe(time.Now(), &peer)
	return peer, nil
}

func (n *Node) dialAnother(ctx context.Context, host string) (*link, error) {
	if !n.namesSelf(ctx, host) {
		if l, err := n.dialLink(ctx, host, requested); err != nil || !l.leadsToSelf() {
			return l, err
		}
	}
	return nil, fmt.Errorf("that is this node itself (%w)", closedSelf)
}

// Disconnect closes the link with this [Peer.ID]. A host in [Config.Connect] is dialled again.
func (n *Node) Disconnect(id uint32) error {
	for _, l := range n.links.snapshot().all {
		if uint32(l.id) == id {
			l.close(closedOperator)
			return nil
		}
	}
	return classified{fmt.Errorf("there is no link %d", id), ErrNotFound}
}
