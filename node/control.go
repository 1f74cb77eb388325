package node

import (
	"context"
	"fmt"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/discovery/hosts"
	"github.com/filbert-p2p/filbert/node/internal/link"
)

// Ping asks the network for hosts, as the node does by itself when it lacks some.
func (n *Node) Ping() { n.discovery.Want(time.Now()) }

// Connect makes a link to HOST[:PORT], or finds the one that there is. It is not dialled again if it closes.
func (n *Node) Connect(ctx context.Context, host string) (Peer, error) {
	host, err := hosts.WithPort(host)
	if err != nil {
		return Peer{}, invalid(err)
	}
	p, err := n.mesh.Connect(ctx, host)
	if err != nil {
		return Peer{}, fmt.Errorf("%w to %s: %w", ErrUnreachable, host, err)
	}
	return n.describe(time.Now(), p.Link), nil
}

// Disconnect closes the link with this [Peer.ID]. A host in [Config.Connect] is dialled again.
func (n *Node) Disconnect(id uint32) error {
	for _, l := range n.mesh.Peers() {
		if uint32(l.ID) == id {
			l.Close(link.Operator)
			return nil
		}
	}
	return classified{fmt.Errorf("there is no connection %d", id), ErrNotFound}
}
