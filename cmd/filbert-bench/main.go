// Command filbert-bench measures Filbert's nodes, on loopback and in a simulator.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"strings"
	"syscall"

	"github.com/alecthomas/kong"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/admin"
	"github.com/filbert-p2p/filbert/node/wire"
)

type commands struct {
	Pings      pingsCommand      `cmd:"" help:"Compare broadcast pings with cached pongs, on real nodes or in a simulator."`
	Bandwidth  bandwidthCommand  `cmd:"" help:"Record what each connection of a running node carries, as CSV and charts."`
	Searches   searchesCommand   `cmd:"" help:"Compare the ways to spread a search, and the hit cache, in a simulator."`
	Congestion congestionCommand `cmd:"" help:"Overload slow neighbours, with flow control and with a plain queue."`
	Relay      relayCommand      `cmd:"" help:"Measure what a hub carries, beside a blind relay and other servers."`
	DHT        dhtCommand        `cmd:"" name:"dht" help:"Look up files in the DHT while nodes come and go, in a simulator or on real nodes."`
	Subject    subjectCommand    `cmd:"" hidden:""`
	Help       helpCommand       `cmd:"" help:"Explain a command."`

	Version kong.VersionFlag `help:"Print the version."`
}

// helpCommand is only listed: run turns it into --help.
type helpCommand struct {
	Command string `arg:"" optional:"" help:"The command to explain."`
}

func main() { os.Exit(run(os.Args[1:])) }

// run returns 2 for a wrong call, which includes all that a command's Validate method refuses.
func run(args []string) (status int) {
	if len(args) == 0 {
		args = []string{"--help"}
	} else if args[0] == "help" {
		args = append(args[1:], "--help")
	}
	call, err := kong.Must(new(commands),
		kong.Name("filbert-bench"),
		kong.Description("Measures real Filbert nodes. Start with `filbert-bench pings`."),
		kong.Vars{
			"version":       fmt.Sprintf("filbert-bench %s (%s, %s/%s)", node.Version(), runtime.Version(), runtime.GOOS, runtime.GOARCH),
			"default_admin": admin.DefaultAddr,
		},
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, WrapUpperBound: 120}),
	).Parse(args)
	if err != nil {
		fmt.Fprintf(os.Stderr, "filbert-bench: %v\nSee `filbert-bench --help`, or `filbert-bench help COMMAND`.\n", err)
		return 2
	}

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // so that a second signal ends the process at once
	call.BindTo(ctx, (*context.Context)(nil))
	if err = call.Run(); err == nil {
		return 0
	}
	if ctx.Err() != nil {
		err = errors.New("interrupted")
	}
	complain(err)
	return 1
}

// complain escapes what it prints, since an error may quote another program.
func complain(err error) {
	showProgress("", 1)
	for line := range strings.SplitSeq(err.Error(), "\n") {
		fmt.Fprintln(os.Stderr, "filbert-bench:", wire.Text(line).Printable())
	}
}
