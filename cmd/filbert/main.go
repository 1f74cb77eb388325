// Command filbert is a Gnutella servent and hub.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/alecthomas/kong"

	"github.com/filbert-p2p/filbert/node/admin"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	exitFailure   = 1
	exitWrongCall = 2
)

type commands struct {
	Serve  serveCommand  `cmd:"" help:"Run a hub in the foreground."`
	Peers  peersCommand  `cmd:"" help:"List the running node's links, with their bandwidth."`
	Decode decodeCommand `cmd:"" help:"Print a recorded stream, handshake and all."`
}

// wrongCall marks an error as the caller's mistake.
type wrongCall struct{ error }

func main() { os.Exit(run(os.Args[1:])) }

func run(args []string) int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // so that a second signal ends the process at once

	if len(args) == 0 {
		args = []string{"--help"}
	}
	call, err := newParser(new(commands)).Parse(args)
	if err != nil {
		complain(err)
		fmt.Fprintln(os.Stderr, "See `filbert --help`, or `filbert COMMAND --help`.")
		return exitWrongCall
	}
	call.BindTo(ctx, (*context.Context)(nil))
	if err = call.Run(); err == nil {
		return 0
	}
	complain(err)
	if _, ok := errors.AsType[wrongCall](err); ok {
		return exitWrongCall
	}
	return exitFailure
}

func newParser(into *commands) *kong.Kong {
	return kong.Must(into,
		kong.Name("filbert"),
		kong.Description("A Gnutella servent and hub. Start with `filbert serve`."),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, NoExpandSubcommands: true, WrapUpperBound: 120}),
		kong.Vars{"default_admin": admin.DefaultAddr},
		kong.PostBuild(declareSettings),
	)
}

// complain escapes what it prints, since an error may quote a neighbour.
func complain(err error) {
	for line := range strings.SplitSeq(err.Error(), "\n") {
		fmt.Fprintln(os.Stderr, "filbert:", wire.Text(line).Printable())
	}
}
