package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

// What the commands that find files have in common.

type resultFilters struct {
	MinSize node.Size `placeholder:"BYTES" help:"Leave out smaller files."`
	MaxSize node.Size `placeholder:"BYTES" help:"Leave out larger files."`
	Ext     []string  `placeholder:"EXT" help:"Show only files with these extensions."`
}

func (f resultFilters) check() error {
	if f.MaxSize > 0 && f.MaxSize < f.MinSize {
		return errors.New("--max-size is below --min-size")
	}
	return nil
}

func (f resultFilters) shows(r node.Result) bool {
	name := strings.ToLower(r.Name.String())
	hasExt := func(ext string) bool {
		return strings.HasSuffix(name, "."+strings.ToLower(strings.TrimLeft(ext, "*.")))
	}
	size := node.Size(r.Size)
	return size >= f.MinSize && (f.MaxSize == 0 || size <= f.MaxSize) && (len(f.Ext) == 0 || slices.ContainsFunc(f.Ext, hasExt))
}

// numberedResult is a result as --json prints it.
type numberedResult struct {
	node.Result
	Number int `json:"number"`
}

func printResult(number int, r node.Result, isCopy bool) error {
	about := node.Size(r.Size).String()
	if isCopy {
		about = fmt.Sprintf("copy %d", r.Copies)
	}
	if r.Member != "" {
		about += ", from " + wire.Text(r.Member).Printable()
	} else if r.Firewalled {
		about += ", by push"
	}
	if r.MissingWords > 0 {
		about += fmt.Sprintf(", name lacks %d of the words", r.MissingWords)
	}
	if r.Spam != "" {
		about += ", SPAM: " + r.Spam
	}
	_, err := fmt.Printf("%d. %s (%s)\n   %s\n", number, r.Name.Printable(), about, r.Link)
	return err
}

// startLeaf runs a node that stores nothing and dials no one by itself, until stop is called.
func startLeaf(ctx context.Context) (n *node.Node, stop func(), err error) {
	config := node.DefaultConfig()
	config.Role, config.Outbound, config.Listen = node.RoleLeaf, 0, ":0"
	if n, err = node.New(config); err != nil {
		return nil, nil, err
	}
	life, end := context.WithCancel(ctx)
	var running sync.WaitGroup
	running.Go(func() { _ = n.Run(life) }) // fails only when run twice
	return n, func() { end(); running.Wait() }, nil
}
