package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/admin"
)

type searchCommand struct {
	Words []string `arg:"" help:"Words that a name must all have, or one urn:sha1:…"`
	nodeFlags
	Connect []string      `placeholder:"HOST[:PORT]" help:"Search through this host, with no running node. Repeatable."`
	Wait    time.Duration `default:"4s" placeholder:"TIME" help:"End when all have been asked and nothing new has come for this long. Default: ${default}."`
	resultFilters

	numbers map[int]int         // as printed, by group
	joined  map[int]node.Result // the last result of each file that has a link to several copies
	kept    keeper
}

func (*searchCommand) Help() string {
	return `Results are printed as they arrive, each with a number: "filbert get 3" then fetches the third. Copies of one file
share a number; if they have a hash, a link to all of them at once follows at the end. Some servents are sent only
part of a long search; results whose names lack the other words come later, and those that look like spam last.

Example:

	filbert search amber walrus --ext ogg --min-size 1MB`
}

func (c *searchCommand) Validate() error {
	if c.Wait <= 0 {
		return errors.New("--wait must be above 0")
	}
	return c.check()
}

func (c *searchCommand) Run(ctx context.Context) (err error) {
	text := strings.Join(c.Words, " ")
	c.kept = keeper{command: "search " + text}
	defer func() { c.kept.end(err) }()
	search := c.client().Search
	if len(c.Connect) > 0 {
		search = c.searchAlone
	}
	c.numbers, c.joined = map[int]int{}, map[int]node.Result{}
	var hidden int
	var printErr error
	var lesser []node.Result // they wait, since better ones may still come
	err = search(ctx, text, c.Wait, func(r node.Result) {
		switch {
		case !c.shows(r):
			hidden++
		case rankOf(r) > 0:
			lesser = append(lesser, r)
		case printErr == nil:
			printErr = c.print(r)
		}
	})
	slices.SortStableFunc(lesser, func(a, b node.Result) int { return rankOf(a) - rankOf(b) })
	for _, r := range lesser {
		if printErr == nil {
			printErr = c.print(r)
		}
	}
	switch {
	case errors.Is(err, admin.ErrNoNode):
		return fmt.Errorf("%w; or search without one, with --connect HOST", err)
	case errors.Is(err, node.ErrNoNeighbours) && len(c.Connect) == 0:
		return whyAlone(ctx, c.client(), err)
	case err != nil:
		return err
	case len(c.numbers) == 0 && hidden > 0:
		fmt.Fprintf(os.Stderr, "No results that pass the filters; %d did not.\n", hidden)
	case len(c.numbers) == 0:
		fmt.Fprintln(os.Stderr, "No results.")
	}
	for _, number := range slices.Sorted(maps.Keys(c.joined)) {
		r := c.joined[number]
		fmt.Printf("%d. %s, from its %d copies at once\n   %s\n", number, r.Name.Printable(), r.Copies, r.GroupLink)
	}
	return printErr
}

// rankOf is 0 for the best results.
func rankOf(r node.Result) int {
	const belowAll = 1000 // a search has fewer words
	if r.Spam != "" {
		return belowAll + r.MissingWords
	}
	return r.MissingWords
}

func (c *searchCommand) print(r node.Result) error {
	number, known := c.numbers[r.Group]
	if !known {
		number = len(c.numbers) + 1
		c.numbers[r.Group] = number
	}
	c.kept.keep(number, r)
	if c.JSON {
		return printJSON(numberedResult{r, number})
	}
	if r.GroupLink != "" && r.Copies > c.joined[number].Copies {
		c.joined[number] = r
	}
	return printResult(number, r, known)
}

// searchAlone is a leaf for the length of one search.
func (c *searchCommand) searchAlone(ctx context.Context, text string, wait time.Duration, found func(node.Result)) error {
	n, stop, err := startLeaf(ctx)
	if err != nil {
		return err
	}
	defer stop()

	var dialling sync.WaitGroup
	failures := make([]error, len(c.Connect))
	for i, host := range c.Connect {
		dialling.Go(func() { _, failures[i] = n.Connect(ctx, host) })
	}
	dialling.Wait()
	if failed := errors.Join(failures...); len(n.Peers()) == 0 {
		return errors.Join(node.ErrNoNeighbours, failed)
	} else if failed != nil {
		complain(failed)
	}
	return n.Search(ctx, text, wait, found)
}
