// Package library keeps track of the shared files: what there is, under which index and hash, and
// which of it answers a query.
//
// A scanner lists the folders that the watcher reports as changed, and publishes a new catalog.
// A hasher fills in the catalog's hashes and trees. Both write to the store, which is read only for files
// that the scanner has not seen in this run. Readers use the latest catalog and wait for neither.
package library

import (
	"cmp"
	"context"
	"iter"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/text/unicode/norm"

	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Config says what to share.
type Config struct {
	Shares     []string // folders
	Extensions []string // "mp3", ".mp3" or "*.mp3", in any case; none means all
	Exclude    []string // files and folders to pass over; a share may still lie below one
	Store      string   // where indexes and hashes outlive the process; "" keeps nothing
	TreeStore  string   // the same for Tiger trees
	Patterns   []string // names and paths to pass over
	// Sealed reports whether a folder, named without links, is never offered, even as a share. It may be nil.
	Sealed func(folder string) bool
	// Away reports whether a share is on a drive that is not there. That is no error, its records are
	// kept, and telling of it is left to the caller. It may be nil.
	Away func(share string) bool
	// Unwatched has the shares walked every minute, and asks the system to report no change.
	Unwatched bool
	Log       zerolog.Logger
	Panics    *task.Panics
}

// Library is safe for concurrent use.
type Library struct {
	exclude      []string
	storePath    string
	treesPath    string
	unwatched    bool
	sealed, away func(string) bool
	log          zerolog.Logger
	panics       *task.Panics

	rules    atomic.Pointer[rules]
	changes  changes
	version  atomic.Uint64
	links    atomic.Pointer[[]Link]
	surveyed atomic.Pointer[survey]

	opening sync.Mutex            // held to open the store
	opened  atomic.Pointer[store] // nil until Run has opened it

	publishing task.Mutex // held to replace the catalog or to add a hash to it
	catalog    atomic.Pointer[catalog]
}

// Stats describes the library at one moment.
type Stats struct {
	Files    int
	Bytes    int64
	Hashed   int  // of Files
	Trees    int  // of Hashed, those with a Tiger root
	Scanning bool // the first scan, or one that was asked for, has not ended
}

// New checks the shares. They are offered once Run has walked them.
func New(config Config) (*Library, error) {
	l := &Library{exclude: config.Exclude, storePath: config.Store, treesPath: config.TreeStore, log: config.Log, panics: config.Panics, sealed: config.Sealed, away: config.Away}
	l.unwatched = config.Unwatched
	never := func(string) bool { return false }
	if l.sealed == nil {
		l.sealed = never
	}
	if l.away == nil {
		l.away = never
	}
	l.changes.wake = make(chan struct{}, 1)
	l.catalog.Store(newCatalog(nil, nil))
	l.rules.Store(new(rules))
	if err := l.SetShares(config.Shares, config.Extensions, config.Patterns...); err != nil {
		return nil, err
	}
	return l, nil
}

// SetShares replaces the shares and their filters. After an error nothing has changed.
func (l *Library) SetShares(shares, extensions []string, patterns ...string) error {
	next, err := l.newRules(shares, extensions, patterns)
	if err != nil {
		return err
	}
	if previous := l.rules.Swap(next); len(previous.shares)+len(next.shares) > 0 {
		l.changes.request()
	}
	return nil
}

// Rescan has all shares walked again, and returns at once.
func (l *Library) Rescan() {
	if len(l.rules.Load().shares) > 0 {
		l.changes.request()
	}
}

// Run walks, watches and hashes until ctx ends. Call it once.
func (l *Library) Run(ctx context.Context) {
	select {
	case <-ctx.Done():
		return
	case <-l.changes.wake: // not before there is a share
	}
	l.opening.Lock()
	store := openStore(l.storePath, l.log)
	store.trees.open(l.treesPath, l.log)
	defer store.close()
	l.opened.Store(store)
	l.opening.Unlock()
	scanned := make(chan struct{}, 1)
	var hashing sync.WaitGroup
	hashing.Go(func() { (&hasher{Library: l, store: store, scanned: scanned}).run(ctx) })
	(&scanner{Library: l, store: store, scanned: scanned}).run(ctx)
	hashing.Wait()
	l.Flush()
}

// LastChange returns the latest change to a file that the store has below a folder, if it has any.
func (l *Library) LastChange(folder string) (changed time.Time, known bool) {
	l.opening.Lock()
	defer l.opening.Unlock()
	s := l.opened.Load()
	if s == nil {
		if _, err := os.Stat(l.storePath); err != nil {
			return time.Time{}, false
		}
		s = openStore(l.storePath, l.log)
		defer s.close()
	}
	return s.lastChange(folder)
}

// Search returns up to limit files in whose name or folder every word of query starts a word.
func (l *Library) Search(query wire.Text, limit int) []File {
	c, found := l.catalog.Load(), make([]*entry, 0, 128)
	for i := range c.words.Match(query) {
		if len(found) >= limit {
			break
		}
		found = append(found, c.entries[i])
	}
	files := make([]File, len(found)) // growing this instead would cost more than the search
	for i, e := range found {
		files[i] = e.file()
	}
	return files
}

// Matching yields what Search would return with no limit.
func (l *Library) Matching(query wire.Text) iter.Seq[File] {
	return func(yield func(File) bool) {
		c := l.catalog.Load()
		for i := range c.words.Match(query) {
			if !yield(c.entries[i].file()) {
				return
			}
		}
	}
}

// ByIndex returns the file with that index.
func (l *Library) ByIndex(index uint32) (File, bool) {
	e := l.catalog.Load().byIndex(index)
	return e.file(), e != nil
}

// BySHA1 returns a file with that content.
func (l *Library) BySHA1(hash wire.SHA1) (File, bool) {
	e := l.catalog.Load().bySHA1(hash)
	return e.file(), e != nil
}

// ByName returns the file that is called name, if there is just one. It gives up on a name whose
// words very many files have.
func (l *Library) ByName(name wire.Text) (File, bool) {
	var found *entry
	c, wanted, budget := l.catalog.Load(), canonical(name), 1000
	for i := range c.words.Match(name) {
		if budget--; budget < 0 {
			return File{}, false
		}
		if e := c.entries[i]; canonical(wire.Text(e.name)) == wanted {
			if found != nil {
				return File{}, false
			}
			found = e
		}
	}
	return found.file(), found != nil
}

func canonical(name wire.Text) string { return norm.NFC.String(name.String()) }

// All yields the files as they are when it starts, in order of index.
func (l *Library) All() iter.Seq[File] {
	return func(yield func(File) bool) {
		for _, e := range l.catalog.Load().entries {
			if !yield(e.file()) {
				return
			}
		}
	}
}

// Hashes yields those of the files that have one, and are not empty.
func (l *Library) Hashes(yield func(wire.SHA1) bool) {
	for f := range l.All() {
		if !f.SHA1.IsZero() && f.Size > 0 && !yield(f.SHA1) {
			return
		}
	}
}

// Stats takes no lock.
func (l *Library) Stats() Stats {
	scanning := l.changes.scanning() // first, so that a false is never paired with an older catalog
	c := l.catalog.Load()
	return Stats{Files: len(c.entries), Bytes: c.bytes, Hashed: int(c.hashed.Load()), Trees: int(c.rooted.Load()), Scanning: scanning}
}

// Version grows whenever the files or their SHA-1s change.
func (l *Library) Version() uint64 { return l.version.Load() }

// Trouble returns why indexes and hashes are not saved, or nil.
func (l *Library) Trouble() error {
	if s := l.opened.Load(); s != nil {
		if err := cmp.Or(s.trouble.Load(), s.trees.trouble.Load()); err != nil {
			return *err
		}
	}
	return nil
}

// Flush saves all indexes and hashes if the last try failed.
func (l *Library) Flush() {
	if s := l.opened.Load(); s != nil {
		s.catchUp(func() []*entry { return l.catalog.Load().entries })
		if s.trees.trouble.Load() != nil {
			s.trees.save()
		}
	}
}
