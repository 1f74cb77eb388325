package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node"
)

type banCommand struct {
	Range  string        `arg:"" optional:"" help:"An address, with or without a port; ADDRESS/BITS or FIRST-LAST. Without it, the bans are listed."`
	For    time.Duration `placeholder:"TIME" help:"How long, such as 30m, 48h or 7d, if not for good."`
	Reason string        `placeholder:"TEXT" help:"A note to keep with it."`
	nodeFlags
}

func (*banCommand) Help() string { return example("ban 203.0.113.0/24 --for 48h --reason spam") }

func (c *banCommand) Run(ctx context.Context) error {
	if c.Range == "" {
		return c.list(ctx)
	}
	ban, err := c.client().Ban(ctx, c.Range, c.For, c.Reason)
	if err != nil {
		return err
	}
	return report(c.nodeFlags, ban, fmt.Sprintf("%s is banned %s.%s", ban.Range, lasting(ban), banSharing(ban)))
}

func (c *banCommand) list(ctx context.Context) error {
	bans, err := c.client().Bans(ctx)
	switch {
	case err != nil:
		return err
	case c.JSON:
		return printJSON(bans...)
	case len(bans) == 0:
		fmt.Fprintln(os.Stderr, "No one is banned.")
		return nil
	}
	shared := slices.ContainsFunc(bans, func(ban node.Ban) bool { return ban.Shared })
	columns := func(addresses, lasting, origin, reason string) []string {
		if shared {
			return []string{addresses, lasting, origin, reason}
		}
		return []string{addresses, lasting, reason}
	}
	t := newTable(columns("RANGE", "BANNED", "ORIGIN", "REASON")...)
	for _, ban := range bans {
		t.row(columns(ban.Range, lasting(ban), banOrigin(ban), ban.Reason)...)
	}
	return t.Flush()
}

func banOrigin(ban node.Ban) string {
	if !ban.Shared {
		return "here only"
	}
	return cmp.Or(ban.Origin, "here")
}

func banSharing(ban node.Ban) (sentences string) {
	if ban.Shared {
		sentences = " The ban is shared with your other hubs."
	}
	if ban.SparesHubs {
		sentences += " It does not keep out the trusted hubs in that range."
	}
	return sentences
}

func lasting(ban node.Ban) string {
	if ban.Until.IsZero() {
		return "for good"
	}
	return "until " + ban.Until.Local().Format(time.DateTime)
}
