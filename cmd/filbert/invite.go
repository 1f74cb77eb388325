package main

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/admin"
	"github.com/filbert-p2p/filbert/node/wire"
)

// founderFlags is nodeFlags for a command that must prove its right.
type founderFlags struct {
	nodeFlags
	DataDir string `env:"FILBERT_DATA_DIR" placeholder:"DIR" help:"The founder's data folder, if not in the user's state folder. Being able to read it does in place of a token."`
}

func (f founderFlags) client() *admin.Client {
	var key []byte
	if host, _, _ := net.SplitHostPort(f.Admin); strings.HasPrefix(f.Admin, ":") || host == "localhost" || net.ParseIP(host).IsLoopback() {
		key, _ = os.ReadFile(filepath.Join(cmp.Or(f.DataDir, defaultDataDir()), admin.KeyFile)) // without it, the node says what is needed
	}
	return admin.NewClient(f.Admin, cmp.Or(f.Token, strings.TrimSpace(string(key))))
}

type inviteCommand struct {
	Name    string        `arg:"" help:"What the others will know the newcomer as."`
	Hub     string        `placeholder:"HOST[:PORT]" help:"Where the newcomer will find this node, if not at the address that it takes for its own."`
	Expires time.Duration `placeholder:"TIME" help:"How long the invitation lasts, such as 2h or 30d, if not a week."`
	founderFlags
}

func (*inviteCommand) Help() string { return example("invite Anna --hub home.example.org") }

func (c *inviteCommand) Run(ctx context.Context) error {
	invitation, err := c.client().Invite(ctx, c.Name, c.Hub, c.Expires)
	if err != nil {
		return err
	}
	if !c.JSON {
		fmt.Fprintf(os.Stderr, "Send this line to %s, who runs `filbert serve --join LINE --share DIR` while this node is up at %s.\nIt works once, until %s.\n",
			c.Name, invitation.Hub, invitation.Expires.Local().Format(time.DateTime))
	}
	if hub, err := netip.ParseAddrPort(invitation.Hub); err == nil && c.Hub == "" && wire.ScopeOf(hub.Addr()) != wire.Public {
		fmt.Fprintln(os.Stderr, "That address works only on this network. For someone elsewhere, open the port and invite again with --hub HOST[:PORT].")
	}
	return report(c.nodeFlags, invitation, invitation.Line)
}
