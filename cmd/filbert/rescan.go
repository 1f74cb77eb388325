package main

import "context"

type rescanCommand struct{ nodeFlags }

func (*rescanCommand) Help() string {
	return "Shares are watched, so this is for changes that the system does not report, as on a network drive.\n\n" + example("rescan")
}

func (c *rescanCommand) Run(ctx context.Context) error {
	if err := c.client().Rescan(ctx); err != nil {
		return err
	}
	return report(c.nodeFlags, map[string]bool{"scanning": true}, "The shares are being walked; `filbert status` shows the library.")
}
