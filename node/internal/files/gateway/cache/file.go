package cache

import (
	"context"
	crand "crypto/rand"
	"io"
	"math/rand/v2"
	"os"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	checkWait  = 10 * time.Second // for a file that has just passed to be checked
	sampleSize = 4 << 10
)

// File is an open entry, for one goroutine. It can be read even if the entry is dropped meanwhile.
type File struct {
	Hash          wire.SHA1
	Content, Tree *io.SectionReader

	cache *Cache
	entry *entry
	data  *os.File
}

// Open returns nil if the file is not kept.
func (c *Cache) Open(ctx context.Context, hash wire.SHA1) *File {
	if ended := c.beingChecked(hash); ended != nil {
		waiting, cancel := context.WithTimeout(ctx, checkWait)
		defer cancel()
		select {
		case <-ended:
		case <-waiting.Done():
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	e := c.entries[hash]
	if e == nil {
		return nil
	}
	info, err := os.Lstat(c.path(hash, contentSuffix))
	if !e.describes(info, err) {
		c.drop(hash)
		return nil
	}
	data, err := os.Open(c.path(hash, contentSuffix))
	if c.failed(err) {
		return nil
	}
	return &File{hash, io.NewSectionReader(data, 0, e.Size), io.NewSectionReader(data, e.Size, info.Size()-e.Size), c, e, data}
}

func (c *Cache) beingChecked(hash wire.SHA1) (ended <-chan struct{}) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if d := c.drafts[hash]; d != nil && d.isWhole() {
		return d.ended
	}
	return nil
}

// Close must follow Open.
func (f *File) Close() { f.data.Close() }

// Sample returns a few bytes from a place that no one can foresee, with which to test a servent.
func (f *File) Sample() (offset int64, data []byte) {
	data = make([]byte, min(sampleSize, f.Content.Size()))
	offset = rand.Int64N(f.Content.Size() - int64(len(data)) + 1)
	if _, err := f.Content.ReadAt(data, offset); err != nil {
		_, _ = crand.Read(data) // so that no one passes; it never fails
	}
	return offset, data
}

// HeldBy reports whether the servent has shown that it has the file.
func (f *File) HeldBy(h Holder) bool {
	f.cache.mu.Lock()
	defer f.cache.mu.Unlock()
	return slices.Contains(f.entry.Holders, h)
}

// Used counts one more fetch of the file.
func (f *File) Used() {
	f.change(func(e *entry) { e.Worth, e.Used = e.Worth+1, time.Now() })
}

// Admit adds a holder.
func (f *File) Admit(h Holder) {
	f.change(func(e *entry) { e.Holders = with(e.Holders, h) })
}

// Withdraw takes a holder off. The file goes with the last.
func (f *File) Withdraw(h Holder) {
	f.change(func(e *entry) {
		e.Holders = slices.DeleteFunc(e.Holders, func(other Holder) bool { return other == h })
	})
}

func (f *File) change(do func(*entry)) {
	c := f.cache
	c.mu.Lock()
	defer c.mu.Unlock()
	switch do(f.entry); {
	case c.entries[f.Hash] != f.entry:
	case len(f.entry.Holders) == 0:
		f.data.Close() // Windows removes no file that is open
		c.drop(f.Hash)
	default:
		c.save(f.Hash)
	}
}
