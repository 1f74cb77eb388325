package download

import (
	"cmp"
	"context"
	"crypto/sha1"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/download/partfile"
	"github.com/filbert-p2p/filbert/node/internal/download/span"
	"github.com/filbert-p2p/filbert/node/internal/filelink"
)

const (
	// The record is saved each tick while much arrives, and each third tick otherwise.
	saveTick  = 200 * time.Millisecond
	saveBytes = 256 << 10
)

// Key is the same for links that may share their bytes, and names their folder in PartDir.
func Key(link filelink.Link) string {
	if !link.SHA1.IsZero() || len(link.Sources) == 0 {
		return strings.TrimPrefix(link.SHA1.String(), "urn:sha1:")
	}
	s := link.Sources[0]
	id := sha1.Sum(fmt.Appendln(nil, s.Addr, s.Servent, s.Target(link.SHA1)))
	return fmt.Sprintf("source-%x", id[:12])
}

func (o Options) partDir() string {
	return cmp.Or(o.PartDir, filepath.Join(o.Dir, ".filbert-unfinished"))
}

// tidy removes the hidden folder in Dir, if that is in use and empty.
func (o Options) tidy() {
	if o.PartDir == "" && o.Stream == nil {
		os.Remove(o.partDir())
	}
}

func (o Options) partFolder(link filelink.Link) string { return filepath.Join(o.partDir(), Key(link)) }

func (d *Download) findFinished(ctx context.Context) (string, bool) {
	if d.link.SHA1.IsZero() {
		return "", false
	}
	path, ok := partfile.Find(ctx, d.options.Dir, Name(d.link), d.statedSize(), d.link.SHA1)
	info, err := os.Stat(path)
	if !ok || err != nil {
		return "", false
	}
	d.finish(info.Size())
	_ = Discard(d.link, d.options) // left by a kill, unless it is locked and so someone else's
	return path, true
}

func (d *Download) open() (err error) {
	var part *partfile.File
	if d.options.Stream != nil {
		part, err = partfile.Scratch(cmp.Or(d.options.PartDir, os.TempDir()))
	} else {
		part, err = partfile.Open(d.options.partFolder(d.link))
	}
	if err != nil {
		return err
	}
	if part.Damage != nil {
		d.options.Log.Warn().Err(part.Damage).Msg("the unfinished file is damaged; starting over")
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.part = part
	_, have := part.State()
	if d.earlier.gave, d.resumed = have, len(have) > 0; !d.resumed {
		part.SetSize(d.statedSize())
	}
	return nil
}

func (d *Download) statedSize() int64 { return cmp.Or(d.link.Size, partfile.UnknownSize) }

func (d *Download) keepSaving(ctx context.Context) {
	for ticks := 1; sleep(ctx, saveTick, nil); ticks++ {
		if ticks%3 != 0 && d.part.Unsaved() < saveBytes {
			continue
		}
		if err := d.part.Save(); err != nil {
			d.abort(diskError(err))
		}
	}
}

func (d *Download) size() int64 {
	size, _ := d.part.State()
	return size
}

func (d *Download) missing() span.Set {
	size, have := d.part.State()
	return have.Gaps(span.Span{End: size})
}

func (d *Download) complete() bool { return d.size() != partfile.UnknownSize && len(d.missing()) == 0 }

// Discard deletes what is kept of an unfinished download.
func Discard(link filelink.Link, options Options) error {
	if err := link.Check(); err != nil {
		return err
	}
	defer options.tidy()
	return partfile.Discard(options.partFolder(link), options.Dir)
}
