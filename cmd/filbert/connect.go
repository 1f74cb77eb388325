package main

import (
	"context"
	"fmt"
)

type connectCommand struct {
	Host string `arg:"" help:"HOST[:PORT]. To have it dialled again when it closes, use serve --connect."`
	nodeFlags
}

func (*connectCommand) Help() string { return example("connect hub.example.org:6346") }

func (c *connectCommand) Run(ctx context.Context) error {
	p, err := c.client().Connect(ctx, c.Host)
	if err != nil {
		return err
	}
	return report(c.nodeFlags, p, fmt.Sprintf("Connection %d is up to %s, in %s.", p.ID, p.Addr, p.Protocol))
}
