package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/filbert-p2p/filbert/node"
)

type disconnectCommand struct {
	Peer string `arg:"" help:"A link's id or IP:PORT, as peers shows them, or an IP address for all its links."`
	nodeFlags
}

func (*disconnectCommand) Help() string { return example("disconnect 7") }

func (c *disconnectCommand) Run(ctx context.Context) error {
	client := c.client()
	peers, err := client.Peers(ctx)
	if err != nil {
		return err
	}
	wanted := strings.ToLower(strings.TrimSpace(c.Peer))
	peers = slices.DeleteFunc(peers, func(p node.Peer) bool {
		return !slices.Contains([]string{fmt.Sprint(p.ID), p.Addr.String(), p.Listens.String(), p.Addr.Addr().String(), "[" + p.Addr.Addr().String() + "]"}, wanted)
	})
	if len(peers) == 0 {
		return fmt.Errorf("there is no connection %q; see `filbert peers`", c.Peer)
	}
	for _, p := range peers {
		if err := client.Disconnect(ctx, p.ID); err != nil && !errors.Is(err, node.ErrNotFound) {
			return err
		}
		if err := report(c.nodeFlags, p, fmt.Sprintf("Connection %d to %s is closed.", p.ID, p.Addr)); err != nil {
			return err
		}
	}
	return nil
}
