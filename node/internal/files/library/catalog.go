package library

import (
	"cmp"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/filbert-p2p/filbert/node/internal/relay/keyword"
	"github.com/filbert-p2p/filbert/node/wire"
)

// catalog is the outcome of one scan. Only its hashes change.
type catalog struct {
	entries []*entry // in order of index
	words   *keyword.Index
	bytes   int64
	hashed  atomic.Int64
	rooted  atomic.Int64 // entries with a Tiger root

	mu     sync.RWMutex
	hashes map[wire.SHA1]*entry
}

// newCatalog takes over the words of the previous catalog if only contents have changed.
func newCatalog(entries []*entry, previous *catalog) *catalog {
	c := &catalog{entries: entries, hashes: map[wire.SHA1]*entry{}}
	for _, e := range entries {
		c.bytes += e.stamp.size
	}
	sameName := func(a, b *entry) bool { return a.name == b.name && a.folder.below == b.folder.below }
	if previous != nil && slices.EqualFunc(entries, previous.entries, sameName) {
		c.words = previous.words
		return c
	}
	c.words = keyword.NewIndex(len(entries), func(i int) (folder, name wire.Text) {
		return wire.Text(entries[i].folder.below), wire.Text(entries[i].name)
	})
	return c
}

func (c *catalog) byIndex(index uint32) *entry {
	i, found := slices.BinarySearchFunc(c.entries, index, func(e *entry, index uint32) int {
		return cmp.Compare(e.index, index)
	})
	if !found {
		return nil
	}
	return c.entries[i]
}

func (c *catalog) bySHA1(hash wire.SHA1) *entry {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.hashes[hash]
}

func (c *catalog) addHash(e *entry, hash wire.SHA1) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.hashes[hash] = e
	c.hashed.Add(1)
}

func (c *catalog) dropHash(e *entry, hash wire.SHA1) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.hashed.Add(-1); c.hashes[hash] == e {
		delete(c.hashes, hash)
	}
}

// publish makes entries what the library offers.
func (l *Library) publish(entries []*entry) {
	slices.SortFunc(entries, func(a, b *entry) int { return cmp.Compare(a.index, b.index) })
	previous := l.catalog.Load()
	if slices.Equal(entries, previous.entries) {
		return
	}
	next := newCatalog(entries, previous)

	l.publishing.Lock()
	defer l.publishing.Unlock()
	for _, e := range entries {
		if hash := e.hash.Load(); hash != nil {
			next.addHash(e, *hash)
		}
		if e.root.Load() != nil {
			next.rooted.Add(1)
		}
	}
	l.catalog.Store(next)
	l.version.Add(1)
}

func (l *Library) publishHashes(e *entry, hash wire.SHA1, root wire.Tiger) {
	l.publishing.Lock()
	defer l.publishing.Unlock()
	oldHash, oldRoot := e.hash.Swap(&hash), e.root.Swap(&root)
	c := l.catalog.Load()
	if c.byIndex(e.index) != e {
		return
	}
	if oldRoot == nil {
		c.rooted.Add(1)
	}
	if oldHash != nil {
		if *oldHash == hash {
			return
		}
		c.dropHash(e, *oldHash)
	}
	c.addHash(e, hash)
	l.version.Add(1)
}

// withdrawRoot leaves a file for the hasher's next pass.
func (l *Library) withdrawRoot(e *entry) {
	l.publishing.Lock()
	defer l.publishing.Unlock()
	if c := l.catalog.Load(); e.root.Swap(nil) != nil && c.byIndex(e.index) == e {
		c.rooted.Add(-1)
	}
}
