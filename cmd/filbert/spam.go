package main

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/filbert-p2p/filbert/cmd/filbert/internal/lastsearch"
	"github.com/filbert-p2p/filbert/node"
)

type spamCommand struct {
	List   spamList   `cmd:"" default:"withargs" help:"List the files that you have marked."`
	Mark   spamMark   `cmd:"" help:"Mark results as spam."`
	Unmark spamUnmark `cmd:"" help:"Take marks back. An id from the list will do too."`
}

func (*spamCommand) Help() string { return example("spam mark 3") }

type spamList struct{ nodeFlags }

func (*spamList) Help() string { return example("spam --json") }

func (c *spamList) Run(ctx context.Context) error {
	marks, err := c.client().SpamMarks(ctx)
	if err != nil {
		return err
	}
	if c.JSON {
		return printJSON(marks...)
	}
	if len(marks) == 0 {
		fmt.Fprintln(os.Stderr, "No file is marked; mark a result of your last search with `filbert spam mark N`.")
		return nil
	}
	t := newTable("ID", "SIZE", "MARKED", "NAME")
	for _, mark := range marks {
		t.row(mark.ID, node.Size(mark.Size).String(), mark.Since.Local().Format(time.DateOnly), mark.Name.Printable())
	}
	return t.Flush()
}

type spamMark struct {
	wanted
	nodeFlags
}

func (*spamMark) Help() string { return example("spam mark 3") }

func (c *spamMark) Run(ctx context.Context) error {
	results, err := c.files()
	if err != nil {
		return err
	}
	return eachResult(ctx, results, func(r lastsearch.Result) error {
		mark, err := c.client().MarkSpam(ctx, r.Link)
		if err != nil {
			return err
		}
		return report(c.nodeFlags, mark, "Marked as spam on the node at "+c.Admin+": "+mark.ID)
	})
}

type spamUnmark struct {
	wanted
	nodeFlags
}

func (*spamUnmark) Help() string { return example("spam unmark 3") }

func (c *spamUnmark) Run(ctx context.Context) error {
	results, err := c.files()
	if err != nil {
		return err
	}
	return eachResult(ctx, results, func(r lastsearch.Result) error {
		if err := c.client().UnmarkSpam(ctx, r.Link); err != nil {
			return err
		}
		return report(c.nodeFlags, map[string]string{"unmarked": r.Link}, "The mark is taken back.")
	})
}
