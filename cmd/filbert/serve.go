package main

import (
	"context"
	"fmt"
	"net"
	"os"
	"strconv"

	"github.com/alecthomas/kong"
	"golang.org/x/sync/errgroup"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/admin"
)

type serveCommand struct {
	Config string       `placeholder:"FILE" help:"A TOML file of these settings. Flags override variables, which override the file."`
	Node   node.Config  `embed:""`
	Admin  admin.Config `embed:""`
	Log    logSettings  `embed:""`
}

func (*serveCommand) Help() string {
	return `It contacts no one unless it is given hosts or learns of some, and stops on SIGINT or SIGTERM.

Example:

	filbert serve --connect hub.example.org --max-peers 2000 --peer-rate 64KiB`
}

func (*serveCommand) BeforeResolve(call *kong.Context) error { return useSettingsFile(call) }

func (c *serveCommand) Run(ctx context.Context) error {
	c.Node.Log = c.Log.logger()
	var port *admin.Server
	if c.Admin.Addr != "" {
		var err error
		if port, err = admin.Listen(c.Admin); err != nil {
			return err
		}
		defer port.Close()
	}
	n, err := node.New(c.Node)
	if err != nil {
		return err
	}
	c.announce(n, port)
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return n.Run(ctx) })
	if port != nil {
		group.Go(func() error { return port.Run(ctx, n) })
	}
	err = group.Wait()
	c.Node.Log.Info().Msg("stopped")
	return err
}

// announce says where the node listens and what to do next.
func (c *serveCommand) announce(n *node.Node, port *admin.Server) {
	listen, reach := n.Addr().String(), n.Addr().String()
	if n.Addr().Addr().IsUnspecified() {
		number := strconv.Itoa(int(n.Addr().Port()))
		listen, reach = ":"+number, net.JoinHostPort("THIS-HOST", number)
	}
	event, next := c.Node.Log.Info().Str("listen", listen), "link another servent to "+reach+", or add --connect HOST"
	if port != nil {
		peers := "filbert peers"
		if port.Addr() != admin.DefaultAddr {
			peers += " --admin " + port.Addr()
		}
		event = event.Str("admin", port.Addr())
		next += "; watch with `" + peers + "` or http://" + port.Addr() + "/metrics"
	}
	if !c.Log.forPeople() {
		event.Str("next", next).Msg("listening")
		return
	}
	event.Msg("listening")
	fmt.Fprintf(os.Stderr, "Next: %s. Stop with Ctrl-C.\n", next)
}
