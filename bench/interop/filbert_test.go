//go:build linux

package interop

import (
	"context"
	"errors"
	"path/filepath"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/bench/internal/subject"
	"github.com/filbert-p2p/filbert/node"
)

// filbert is the binary under test, with its default limits.
type filbert struct {
	seat
	*subject.Node // nil until the world starts
	flags         []string
	w             *world
}

func (w *world) filbert(name string, flags ...string) *filbert {
	f := &filbert{seat: w.network.newSeat(w.T, name, filbertRange), flags: flags, w: w}
	shareSignposts(f)
	w.filberts = append(w.filberts, f)
	return f
}

// firewalled does not listen at its address, so that only a push reaches it.
func (w *world) firewalled() *filbert {
	return w.filbert("firewalled", "--firewalled", "--listen="+loopback())
}

func (f *filbert) start() {
	f.Node = subject.Serve(f.w.T, f.command(f.w.network.binary), append([]string{
		"--listen=" + f.addr.String(), "--admin=" + loopback(), "--data-dir=" + filepath.Join(f.dir, "data"),
		"--share=" + f.shareDir(), "--download-dir=" + f.downloadDir(),
	}, f.flags...)...)
	f.w.Cleanup(func() { f.w.keepLog(f.seat, f.Log()) })
}

func (f *filbert) ready() bool {
	library := f.stats().Library
	return !library.Scanning && library.Hashed == library.Files && library.Files >= signposts
}

func (f *filbert) stats() node.Stats {
	stats, err := f.Stats(f.w.Context())
	f.check(err)
	return stats
}

// peer returns the link to a neighbour, or the zero value.
func (f *filbert) peer(neighbour host) node.Peer {
	peers, err := f.Peers(f.w.Context())
	f.check(err)
	if i := slices.IndexFunc(peers, func(p node.Peer) bool { return p.Addr.Addr() == neighbour.place().addr.Addr() }); i >= 0 {
		return peers[i]
	}
	return node.Peer{}
}

func (f *filbert) dial(other host) {
	_, err := f.Connect(f.w.Context(), other.place().addr.String())
	f.w.must(err)
	if s, ok := other.(*servent); ok {
		s.awaitLink(f)
	}
}

func (f *filbert) search(q query, enough func([]result) bool) []result {
	return f.searchFor(q.text, findPatience, enough)
}

func (f *filbert) searchFor(text string, patience time.Duration, enough func([]result) bool) (found []result) {
	ctx, cancel := context.WithCancel(f.w.Context())
	defer cancel()
	err := f.Search(ctx, text, patience, func(r node.Result) {
		if found = append(found, result{string(r.Name), r.Size, r.Link}); enough(found) {
			cancel()
		}
	})
	if !errors.Is(err, node.ErrNoNeighbours) { // then the empty answer tells
		f.check(err)
	}
	return found
}

func (f *filbert) fetch(r result) error {
	_, err := f.AddDownload(f.w.Context(), r.handle)
	return err
}

func (f *filbert) check(err error) {
	if err != nil {
		f.w.Errorf("%v: %v", f, err)
	}
}
