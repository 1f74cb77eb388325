package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

type reloadCommand struct{ nodeFlags }

func (*reloadCommand) Help() string {
	return `The node reads its settings file, blocklists and bans again, as on SIGHUP, and keeps its connections. If
anything is wrong, this command says what, and the node goes on with the old settings. Changes that need a restart are
named. To try a file first, use "filbert check --config FILE".

` + example("reload")
}

func (c *reloadCommand) Run(ctx context.Context) error {
	reloaded, err := c.client().Reload(ctx)
	if errors.Is(err, node.ErrInvalid) { // not passed on, since it is the file that is wrong and not this call
		return errors.New(err.Error() + "\nnothing is reloaded; the old settings stay in force")
	} else if err != nil {
		return err
	}
	sentence := "Reloaded the blocklists, bans and shares. The node has no settings file, as it was started without --config."
	if reloaded.File != "" {
		sentence = "Reloaded " + reloaded.File + ", the blocklists and the bans."
	}
	if len(reloaded.NeedRestart) > 0 {
		sentence += " Restart the node for the change to " + strings.Join(reloaded.NeedRestart, ", ") + "."
	}
	if status, err := c.client().Status(ctx); err == nil && status.Blocklists != nil {
		for _, list := range status.Blocklists.Files {
			if list.BadLines > 0 || list.Ranges == 0 {
				fmt.Fprintf(os.Stderr, "Blocklist %s. `filbert check` names bad lines.\n", wire.Text(describeBlocklist(list)).Printable())
			}
		}
	}
	return report(c.nodeFlags, reloaded, sentence)
}
