package library

import (
	"cmp"
	"context"
	"crypto/sha1"
	"errors"
	"io"
	"io/fs"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	hashBlock  = 256 << 10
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

// pass hashes small files first, and stops early if there is a newer catalog.
func (h *hasher) pass(ctx context.Context, warnings zerolog.Logger) {
	c := h.catalog.Load()
	var queue []*entry
	for _, e := range c.entries {
		if e.hash.Load() == nil {
			queue = append(queue, e)
		}
	}
	if len(queue) == 0 {
		return
	}
	slices.SortStableFunc(queue, func(a, b *entry) int { return cmp.Compare(a.stamp.size, b.stamp.size) })
	block := make([]byte, hashBlock)
	for _, e := range queue {
		if e.stamp.size >= largeFile || time.Since(h.savedAt) >= savePeriod {
			h.save()
		}
		switch hash, err := h.hash(ctx, e, block); {
		case ctx.Err() != nil:
			return
		case err == nil:
			h.publishHash(e, hash)
			h.unsaved = append(h.unsaved, e)
		case !errors.Is(err, ErrChanged) && !errors.Is(err, fs.ErrNotExist):
			warnings.Warn().Str("file", e.path()).Err(err).Msg("cannot read a shared file")
		}
		if h.catalog.Load() != c {
			return
		}
	}
}

func (h *hasher) hash(ctx context.Context, e *entry, block []byte) (_ wire.SHA1, err error) {
	defer h.panics.Contain(task.Hash, func(cause error) { err = cause })
	if wait := e.stamp.settlesIn(time.Now()); wait > 0 {
		select {
		case <-ctx.Done():
		case <-time.After(wait):
		}
	}
	content, err := h.Open(e.file())
	if err != nil {
		return wire.SHA1{}, err
	}
	defer content.Close()
	sum := sha1.New()
	for left := e.stamp.size; left > 0; left -= hashBlock {
		n, err := io.ReadFull(content, block[:min(left, hashBlock)])
		if err = cmp.Or(ctx.Err(), e.verify(content), err); err != nil {
			h.noteFailure(e, err)
			return wire.SHA1{}, err
		}
		sum.Write(block[:n])
	}
	return wire.SHA1(sum.Sum(nil)), nil
}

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
	h.unsaved, h.savedAt = nil, time.Now()
}
