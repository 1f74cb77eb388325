// Package errand fetches links for a program that runs no node. It starts a leaf only if a download needs one.
package errand

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files"
	"github.com/filbert-p2p/filbert/node/internal/files/download"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/internal/link/devices"
	"github.com/filbert-p2p/filbert/node/internal/store"
	"github.com/filbert-p2p/filbert/node/internal/task"
)

const progressInterval = 100 * time.Millisecond

// Leaf is a node that has yet to run.
type Leaf struct {
	Files *files.Files
	Dial  func(ctx context.Context, host string, allowed func(netip.AddrPort) error) (net.Conn, error)
	Run   func(ctx context.Context) error
}

// Errand says how to fetch one file.
type Errand struct {
	// Options are completed by Fetch, with the network and the folders for unfinished files.
	Options download.Options
	DataDir string
	Hubs    []string // to search, besides the link's own
	NewLeaf func() (Leaf, error)
	// Private is true for a member of a private network. Removal returns why it is none any more, or nil.
	Private  bool
	Removal  func() error
	Progress func(download.Progress) // may be nil
}

// Each fetches files one after another, whether or not one fails, and returns the first path. finished may be nil.
func Each(ctx context.Context, links []filelink.Link, fetch func(filelink.Link) (string, error), finished func(path string)) (path string, err error) {
	var faults []error
	for _, file := range links {
		saved, err := fetch(file)
		if err == nil && finished != nil && saved != "" {
			finished(saved)
		}
		if len(links) == 1 || err != nil && ctx.Err() != nil {
			return cmp.Or(path, saved), err
		}
		if path = cmp.Or(path, saved); err != nil {
			faults = append(faults, fmt.Errorf("%s: %w", download.Name(file).Printable(), err))
		}
	}
	return path, errors.Join(faults...)
}

// Fetch returns the file's path, once any leaf that it started has stopped.
func (e Errand) Fetch(ctx context.Context, link filelink.Link) (path string, err error) {
	ctx, cancel := context.WithCancel(ctx)
	var tasks sync.WaitGroup
	defer tasks.Wait()
	defer cancel()

	// Most downloads need no push and no search, and so no node.
	options, err := e.options(sync.OnceValues(func() (Leaf, error) {
		leaf, err := e.NewLeaf()
		if err == nil {
			tasks.Go(func() { _ = leaf.Run(ctx) }) // fails only when run twice
		}
		return leaf, err
	}))
	if err != nil {
		return "", err
	}
	d, done := download.New(link, options), make(chan struct{})
	defer close(done)
	tasks.Go(func() {
		for running := true; running; {
			if running = task.Sleep(done, progressInterval); e.Removal() != nil {
				cancel() // no source would take us
			}
			if e.Progress != nil {
				e.Progress(d.Progress())
			}
		}
	})
	if path, err = d.Run(ctx); err != nil {
		if e.Private && ctx.Err() == nil {
			err = fmt.Errorf("%w\nonly members were tried, since %s belongs to a private network; for other hosts give another --data-dir", err, e.DataDir)
		}
		err = cmp.Or(e.Removal(), err)
	}
	return path, err
}

func (e Errand) options(leaf func() (Leaf, error)) (download.Options, error) {
	o := e.Options
	o.Network, o.Stack, o.Panics = networkOf(leaf, e.Hubs), new(devices.List).Stack, task.NewPanics(o.Log)
	o.Network.TLS = e.Options.Network.TLS
	if e.Private { // even a direct connection then takes the node, which checks who is at its other end
		l, err := leaf()
		if err != nil {
			return o, err
		}
		o.Network.TLS, o.Network.DialIf = nil, l.Dial
		o.Network.Dial = func(ctx context.Context, addr string) (net.Conn, error) { return l.Dial(ctx, addr, nil) }
	}
	if e.DataDir != "" {
		incomplete := filepath.Join(e.DataDir, store.IncompleteFolder)
		if o.FormerPartDirs = []string{incomplete}; o.Stream != nil {
			o.PartDir = incomplete
		}
	}
	return o, nil
}

func networkOf(leaf func() (Leaf, error), hubs []string) download.Network {
	type way = func(context.Context, filelink.Source) (net.Conn, error)
	by := func(reach func(*files.Files, context.Context, filelink.Source) (net.Conn, error)) way {
		return func(ctx context.Context, s filelink.Source) (net.Conn, error) {
			l, err := leaf()
			if err != nil {
				return nil, err
			}
			return reach(l.Files, ctx, s)
		}
	}
	return download.Network{
		Push: by((*files.Files).Push), Carry: by((*files.Files).Carry),
		Find: func(ctx context.Context, link filelink.Link) []filelink.Source {
			candidates := slices.Clip(hubs)
			for _, s := range link.Sources {
				if s.Hub != "" {
					candidates = append(candidates, s.Hub)
				}
			}
			for _, hub := range candidates {
				if l, err := leaf(); err == nil {
					if _, err := l.Files.BorrowLink(ctx, hub); err == nil {
						return l.Files.FindSources(ctx, link)
					}
				}
			}
			return nil
		},
	}
}
