package node

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/drive"
	"github.com/filbert-p2p/filbert/node/wire"
)

// No system reports on a watched folder that a drive has been mounted over it.
const lookAtFoldersEvery = 2 * time.Second

// folders follows the shares and the download folder as their drives come and go.
type folders struct {
	register drive.Register
	atStart  map[string]folderState

	mu       sync.Mutex
	warnings []Warning
}

// folderState changes when a folder must be walked again.
type folderState struct {
	mark    [2]uint64
	trouble Warning
}

func (n *Node) loadFolders() error {
	register := &n.folders.register
	n.load(&n.storage.folders, register.Load)
	register.Save = n.storage.folders.Save
	return nil
}

// usedEarlier knows the folders that the library or the queue has files in.
func (n *Node) usedEarlier() func(folder string) (time.Time, bool) {
	finishedIn := map[string]bool{}
	for _, e := range n.downloads.List() {
		if e.Path != "" {
			finishedIn[filepath.Dir(e.Path)] = true
		}
	}
	return func(folder string) (time.Time, bool) {
		changed, known := n.library.LastChange(drive.Resolve(folder))
		return changed, known || finishedIn[folder]
	}
}

func (n *Node) shareIsAway(share string) bool {
	return errors.As(n.folders.register.Share(share), new(*drive.AwayError))
}

// readyDownloadDir makes the download folder, unless its drive is away.
func (n *Node) readyDownloadDir() error {
	dir := n.downloadDir()
	if n.config().DownloadDir == "" {
		// The node's own folder is made again, unless it is a link to a drive.
		if info, err := os.Lstat(dir); err != nil || info.IsDir() {
			if err := os.MkdirAll(dir, 0o777); err != nil {
				return err
			}
			return n.folders.register.Own(dir)
		}
	}
	return n.folders.register.Downloads(dir)
}

func (n *Node) followFolders(ctx context.Context) {
	before := n.folders.atStart
	for wait := time.Duration(0); sleep(ctx.Done(), wait); wait = lookAtFoldersEvery {
		now := n.lookAtFolders()
		changed := false
		for folder, state := range now {
			if was := before[folder]; was != state {
				if changed = true; was.trouble != state.trouble && state.trouble == (Warning{}) {
					n.log.Info().Str("folder", folder).Msg("a folder is back")
				}
			}
		}
		if before = now; changed {
			n.shareDownloads()
			n.library.Rescan()
			n.downloads.RetryStuck()
		}
	}
}

// lookAtFolders brings the warnings up to date, and logs those that are new.
func (n *Node) lookAtFolders() map[string]folderState {
	config, states := n.config(), map[string]folderState{}
	look := func(folder, role, effect string, err error) {
		state := folderState{mark: drive.Mark(folder)}
		if away, ok := errors.AsType[*drive.AwayError](err); ok {
			state.trouble = Warning{fmt.Sprintf("The %s %v; %s.", role, away, effect), fmt.Sprintf("To mend it, %s.", away.Remedy)}
		} else if err != nil {
			state.trouble = Warning{fmt.Sprintf("The %s %s cannot be used: %v.", role, folder, err), "Mend that, or name another."}
		}
		states[folder] = state
	}
	for _, share := range config.Share {
		look(share, "share", "it is taken up when it returns", n.folders.register.Share(share))
	}
	// A folder that is neither named nor shared is made by the first download.
	if dir := n.downloadDir(); config.DownloadDir != "" || dir != "" && !config.NoShareDownloads && n.storage.claim() == nil {
		look(dir, "download folder", "downloads wait for it", n.readyDownloadDir())
	}
	var warnings []Warning
	for _, folder := range slices.Sorted(maps.Keys(states)) {
		if trouble := states[folder].trouble; trouble != (Warning{}) {
			warnings = append(warnings, trouble)
		}
	}
	for _, link := range n.library.LinksLeftOut() {
		warnings = append(warnings, Warning{
			fmt.Sprintf("The symbolic link %s leads out of its share, and is left out.", link.Path),
			fmt.Sprintf("To offer what it leads to, add --share %q; to leave it out in silence, add --share-exclude %q.", link.Folder, filepath.Base(link.Path)),
		})
	}
	n.setFolderWarnings(warnings)
	return states
}

func (n *Node) setFolderWarnings(warnings []Warning) {
	n.folders.mu.Lock()
	defer n.folders.mu.Unlock()
	for i, w := range warnings {
		w = Warning{wire.Text(w.Cause).Printable(), wire.Text(w.Remedy).Printable()}
		if warnings[i] = w; !slices.Contains(n.folders.warnings, w) {
			n.log.Warn().Str("cause", w.Cause).Str("remedy", w.Remedy).Msg("a folder needs attention")
		}
	}
	n.folders.warnings = warnings
}

func (n *Node) folderWarnings() []Warning {
	n.folders.mu.Lock()
	defer n.folders.mu.Unlock()
	return slices.Clone(n.folders.warnings)
}
