package node

import (
	"context"
	"errors"
	"math"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/download"
	"github.com/filbert-p2p/filbert/node/internal/drive"
	"github.com/filbert-p2p/filbert/node/internal/library"
	"github.com/filbert-p2p/filbert/node/internal/upload"
	"github.com/filbert-p2p/filbert/node/wire"
)

// SharedFile is one file of the library.
type SharedFile struct {
	Index  uint32    `json:"index"`
	Name   wire.Text `json:"name"`
	Folder wire.Text `json:"folder"` // below its share
	Size   int64     `json:"size"`
	SHA1   wire.SHA1 `json:"sha1,omitzero"`
}

// Upload is a file being sent.
type Upload struct {
	Addr  netip.AddrPort `json:"addr"`
	Agent wire.Text      `json:"agent"`
	Name  wire.Text      `json:"name"`
	// Length is that of the range asked for, of which Sent has gone.
	Length int64     `json:"length"`
	Sent   int64     `json:"sent"`
	Since  time.Time `json:"since"`
}

func (n *Node) openShares() (err error) {
	n.library, err = library.New(library.Config{
		Exclude: slices.DeleteFunc([]string{n.config().DataDir}, func(path string) bool { return path == "" }),
		Sealed:  holdsUnfinished(n.storage.path(incompleteFolder)),
		Away:    n.shareIsAway,
		Store:   n.storage.path(libraryFile),
		Log:     n.log.Logger,
	})
	if err != nil {
		return err
	}
	n.folders.register.Earlier = n.usedEarlier()
	if err := n.setShares(n.config()); err != nil {
		return err
	}
	n.folders.atStart = n.lookAtFolders()
	n.uploads = upload.New(upload.Config{
		Limits:  n.config().uploadLimits(),
		Library: n.library,
		Agent:   userAgent(),
		Sent:    func(bytes int) { n.counters.uploaded.Add(uint64(bytes)) },
		Pace: func(ctx context.Context, bytes int) error {
			if wait := n.limits.Sent(time.Now(), bytes); wait > 0 {
				sleep(ctx.Done(), wait)
			}
			return ctx.Err()
		},
		Allow:    n.access.Allows,
		PaceSize: n.limits.SendSize,
		Log:      n.log.Logger,
	})
	return nil
}

// holdsUnfinished returns a test for the folders of unfinished downloads, old and new.
func holdsUnfinished(incomplete string) func(folder string) bool {
	const separator = string(filepath.Separator)
	if absolute, err := filepath.Abs(incomplete); err == nil && incomplete != "" {
		incomplete = drive.Resolve(absolute) + separator
	}
	return func(folder string) bool {
		folder += separator
		return strings.Contains(folder, download.HiddenPartDir(separator)+separator) || incomplete != "" && strings.HasPrefix(folder, incomplete)
	}
}

// setShares has the library offer what a config says.
func (n *Node) setShares(config *Config) error {
	shares := config.Share
	if dir := n.downloadDir(); dir != "" && !config.NoShareDownloads {
		err := n.readyDownloadDir() // lookAtFolders tells
		unusable := err != nil && !errors.As(err, new(*drive.AwayError))
		if n.downloadsUnshared.Store(unusable); !unusable {
			shares = append(slices.Clip(shares), dir)
		}
	}
	err := n.library.SetShares(shares, config.ShareExt, config.ShareExclude...)
	if errors.Is(err, library.ErrPattern) {
		return named("share-exclude", err)
	}
	return named("share", err)
}

// Rescan has the shares walked again, and returns at once.
func (n *Node) Rescan() { n.library.Rescan() }

// SharedFiles returns up to limit files of the library from offset on, and how many there are.
// With words it lists only the files that a search for them would find, up to 10,000.
func (n *Node) SharedFiles(words string, offset, limit int) (files []SharedFile, total int) {
	all, total := n.library.All(), n.library.Stats().Files
	if words != "" {
		found := n.library.Search(wire.Text(words), 10_000)
		all, total = slices.Values(found), len(found)
	}
	for f := range all {
		if offset--; len(files) >= limit {
			break
		} else if offset < 0 {
			files = append(files, SharedFile{f.Index, f.Name, f.Folder, f.Size, f.SHA1})
		}
	}
	return files, total
}

// Uploads returns the files being sent, oldest first.
func (n *Node) Uploads() []Upload {
	var uploads []Upload
	for _, t := range n.uploads.Active() {
		uploads = append(uploads, Upload{t.Addr, t.Agent, t.Name, t.Length, t.Sent, t.Since})
	}
	return uploads
}

// sharedTotals returns the library's size as a pong has room for it.
func (n *Node) sharedTotals() (files, kilobytes uint32) {
	stats := n.library.Stats()
	return uint32(stats.Files), uint32(min((stats.Bytes+1023)/1024, math.MaxUint32))
}
