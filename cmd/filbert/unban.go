package main

import "context"

type unbanCommand struct {
	Range string `arg:"" help:"Exactly as ban lists it."`
	nodeFlags
}

func (*unbanCommand) Help() string { return example("unban 203.0.113.0/24") }

func (c *unbanCommand) Run(ctx context.Context) error {
	if err := c.client().Unban(ctx, c.Range); err != nil {
		return err
	}
	return report(c.nodeFlags, map[string]string{"unbanned": c.Range}, "The ban of "+c.Range+" is lifted.")
}
