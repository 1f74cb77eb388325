// Package cache keeps the files that a gateway has carried, by their hash.
//
// Ranges gather in a draft (draft.go). One that is whole and matches its hash becomes an entry (this file),
// which is two files in the folder (disk.go), and is read through a [File] (file.go).
package cache

import (
	"cmp"
	"context"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	maxEntries = 10_000
	maxHolders = 16 // of one file
)

// Holder is a servent that has shown that it has a file.
type Holder struct {
	Servent wire.GUID    `json:"servent"`
	Network netip.Prefix `json:"network"`
}

// entry is a file that has been checked.
type entry struct {
	Size     int64     `json:"size"`
	Modified time.Time `json:"modified"` // of our copy, which is trusted only while that stays
	Holders  []Holder  `json:"holders"`  // oldest first
	// Worth rises by one with each use, from that of the last entry dropped. So what was popular long ago goes in the end.
	Worth int64     `json:"worth"`
	Used  time.Time `json:"used"`
}

// Config is fixed for the life of a Cache.
type Config struct {
	Folder string
	Limit  int64        // on the bytes of entries and drafts together
	Claim  func() error // comes before anything is written
	Log    zerolog.Logger
}

// Cache is safe for concurrent use.
type Cache struct {
	config   Config
	warnings zerolog.Logger
	whole    chan *draft // those to be checked; it has room for all, and is never closed

	mu      task.Mutex // is held while the folder changes
	entries map[wire.SHA1]*entry
	drafts  map[wire.SHA1]*draft
	kept    int64 // bytes of the entries
	floor   int64 // the worth of the last one dropped
}

// Open reads the folder, and removes what is unfinished, damaged or beyond the limit.
func Open(config Config) *Cache {
	c := &Cache{
		config: config, warnings: config.Log.Sample(&zerolog.BurstSampler{Burst: 1, Period: time.Minute}),
		whole: make(chan *draft, maxDrafts), entries: map[wire.SHA1]*entry{}, drafts: map[wire.SHA1]*draft{},
	}
	c.load()
	if len(c.entries) > 0 {
		c.floor = c.entries[c.leastUsedFirst()[0]].Worth - 1
	}
	c.makeRoom(0, 0)
	return c
}

// Run checks the drafts that are whole, one at a time, until ctx ends.
func (c *Cache) Run(ctx context.Context) {
	defer c.dropDrafts(func(*draft) bool { return true })
	ticker := time.NewTicker(draftLife / 10)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			c.dropDrafts(func(d *draft) bool { return !d.isWhole() && time.Since(d.touched) > draftLife })
		case d := <-c.whole:
			c.check(ctx, d)
		}
	}
}

// Usage returns the files that are kept, their bytes, and the limit on those.
func (c *Cache) Usage() (files int, bytes, limit int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.entries), c.kept, c.config.Limit
}

// makeRoom drops entries until so many more bytes and entries fit, or none is left.
func (c *Cache) makeRoom(bytes int64, entries int) {
	for _, d := range c.drafts {
		bytes += d.have.Len()
	}
	fits := func() bool { return c.kept+bytes <= c.config.Limit && len(c.entries)+entries <= maxEntries }
	if fits() {
		return
	}
	for order := c.leastUsedFirst(); len(order) > 0 && !fits(); order = order[1:] {
		c.floor = c.entries[order[0]].Worth
		c.drop(order[0])
	}
}

func (c *Cache) leastUsedFirst() []wire.SHA1 {
	return slices.SortedFunc(maps.Keys(c.entries), func(a, b wire.SHA1) int {
		return cmp.Or(cmp.Compare(c.entries[a].Worth, c.entries[b].Worth), c.entries[a].Used.Compare(c.entries[b].Used))
	})
}

func (c *Cache) drop(hash wire.SHA1) {
	c.kept -= c.entries[hash].Size
	delete(c.entries, hash)
	c.remove(c.path(hash, contentSuffix), c.path(hash, recordSuffix))
}

// with returns the holders and one more, at the cost of the oldest.
func with(holders []Holder, added Holder) []Holder {
	if slices.Contains(holders, added) {
		return holders
	}
	return append(holders[max(len(holders)+1-maxHolders, 0):], added)
}
