// Package swarm lets the downloaders of one file help each other. Downloads put their checked parts
// on a shelf, from which uploads serve them (shelf.go); both speak the same header fields (fields.go).
package swarm

import (
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"slices"

	"github.com/filbert-p2p/filbert/node/internal/files/download/span"
	"github.com/filbert-p2p/filbert/node/internal/files/tiger"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

const maxFinished = 64

var errReplaced = errors.New("the file has changed since it was downloaded")

// Part is a download at one moment.
type Part struct {
	Path     string // that the file is to have
	Size     int64
	Tree     tiger.Tree       // may be zero
	Have     span.Set         // the bytes that are checked
	Finished bool             // its SHA-1 is checked too, so we answer for its tree
	Sources  []netip.AddrPort // that have delivered
}

// Holder is a download. The shelf holds no lock while it calls one.
type Holder interface {
	// Part is not ok while the file's size or name is unknown.
	Part() (part Part, ok bool)
	// OpenData returns a new handle on a file that has the checked bytes at their offsets.
	OpenData() (*os.File, error)
	// Introduce tells of another downloader, which has named itself as a source.
	Introduce(peer netip.AddrPort)
}

// Shelf is safe for concurrent use.
type Shelf struct {
	// Offers reports whether a file at this path would be shared.
	Offers func(path string) bool
	// OwnAddr returns where we are reached, as seen from a connection with this local end.
	OwnAddr func(local netip.Addr) netip.AddrPort

	mu       task.Mutex
	holders  map[wire.SHA1]Holder
	finished []*finished // oldest first
}

// Put lists a download.
func (s *Shelf) Put(hash wire.SHA1, h Holder) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.holders == nil {
		s.holders = map[wire.SHA1]Holder{}
	}
	s.holders[hash] = h
}

// Remove takes a download off, unless Finish has put its file in its place.
func (s *Shelf) Remove(hash wire.SHA1, h Holder) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.holders[hash] == h {
		delete(s.holders, hash)
	}
}

// Finish lists a file that has its name. The library knows it only once it has hashed it, and until
// then a 404 would make the other downloaders drop us for good.
func (s *Shelf) Finish(hash wire.SHA1, path string, tree tiger.Tree) {
	info, err := os.Lstat(path)
	if err != nil {
		return
	}
	f := &finished{hash, Part{Path: path, Size: info.Size(), Tree: tree, Finished: true, Have: span.Set{}.With(span.Span{End: info.Size()})}, info}
	s.Put(hash, f)
	for _, old := range s.enlist(f) {
		s.Remove(old.hash, old)
	}
}

func (s *Shelf) enlist(f *finished) (ousted []*finished) {
	s.mu.Lock()
	defer s.mu.Unlock()
	all := append(s.finished, f) //nolint:gocritic // it is cut before it is stored
	cut := max(len(all)-maxFinished, 0)
	s.finished = slices.Clone(all[cut:])
	return all[:cut]
}

// Look returns a download that may be offered, or nil.
func (s *Shelf) Look(hash wire.SHA1) (Holder, Part) {
	if h := s.holder(hash); h != nil {
		if part, ok := h.Part(); ok && s.Offers(part.Path) {
			return h, part
		}
	}
	return nil, Part{}
}

func (s *Shelf) holder(hash wire.SHA1) Holder {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.holders[hash]
}

// finished holds a whole file, for as long as that is as the download left it.
type finished struct {
	hash wire.SHA1
	part Part
	info os.FileInfo
}

func (f *finished) Part() (Part, bool) { return f.part, f.check(os.Lstat(f.part.Path)) == nil }

func (f *finished) OpenData() (*os.File, error) {
	data, err := os.OpenInRoot(filepath.Split(f.part.Path))
	if err != nil {
		return nil, err
	}
	if err := f.check(data.Stat()); err != nil {
		data.Close()
		return nil, err
	}
	return data, nil
}

func (f *finished) Introduce(netip.AddrPort) {}

func (f *finished) check(now os.FileInfo, err error) error {
	if err == nil && (!os.SameFile(now, f.info) || now.Size() != f.info.Size() || !now.ModTime().Equal(f.info.ModTime())) {
		return errReplaced
	}
	return err
}
