package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"golang.org/x/sync/errgroup"

	"github.com/filbert-p2p/filbert/cmd/filbert/internal/demo"
	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/admin"
)

type demoCommand struct {
	Admin string `default:"${default_admin}" placeholder:"ADDR" help:"Where on loopback to serve the dashboard. Default: ${default_admin}, or a free port if that is taken."`
}

func (*demoCommand) Help() string {
	return `The neighbours are real nodes in this process: old, new, firewalled, slow and flooding. Nothing leaves this machine, and all that it stores is removed when it stops.

Example:

	filbert demo`
}

func (c *demoCommand) Run(ctx context.Context) error {
	ctx, stop := signal.NotifyContext(ctx, syscall.SIGHUP) // a closed terminal must not leave the files behind
	defer stop()
	var network *demo.Network
	config := admin.Config{Addr: c.Admin, Demo: func(p *node.Peer) string { return network.Part(p) }}
	port, err := admin.Listen(config)
	if errors.Is(err, admin.ErrAddrInUse) && c.Admin == admin.DefaultAddr {
		config.Addr = "127.0.0.1:0"
		port, err = admin.Listen(config)
	}
	if errors.Is(err, node.ErrInvalid) {
		return wrongCall{fmt.Errorf("--admin %q is not on loopback, and the demo stays there; use one such as %s", c.Admin, admin.DefaultAddr)}
	} else if err != nil {
		return err
	}
	defer port.Close()
	if network, err = demo.New(); err != nil {
		return err
	}
	fmt.Printf("Open http://%s/\n", port.Addr())
	fmt.Fprintf(os.Stderr, "Or try `filbert peers --watch%s` and `filbert search hazelnut%[1]s`. Stop with Ctrl-C.\n", adminFlag(port))
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return network.Run(ctx) })
	group.Go(func() error { return port.Run(ctx, network.Hub()) })
	return group.Wait()
}
