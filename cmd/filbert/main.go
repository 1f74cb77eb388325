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

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/admin"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	exitFailure   = 1
	exitWrongCall = 2
)

type commands struct {
	Serve serveCommand `cmd:"" group:"Run a node" help:"Run a hub in the foreground."`
	Check checkCommand `cmd:"" group:"Run a node" help:"Check the settings, lists and folders, and start nothing."`
	Demo  demoCommand  `cmd:"" group:"Run a node" help:"Watch a hub among a small network of its own, offline."`

	Search    searchCommand    `cmd:"" group:"Find and fetch" help:"Search the network."`
	Browse    browseCommand    `cmd:"" group:"Find and fetch" help:"List another servent's files."`
	Get       getCommand       `cmd:"" group:"Find and fetch" help:"Fetch a result of the last search, or a link."`
	Spam      spamCommand      `cmd:"" group:"Find and fetch" help:"Mark a result as spam, or list the marks."`
	Downloads downloadsCommand `cmd:"" group:"Find and fetch" help:"List and steer the running node's downloads."`

	Status     statusCommand     `cmd:"" group:"Watch and steer" help:"Say whether the running node is healthy."`
	Peers      peersCommand      `cmd:"" group:"Watch and steer" help:"List the running node's neighbours, with their bandwidth."`
	Connect    connectCommand    `cmd:"" group:"Watch and steer" help:"Connect the running node to a host."`
	Disconnect disconnectCommand `cmd:"" group:"Watch and steer" help:"Close a connection."`
	Ban        banCommand        `cmd:"" group:"Watch and steer" help:"Keep addresses out, or list the bans."`
	Unban      unbanCommand      `cmd:"" group:"Watch and steer" help:"Lift a ban."`
	Reload     reloadCommand     `cmd:"" group:"Watch and steer" help:"Have the running node read its settings again."`
	Rescan     rescanCommand     `cmd:"" group:"Watch and steer" help:"Walk the shared folders again."`

	Invite  inviteCommand  `cmd:"" group:"Private network" help:"Print an invitation to the running node's private network."`
	Members membersCommand `cmd:"" group:"Private network" help:"List the private network's members, or remove one."`

	Crawl      crawlCommand      `cmd:"" group:"Tools" help:"Map the network around a host."`
	Decode     decodeCommand     `cmd:"" group:"Tools" help:"Print a recorded stream, handshake and all."`
	Completion completionCommand `cmd:"" group:"Tools" help:"Print a shell's completion script."`
	Version    versionCommand    `cmd:"" group:"Tools" help:"Print the version, as --version does."`
	Help       helpCommand       `cmd:"" group:"Tools" help:"Explain a command, as COMMAND --help does."`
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
	} else if args[0] == "--version" { // as a flag of kong's it would be listed under every command
		args = append([]string{"version"}, args[1:]...)
	}
	call, err := newParser(new(commands)).Parse(args)
	if err != nil {
		complain(err)
		fmt.Fprintln(os.Stderr, hintFor(args, err)+"See `filbert help`, or `filbert help COMMAND`.")
		return exitWrongCall
	}
	call.BindTo(ctx, (*context.Context)(nil))
	if err = call.Run(); err == nil {
		return 0
	}
	complain(err)
	if _, ok := errors.AsType[wrongCall](err); ok || errors.Is(err, node.ErrInvalid) {
		return exitWrongCall
	}
	return exitFailure
}

// hintFor knows the mistakes that newcomers make most, and for which the parser's own guess is no help.
func hintFor(args []string, err error) string {
	switch text := err.Error(); {
	case args[0] == "serve" && strings.HasPrefix(text, "unknown flag --port"):
		return "The port is set by --listen, as in --listen :7000. "
	case args[0] == "serve" && strings.HasPrefix(text, "unexpected argument"):
		return "A folder is shared by --share DIR. "
	case args[0] == "get" && strings.HasPrefix(text, "unknown flag --admin"):
		return "It fetches without a running node; for a private network, give your node's --data-dir. "
	case args[0] == "peers" && strings.HasPrefix(text, "--sort: expected"):
		return "The keys are " + strings.Join(peerKeys(), ", ") + ". "
	}
	return ""
}

func newParser(into *commands) *kong.Kong {
	return kong.Must(into,
		kong.Name("filbert"),
		kong.Description("A node for the Gnutella file-sharing network. Start with `filbert demo` or `filbert serve`."),
		kong.ConfigureHelp(kong.HelpOptions{Compact: true, NoExpandSubcommands: true, WrapUpperBound: 120}),
		kong.Vars{"default_admin": admin.DefaultAddr, "peer_keys": strings.Join(peerKeys(), ", ")},
		kong.PostBuild(declareSettings),
		kong.PostBuild(readValuesAsWritten),
	)
}

// complain escapes what it prints, since an error may quote a neighbour.
func complain(err error) {
	for line := range strings.SplitSeq(err.Error(), "\n") {
		fmt.Fprintln(os.Stderr, "filbert:", wire.Text(line).Printable())
	}
}
