package main

import (
	"context"
	"time"

	"github.com/filbert-p2p/filbert/node"
)

type membersCommand struct {
	List      membersList      `cmd:"" default:"withargs" help:"List the members, and when each was last seen."`
	Remove    membersRemove    `cmd:"" help:"Cut a member off, or withdraw an invitation."`
	ShareBans membersShareBans `cmd:"" help:"Have a member's bans count for the others."`
}

func (*membersCommand) Help() string { return example("members remove Anna") }

type membersList struct{ founderFlags }

func (*membersList) Help() string { return example("members --json") }

func (c *membersList) Run(ctx context.Context) error {
	members, err := c.client().Members(ctx)
	if err != nil {
		return err
	}
	if c.JSON {
		return printJSON(members...)
	}
	t := newTable("NAME", "LAST SEEN", "BANS")
	for _, member := range members {
		bans := ""
		if member.SharesBans {
			bans = "count for all"
		}
		t.row(member.Name, lastSeen(member), bans)
	}
	return t.Flush()
}

func lastSeen(m node.Member) string {
	switch {
	case m.Self:
		return "this node"
	case m.Linked:
		return "now"
	case !m.InvitedUntil.IsZero():
		return "invited until " + m.InvitedUntil.Local().Format(time.DateTime)
	case m.LastSeen.IsZero():
		return "not yet"
	default:
		return span(time.Since(m.LastSeen).Seconds()) + " ago"
	}
}

type membersRemove struct {
	Name string `arg:"" help:"As members lists it."`
	founderFlags
}

func (*membersRemove) Help() string { return example("members remove Anna") }

func (c *membersRemove) Run(ctx context.Context) error {
	if err := c.client().RemoveMember(ctx, c.Name); err != nil {
		return err
	}
	return report(c.nodeFlags, map[string]string{"removed": c.Name}, c.Name+" is removed.")
}

type membersShareBans struct {
	Name string `arg:"" help:"As members lists it."`
	Off  bool   `help:"Take that back, and have the others drop this member's bans."`
	founderFlags
}

func (*membersShareBans) Help() string { return example("members share-bans Anna") }

func (c *membersShareBans) Run(ctx context.Context) error {
	if err := c.client().ShareMemberBans(ctx, c.Name, !c.Off); err != nil {
		return err
	}
	sentence := "The bans of " + c.Name + " count for every member that runs with --share-bans."
	if c.Off {
		sentence = "The bans of " + c.Name + " count for no one else."
	}
	return report(c.nodeFlags, struct {
		Name       string `json:"name"`
		SharesBans bool   `json:"shares_bans"`
	}{c.Name, !c.Off}, sentence)
}
