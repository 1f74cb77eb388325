package library

import (
	"cmp"
	"context"
	"crypto/sha1"
	"errors"
	"io/fs"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/files/tiger"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	savePeriod = time.Second // a kill costs this much hashing, and the file in hand
	largeFile  = 64 << 20    // takes long enough to save what came before
)

// hasher reads one file at a time, so that it leaves the disk and the other cores to the node.
type hasher struct {
	*Library
	store   *store
	scanned <-chan struct{}

	unsaved []*entry
	savedAt time.Time
}

func (h *hasher) run(ctx context.Context) {
	warnings := h.log.Sample(&zerolog.BurstSampler{Burst: 10, Period: time.Hour})
	for {
		select {
		case <-ctx.Done():
			return
		case <-h.scanned:
			h.pass(ctx, warnings)
			h.save()
		}
	}
}

// pass gives files their hashes, and then trees to those that have only a SHA-1.
func (h *hasher) pass(ctx context.Context, warnings zerolog.Logger) {
	var c *catalog
	hashNew := func() {
		for c != h.catalog.Load() {
			c = h.catalog.Load()
			h.hashAll(ctx, warnings, c, func(e *entry) bool { return e.hash.Load() == nil }, func() {})
		}
	}
	// A tree for a film may take minutes, and a new file must not wait so long for its SHA-1.
	hashNew()
	h.hashAll(ctx, warnings, c, func(e *entry) bool { return e.hash.Load() != nil && e.root.Load() == nil }, hashNew)
}

// hashAll takes small files first, and stops early if there is a newer catalog. It calls between after each read.
func (h *hasher) hashAll(ctx context.Context, warnings zerolog.Logger, c *catalog, due func(*entry) bool, between func()) {
	var queue []*entry
	for _, e := range c.entries {
		if due(e) {
			queue = append(queue, e)
		}
	}
	slices.SortStableFunc(queue, func(a, b *entry) int { return cmp.Compare(a.stamp.size, b.stamp.size) })
	for _, e := range queue {
		if e.stamp.size >= largeFile || time.Since(h.savedAt) >= savePeriod {
			h.save()
		}
		switch hash, tree, err := h.hash(ctx, e, between); {
		case ctx.Err() != nil:
			return
		case err == nil:
			if old := e.hash.Load(); old != nil && *old != hash {
				warnings.Warn().Str("file", e.path()).Msg("a shared file has other bytes than when it was hashed, and the same times; its disk may be failing")
			}
			h.store.trees.add(hash, tree)
			h.publishHashes(e, hash, tree.Root())
			h.unsaved = append(h.unsaved, e)
		case !errors.Is(err, ErrChanged) && !errors.Is(err, fs.ErrNotExist):
			warnings.Warn().Str("file", e.path()).Err(err).Msg("cannot read a shared file")
		}
		if h.catalog.Load() != c {
			return
		}
	}
}

// hash makes both hashes from one read, even if the SHA-1 is known: only that shows that they belong together.
func (h *hasher) hash(ctx context.Context, e *entry, between func()) (_ wire.SHA1, _ tiger.Tree, err error) {
	defer h.panics.Contain(task.Hash, func(cause error) { err = cause })
	if wait := e.stamp.settlesIn(time.Now()); wait > 0 {
		select {
		case <-ctx.Done():
		case <-time.After(wait):
		}
	}
	content, err := h.Open(e.file())
	if err != nil {
		return wire.SHA1{}, tiger.Tree{}, err
	}
	defer content.Close()
	sum := sha1.New()
	tree, err := tiger.Read(readerFunc(func(p []byte) (int, error) {
		n, err := content.Read(p)
		if err = cmp.Or(ctx.Err(), e.verify(content), err); err != nil {
			return 0, err
		}
		between()
		return sum.Write(p[:n])
	}), e.stamp.size)
	h.noteFailure(e, err)
	return wire.SHA1(sum.Sum(nil)), tree, err
}

type readerFunc func(p []byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

// settlesIn returns how long a further write could still get the same stamp, since a file
// system's clock moves in ticks: of milliseconds on most, of up to two seconds on old ones.
func (s stamp) settlesIn(now time.Time) time.Duration {
	last, tick := time.Unix(0, cmp.Or(s.changed, s.modified)), 20*time.Millisecond
	if last.Nanosecond() == 0 {
		tick = 2 * time.Second
	}
	if age := now.Sub(last); age >= 0 {
		return tick - age
	}
	return 0 // stamped by another clock than ours
}

func (h *hasher) save() {
	h.store.save(h.unsaved)
	if h.store.trees.trouble.Load() == nil { // else Flush tries again
		h.store.trees.save()
	}
	h.unsaved, h.savedAt = nil, time.Now()
}
