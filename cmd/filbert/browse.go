package main

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/admin"
)

type browseCommand struct {
	Host string `arg:"" help:"HOST[:PORT], or a link that a search printed, which reaches a firewalled host too."`
	nodeFlags
	resultFilters

	kept keeper
}

func (*browseCommand) Help() string {
	return `A Filbert shows its files only if it was started with --browse.

Each file has a number: "filbert get 3" then fetches the third. The running node asks for the list. If there is
none, this command does. The host must allow it: a Filbert does so with --browse.

` + example("browse 192.0.2.7:6346 --ext ogg")
}

func (c *browseCommand) Validate() error { return c.check() }

func (c *browseCommand) Run(ctx context.Context) (err error) {
	c.kept = keeper{command: "browse " + c.Host}
	defer func() { c.kept.end(err) }()
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	var shown, hidden int
	show := func(r node.Result) {
		if !c.shows(r) {
			hidden++
			return
		}
		shown++
		if err := c.print(shown, r); err != nil {
			stop(err)
		}
	}
	err = c.client().Browse(ctx, c.Host, show)
	if errors.Is(err, admin.ErrNoNode) {
		err = c.browseAlone(ctx, show)
	}
	switch {
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case err != nil:
		return err
	case shown == 0 && hidden > 0:
		fmt.Fprintf(os.Stderr, "No files that pass the filters; %d did not.\n", hidden)
	case shown == 0:
		fmt.Fprintln(os.Stderr, "It shares no files.")
	}
	return nil
}

func (c *browseCommand) print(number int, r node.Result) error {
	c.kept.keep(number, r)
	if c.JSON {
		return printJSON(numberedResult{r, number})
	}
	return printResult(number, r, false)
}

func (c *browseCommand) browseAlone(ctx context.Context, found func(node.Result)) error {
	n, stop, err := startLeaf(ctx)
	if err != nil {
		return err
	}
	defer stop()
	return n.Browse(ctx, c.Host, found)
}
