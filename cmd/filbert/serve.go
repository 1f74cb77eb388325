package main

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"os"
	"os/signal"
	"runtime/debug"
	"strconv"
	"syscall"

	"github.com/alecthomas/kong"
	"golang.org/x/sync/errgroup"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/admin"
)

// A hub's heap is mostly tables with no pointers: cheap to collect, and costly to leave room beside.
const gcPercent = 50

type serveCommand struct {
	Config string       `placeholder:"FILE" help:"A TOML file of these settings. Flags override variables, which override the file."`
	Node   node.Config  `embed:""`
	Admin  admin.Config `embed:""`
	Log    logSettings  `embed:""`
}

func (*serveCommand) Help() string {
	return `It contacts no one unless it is given hosts or learns of some. SIGINT or SIGTERM stops it; SIGHUP reloads its limits, bans and shares.

Example:

	filbert serve --connect hub.example.org --max-peers 2000 --peer-rate 64KiB`
}

func (*serveCommand) BeforeResolve(call *kong.Context) error { return useSettingsFile(call) }

func (c *serveCommand) nodeConfig() node.Config {
	config := c.Node
	config.DataDir = cmp.Or(config.DataDir, defaultDataDir())
	return config
}

func (c *serveCommand) Run(ctx context.Context, call *kong.Context) error {
	c.Node.Log = c.Log.logger()
	c.Admin.Log = c.Node.Log
	warnOfBits(c.Node.Log, serveFlags(call.Model))
	// Go would end a crash with status 2, which tells a service manager of a wrong setting. This ends it by SIGABRT.
	debug.SetTraceback("crash")
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	hangUps := make(chan os.Signal, 1)
	signal.Notify(hangUps, syscall.SIGHUP)
	defer signal.Stop(hangUps)
	var port *admin.Server
	if c.Admin.Addr != "" {
		var err error
		if port, err = admin.Listen(c.Admin); err != nil {
			return err
		}
		defer port.Close()
	}
	n, err := node.New(c.nodeConfig())
	if err != nil {
		return err
	}
	c.announce(n, port)
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return n.Run(ctx) })
	if port != nil {
		group.Go(func() error { return port.Run(ctx, n) })
	}
	for ctx.Err() == nil {
		select {
		case <-hangUps:
			c.reload(n, call)
		case <-ctx.Done():
		}
	}
	err = group.Wait()
	c.Node.Log.Info().Msg("stopped")
	return err
}

// reload reads the settings as a fresh start would.
func (c *serveCommand) reload(n *node.Node, started *kong.Context) {
	var fresh commands
	var needRestart []string
	parser := newParser(&fresh)
	_, err := parser.Parse(started.Args)
	if err == nil {
		warnOfBits(c.Node.Log, serveFlags(parser.Model))
		needRestart, err = n.Reload(fresh.Serve.nodeConfig())
	}
	for i, flag := range serveFlags(parser.Model) {
		outsideNode := flag.Group != nil && (flag.Group.Title == "Admin port" || flag.Group.Title == "Log")
		if outsideNode && fmt.Sprint(flag.Target) != fmt.Sprint(serveFlags(started.Model)[i].Target) {
			needRestart = append(needRestart, "--"+flag.Name)
		}
	}
	switch log := c.Node.Log; {
	case err != nil:
		log.Error().Err(err).Msg("cannot reload; the old settings stay in force")
	case len(needRestart) > 0:
		log.Warn().Strs("need_restart", needRestart).Msg("reloaded, but some changes need a restart")
	default:
		log.Info().Msg("reloaded")
	}
}

// announce says where the node listens and what to do next.
func (c *serveCommand) announce(n *node.Node, port *admin.Server) {
	listen, reach := n.Addr().String(), n.Addr().String()
	if n.Addr().Addr().IsUnspecified() {
		number := strconv.Itoa(int(n.Addr().Port()))
		listen, reach = ":"+number, net.JoinHostPort("THIS-HOST", number)
	}
	event, next := c.Node.Log.Info().Str("listen", listen), "link another servent to "+reach+", or add --connect HOST"
	switch status := n.Status(); {
	case status.Founder:
		next = "invite someone with `filbert invite NAME`"
	case status.Private:
		next = "find the members' files with `filbert search WORDS`"
	}
	if port != nil {
		peers := "filbert peers"
		if port.Addr().String() != admin.DefaultAddr {
			peers += " --admin " + port.Addr().String()
		}
		event = event.Str("admin", port.Addr().String())
		next += "; watch with `" + peers + "` or http://" + port.Addr().String() + "/"
	}
	if !c.Log.forPeople() {
		event.Str("next", next).Msg("listening")
		return
	}
	event.Msg("listening")
	fmt.Fprintf(os.Stderr, "Next: %s. Stop with Ctrl-C.\n", next)
}
