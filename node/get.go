package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/files"
	"github.com/filbert-p2p/filbert/node/internal/files/download"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/internal/link/devices"
	"github.com/filbert-p2p/filbert/node/internal/members"
	"github.com/filbert-p2p/filbert/node/internal/store"
	"github.com/filbert-p2p/filbert/node/internal/task"
)

const progressInterval = 100 * time.Millisecond

// GetOptions says where [Get] puts a file.
type GetOptions struct {
	// Dir takes the finished file.
	Dir string
	// DataDir may have the start of it, which is then moved to a hidden folder in Dir. It also spools
	// a stream, if it can be written. A node may be running on it. If it is a member's, only members are dialled.
	DataDir string
	// Stream, if set, is given the bytes in order, and no file is kept.
	Stream io.Writer
	// Connect names hubs to search by hash when the link's sources run out, besides the link's own.
	Connect []string
	// Listen and Advertise are where a pushed file arrives: by default, a free port.
	Listen, Advertise string
	// TLS is as in [Config]. It has no part in https.
	TLS string
	// Progress, if set, is called ten times a second, and once more at the end.
	Progress func(Progress)
	// Finished, if set, is given the path of each file as it is finished.
	Finished func(path string)
	// Skipped, if set, is told of each part of the link that is passed over, and why. So is Log.
	Skipped func(what string)
	Log     zerolog.Logger
}

// Get fetches one link without a running node, and returns the file's path. It fetches several
// files one after another, whether or not one fails, and returns the first path. After an error or a
// crash, the same call goes on from where it stopped.
func Get(ctx context.Context, link string, o GetOptions) (path string, err error) {
	pasted, err := filelink.ParseAll(link)
	if err != nil {
		return "", invalid(err)
	}
	if o.Stream != nil && len(pasted.Files) > 1 {
		return "", invalid(fmt.Errorf("the link names %d files, and only one can be streamed; save them to a folder", len(pasted.Files)))
	}
	logSkipped(o.Log, pasted.Skipped)
	for _, what := range pasted.Skipped {
		if o.Skipped != nil {
			o.Skipped(what)
		}
	}
	var faults []error
	for _, file := range pasted.Files {
		saved, err := getFile(ctx, file, o)
		if err == nil && o.Finished != nil && saved != "" {
			o.Finished(saved)
		}
		if len(pasted.Files) == 1 || err != nil && ctx.Err() != nil {
			return cmp.Or(path, saved), err
		}
		if path = cmp.Or(path, saved); err != nil {
			faults = append(faults, fmt.Errorf("%s: %w", download.Name(file).Printable(), err))
		}
	}
	return path, errors.Join(faults...)
}

func getFile(ctx context.Context, link filelink.Link, o GetOptions) (path string, err error) {
	ctx, cancel := context.WithCancel(ctx)
	var tasks sync.WaitGroup
	defer tasks.Wait()
	defer cancel()

	config := DefaultConfig()
	config.Role, config.Outbound, config.Listen, config.Advertise, config.Connect = RoleLeaf, 0, ":0", o.Advertise, o.Connect
	config.Listen, config.TLS, config.NoUDP = cmp.Or(o.Listen, config.Listen), o.TLS, true
	if err := config.Validate(); err != nil {
		return "", invalid(err)
	}
	var lent *members.Members
	if members.IsPrivate(o.DataDir) {
		if lent, err = members.Borrow(o.DataDir); err != nil {
			return "", err
		}
	}
	// Most downloads need no push and no search, and so no node.
	config.Connect = nil
	leaf := sync.OnceValues(func() (*Node, error) {
		n, err := newMember(config, lent)
		if err == nil {
			tasks.Go(func() { _ = n.Run(ctx) }) // fails only when run twice
		}
		return n, err
	})
	options := download.Options{
		Dir: o.Dir, Stream: o.Stream, Agent: userAgent(), Network: networkOf(leaf, o.Connect), Log: o.Log, Panics: task.NewPanics(o.Log),
	}
	options.Network.TLS, options.Stack = config.newTLS(), new(devices.List).Stack
	if lent != nil { // even a direct connection then takes the node, which checks who is at its other end
		n, err := leaf()
		if err != nil {
			return "", err
		}
		options.Network.TLS, options.Network.DialIf = nil, n.mesh.Dial
		options.Network.Dial = func(ctx context.Context, addr string) (net.Conn, error) { return n.mesh.Dial(ctx, addr, nil) }
	}
	if o.DataDir != "" {
		incomplete := filepath.Join(o.DataDir, store.IncompleteFolder)
		if options.FormerPartDirs = []string{incomplete}; o.Stream != nil {
			options.PartDir = incomplete
		}
	}
	d, done := download.New(link, options), make(chan struct{})
	defer close(done)
	tasks.Go(func() {
		for running := true; running; {
			if running = task.Sleep(done, progressInterval); lent.Removal() != nil {
				cancel() // no source would take us
			}
			if o.Progress != nil {
				o.Progress(progressOf(d.Progress()))
			}
		}
	})
	if path, err = d.Run(ctx); err != nil {
		err = cmp.Or(lent.Removal(), err)
	}
	return path, err
}

func networkOf(leaf func() (*Node, error), hubs []string) download.Network {
	type way = func(context.Context, filelink.Source) (net.Conn, error)
	by := func(reach func(*files.Files, context.Context, filelink.Source) (net.Conn, error)) way {
		return func(ctx context.Context, s filelink.Source) (net.Conn, error) {
			n, err := leaf()
			if err != nil {
				return nil, err
			}
			return reach(n.files, ctx, s)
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
				if n, err := leaf(); err == nil {
					if _, err := n.files.BorrowLink(ctx, hub); err == nil {
						return n.files.FindSources(ctx, link)
					}
				}
			}
			return nil
		},
	}
}
