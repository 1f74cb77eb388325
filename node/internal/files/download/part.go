package download

import (
	"cmp"
	"context"
	"crypto/sha1"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download/partfile"
	"github.com/filbert-p2p/filbert/node/internal/files/download/span"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/internal/task"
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
	return cmp.Or(o.PartDir, HiddenPartDir(o.Dir))
}

// HiddenPartDir returns where the unfinished files that are bound for dir are kept.
func HiddenPartDir(dir string) string { return filepath.Join(dir, partfile.HiddenFolder) }

func (o Options) ready() error {
	if o.Ready != nil {
		return o.Ready()
	}
	return os.MkdirAll(o.Dir, 0o777)
}

// formerFolders returns the other places that have something of a download.
func (o Options) formerFolders(link filelink.Link) (folders []string) {
	own, _ := os.Stat(o.partFolder(link))
	for _, dir := range o.FormerPartDirs {
		folder := filepath.Join(dir, Key(link))
		if info, err := os.Stat(folder); err == nil && !os.SameFile(info, own) {
			folders = append(folders, folder)
		}
	}
	return folders
}

// openPart takes over what an earlier run left elsewhere.
func (o Options) openPart(ctx context.Context, link filelink.Link) (*partfile.File, error) {
	for _, former := range o.formerFolders(link) {
		if err := partfile.Move(ctx, former, o.partFolder(link)); err != nil {
			return nil, err
		}
	}
	return partfile.Open(o.partFolder(link))
}

// scratch uses the system's folder for temporary files if PartDir cannot be written.
func (o Options) scratch() (*partfile.File, error) {
	if part, err := partfile.Scratch(o.PartDir); err == nil {
		return part, nil
	}
	return partfile.Scratch(os.TempDir())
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

func (d *Download) open(ctx context.Context) (err error) {
	var part *partfile.File
	if d.options.Stream != nil {
		part, err = d.options.scratch()
	} else {
		part, err = d.options.openPart(ctx, d.link)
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

func (d supervisor) keepSaving(ctx context.Context) {
	defer d.options.Panics.Contain(task.Download, d.abort)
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
	var err error
	for _, folder := range append(options.formerFolders(link), options.partFolder(link)) {
		err = errors.Join(err, partfile.Discard(folder, options.Dir))
	}
	if err == nil && options.Ready != nil {
		return options.Ready() // else the bytes are still on a drive that is away
	}
	return err
}
