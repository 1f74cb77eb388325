package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/filbert-p2p/filbert/cmd/filbert/internal/lastsearch"
	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

// How the numbers that search and browse print reach get.

// lastSearchPath is the user's own, whichever node and data folder the commands are pointed to.
func lastSearchPath() (string, error) {
	folder := defaultDataDir()
	if folder == "" {
		return "", errors.New("this user has no home folder to keep a search in; set HOME or XDG_STATE_HOME")
	}
	return filepath.Join(folder, "last-search.jsonl"), nil
}

// keeper makes one search or listing the user's last. If the disk refuses, the search goes on.
type keeper struct {
	command string
	file    *lastsearch.Writer
	copies  map[int]int // that the kept link names, by number; nil until the first result
	err     error
}

func (k *keeper) begin() {
	if k.copies != nil {
		return
	}
	k.copies = map[int]int{}
	var path string
	if path, k.err = lastSearchPath(); k.err == nil {
		k.file, k.err = lastsearch.Begin(path, k.command)
	}
}

// keep comes before a result is printed, since a closed pipe ends the process there.
func (k *keeper) keep(number int, r node.Result) {
	k.begin()
	link, copies := r.Link, 1
	if r.GroupLink != "" {
		link, copies = r.GroupLink, r.Copies
	}
	if k.err == nil && copies > k.copies[number] {
		k.copies[number] = copies
		k.err = k.file.Add(lastsearch.Result{Number: number, Name: r.Name.String(), Link: link})
	}
}

// end leaves the earlier search in place only if this one failed before it found anything.
func (k *keeper) end(failure error) {
	if failure == nil {
		k.begin()
	}
	if k.file != nil {
		k.err = errors.Join(k.err, k.file.Close())
	}
	switch {
	case len(k.copies) == 0 && k.err == nil:
	case k.err != nil:
		complain(fmt.Errorf("cannot keep this search, so give `filbert get` a link and not a number: %w", k.err))
	case isTerminal(os.Stdout):
		fmt.Fprintln(os.Stderr, "Fetch one by its number, as in `filbert get 1`.")
	}
}

// wanted is what a command is told to fetch: one link, or results of the last search.
type wanted struct {
	What []string `arg:"" name:"number-or-link" help:"Results of your last search or browse, as in 3, 1 4 or 2-5. Or one link: as search prints it, a magnet link, or http://host:port/get/index/name."`
}

// files checks every number before anything is fetched. A link that was typed has number 0.
func (w wanted) files() ([]lastsearch.Result, error) {
	switch numbers := lastsearch.AreNumbers(w.What); {
	case !numbers && len(w.What) > 1:
		return nil, wrongCall{errors.New("give numbers from your last search, or one link; put a link that has spaces in quotes")}
	case !numbers:
		return []lastsearch.Result{{Link: w.What[0]}}, nil
	}
	path, err := lastSearchPath()
	if err != nil {
		return nil, err
	}
	search, err := lastsearch.Read(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, errors.New("a number names a result of your last search, and you have made none; run `filbert search WORDS` first")
	} else if err != nil {
		return nil, fmt.Errorf("cannot read your last search: %w; search again", err)
	}
	results, err := search.Pick(w.What)
	if err != nil {
		return nil, wrongCall{err}
	}
	return results, nil
}

// eachResult goes on after one has failed, and names the result in its error.
func eachResult(ctx context.Context, results []lastsearch.Result, fetch func(lastsearch.Result) error) error {
	var faults []error
	for _, r := range results {
		err := fetch(r)
		if err != nil && r.Number > 0 {
			err = fmt.Errorf("result %d, %s: %w", r.Number, wire.Text(r.Name).Printable(), err)
		}
		if faults = append(faults, err); err != nil && ctx.Err() != nil {
			break
		}
	}
	return errors.Join(faults...)
}
