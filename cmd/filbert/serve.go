package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/signal"
	"runtime/debug"
	"sync"
	"syscall"

	"github.com/alecthomas/kong"
	"golang.org/x/sync/errgroup"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/admin"
)

// A hub's heap is mostly tables with no pointers: cheap to collect, and costly to leave room beside.
const gcPercent = 50

type serveCommand struct {
	Settings settings `embed:""`

	reloading sync.Mutex // so that the file as it was read last is the one in force
}

func (*serveCommand) Help() string {
	return `A hub passes on the searches of its neighbours, the nodes that it is connected to, and can share files of its own.
It contacts no one unless it is given hosts, has saved some, or is told --public. Ctrl-C or SIGTERM stops it;
"filbert reload" or SIGHUP has it read its settings again.

Examples:

	filbert serve --share ~/Music --connect hub.example.org
	filbert serve --private --share ~/Music`
}

func (c *serveCommand) Run(ctx context.Context, call *kong.Context) (err error) {
	s := &c.Settings
	log := s.Log.logger()
	s.Node.Log, s.Admin.Log = log, log
	warnOfBits(log, settingFlags(call.Selected()))
	// Go would end a crash with status 2, which tells a service manager of a wrong setting. This ends it by SIGABRT.
	debug.SetTraceback("crash")
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
	hangUps := make(chan os.Signal, 1)
	signal.Notify(hangUps, syscall.SIGHUP)
	defer signal.Stop(hangUps)
	var n *node.Node
	var port *admin.Server
	s.Admin.Reload = func() (admin.Reloaded, error) { return c.reload(n, call) }
	if s.Admin.Addr != "" {
		if port, err = admin.Listen(s.Admin); err != nil {
			return withOtherPort(err, s.Node.Listen)
		}
		defer port.Close()
	}
	if n, err = node.New(s.nodeConfig()); err != nil {
		return err
	}
	s.announce(n, port)
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return n.Run(ctx) })
	group.Go(func() error { adviseWhileAlone(ctx, log, n.Status); return nil })
	if port != nil {
		group.Go(func() error { return port.Run(ctx, n) })
	}
	for ctx.Err() == nil {
		select {
		case <-hangUps:
			_, _ = c.reload(n, call) // the log has it
		case <-ctx.Done():
		}
	}
	err = group.Wait()
	log.Info().Msg("stopped")
	return err
}

// withOtherPort spares the user of a second node from meeting the clashes one by one.
func withOtherPort(adminErr error, listen string) error {
	if !errors.Is(adminErr, admin.ErrAddrInUse) {
		return adminErr
	}
	listener, err := net.Listen("tcp", listen)
	if err == nil {
		listener.Close()
		return adminErr
	}
	return errors.Join(adminErr, fmt.Errorf("%w; pick another with --listen, which is the port for other servents", err),
		errors.New("if a Filbert is running already, `filbert status` shows it; a second one needs its own --data-dir too"))
}

// reload reads the settings as a fresh start would.
func (c *serveCommand) reload(n *node.Node, started *kong.Context) (done admin.Reloaded, err error) {
	c.reloading.Lock()
	defer c.reloading.Unlock()
	log, fresh := c.Settings.Node.Log, new(commands)
	call, err := newParser(fresh).Parse(started.Args)
	if err == nil {
		warnOfBits(log, settingFlags(call.Selected()))
		done.NeedRestart, err = n.Reload(fresh.Serve.Settings.nodeConfig())
	}
	if err != nil {
		log.Error().Err(err).Msg("cannot reload; the old settings stay in force")
		return done, err
	}
	before := settingFlags(started.Selected())
	for i, flag := range settingFlags(call.Selected()) {
		outsideNode := flag.Tag.Group == "Admin port" || flag.Tag.Group == "Log"
		if outsideNode && fmt.Sprint(flag.Target) != fmt.Sprint(before[i].Target) {
			done.NeedRestart = append(done.NeedRestart, "--"+flag.Name)
		}
	}
	if done.File = fresh.Serve.Settings.Config; len(done.NeedRestart) > 0 {
		log.Warn().Strs("need_restart", done.NeedRestart).Msg("reloaded, but some changes need a restart")
	} else {
		log.Info().Msg("reloaded")
	}
	return done, nil
}
