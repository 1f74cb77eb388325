package cache

import (
	"context"
	"crypto/sha1"
	"errors"
	"io"
	"os"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download/span"
	"github.com/filbert-p2p/filbert/node/internal/files/thex"
	"github.com/filbert-p2p/filbert/node/internal/files/tiger"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	maxDrafts = 64
	maxSpans  = 1024      // of one draft
	draftLife = time.Hour // from its last byte
	// A draft that has had a byte so lately does not give way to another. Two large files would else undo each other for ever.
	draftRest = 30 * time.Second
)

var errWrongHash = errors.New("what was carried does not match its hash")

// draft is a file of which some ranges have passed. The cache's lock guards it until it is whole; then it does not change.
type draft struct {
	hash    wire.SHA1
	size    int64
	data    *os.File
	have    span.Set
	holders []Holder
	touched time.Time
	ended   chan struct{} // closed when it has become an entry, or been dropped
}

func (d *draft) isWhole() bool { return d.have.Len() == d.size }

// Filler returns a writer for the bytes of a file from offset on. It never fails: what cannot be kept is passed over.
func (c *Cache) Filler(hash wire.SHA1, size, offset int64, from Holder) io.Writer {
	c.mu.Lock()
	defer c.mu.Unlock()
	d := c.drafts[hash]
	if d != nil && d.size != size && d.rests() { // one of the two sizes is a lie
		c.dropDraft(d)
		d = nil
	}
	if d == nil && c.entries[hash] == nil && size <= c.config.Limit && c.makeDraftRoom(size) {
		if data, err := c.createDraft(hash); !c.failed(err) {
			d = &draft{hash: hash, size: size, data: data, touched: time.Now(), ended: make(chan struct{})}
			c.drafts[hash] = d
		}
	}
	if d == nil || d.size != size {
		return io.Discard
	}
	return &filler{c, d, offset, from}
}

func (d *draft) rests() bool { return !d.isWhole() && time.Since(d.touched) >= draftRest }

// makeDraftRoom sees that the drafts would fit if all became whole. Entries give way only to bytes that have come.
func (c *Cache) makeDraftRoom(size int64) bool {
	for {
		var oldest *draft
		promised := size
		for _, d := range c.drafts {
			if promised += d.size; d.rests() && (oldest == nil || d.touched.Before(oldest.touched)) {
				oldest = d
			}
		}
		if fits := promised <= c.config.Limit && len(c.drafts) < maxDrafts; fits || oldest == nil {
			return fits
		}
		c.dropDraft(oldest)
	}
}

type filler struct {
	cache  *Cache
	draft  *draft
	offset int64
	from   Holder
}

func (f *filler) Write(piece []byte) (int, error) {
	c, d, start := f.cache, f.draft, f.offset
	f.offset += int64(len(piece))
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, gap := range d.have.Gaps(span.Span{Start: start, End: min(f.offset, d.size)}) {
		have := d.have.With(gap)
		if c.drafts[d.hash] != d || len(have) > maxSpans {
			break
		}
		c.makeRoom(gap.Len(), 0)
		if _, err := d.data.WriteAt(piece[gap.Start-start:gap.End-start], gap.Start); c.failed(err) {
			c.dropDraft(d)
			break
		}
		if d.have, d.holders, d.touched = have, with(d.holders, f.from), time.Now(); d.isWhole() {
			c.whole <- d
		}
	}
	return len(piece), nil
}

// check makes an entry of a whole draft, or drops it.
func (c *Cache) check(ctx context.Context, d *draft) {
	err := d.seal(ctx)
	c.mu.Lock()
	defer c.mu.Unlock()
	content := c.path(d.hash, contentSuffix)
	if d.data.Close(); err == nil { // Windows renames no file that is open
		err = os.Rename(c.path(d.hash, draftSuffix), content)
	}
	var info os.FileInfo
	if err == nil {
		info, err = os.Lstat(content)
	}
	switch c.dropDraft(d); {
	case errors.Is(err, errWrongHash):
		c.warnings.Warn().Stringer("sha1", d.hash).Msg("a file that the gateway carried does not match its hash, and is not kept")
	case err != nil && ctx.Err() != nil, c.failed(err):
	default:
		c.makeRoom(d.size, 1)
		c.entries[d.hash] = &entry{Size: d.size, Modified: info.ModTime(), Holders: d.holders, Worth: c.floor + 1, Used: time.Now()}
		c.kept += d.size
		c.save(d.hash)
	}
}

// seal checks the bytes as the disk has them, and adds their tree.
func (d *draft) seal(ctx context.Context) error {
	defer context.AfterFunc(ctx, func() { d.data.Close() })()
	sum := sha1.New()
	tree, err := tiger.Read(io.TeeReader(io.NewSectionReader(d.data, 0, d.size), sum), d.size)
	if err != nil {
		return err
	}
	if wire.SHA1(sum.Sum(nil)) != d.hash {
		return errWrongHash
	}
	if _, err := d.data.WriteAt(thex.Marshal(tree), d.size); err != nil {
		return err
	}
	return d.data.Sync()
}

func (c *Cache) dropDrafts(match func(*draft) bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, d := range c.drafts {
		if match(d) {
			c.dropDraft(d)
		}
	}
}

func (c *Cache) dropDraft(d *draft) {
	delete(c.drafts, d.hash)
	d.data.Close()
	c.remove(c.path(d.hash, draftSuffix))
	close(d.ended)
}
