package files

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

	"github.com/filbert-p2p/filbert/node/internal/files/drive"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

// No system reports on a watched folder that a drive has been mounted over it.
const lookAtFoldersEvery = 2 * time.Second

// Warning is something about a folder for the operator to mend.
type Warning struct{ Cause, Remedy string }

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

// usedEarlier knows the folders that the library or the queue has files in.
func (f *Files) usedEarlier() func(folder string) (time.Time, bool) {
	finishedIn := map[string]bool{}
	for _, e := range f.Downloads.List() {
		if e.Path != "" {
			finishedIn[filepath.Dir(e.Path)] = true
		}
	}
	return func(folder string) (time.Time, bool) {
		changed, known := f.Library.LastChange(drive.Resolve(folder))
		return changed, known || finishedIn[folder]
	}
}

func (f *Files) shareIsAway(share string) bool {
	return errors.As(f.folders.register.Share(share), new(*drive.AwayError))
}

// readyDownloadDir makes the download folder, unless its drive is away.
func (f *Files) readyDownloadDir() error {
	dir := f.DownloadDir()
	if f.config.DownloadDir == "" {
		// The node's own folder is made again, unless it is a link to a drive.
		if info, err := os.Lstat(dir); err != nil || info.IsDir() {
			if err := os.MkdirAll(dir, 0o777); err != nil {
				return err
			}
			return f.folders.register.Own(dir)
		}
	}
	return f.folders.register.Downloads(dir)
}

func (f *Files) followFolders(ctx context.Context) {
	before := f.folders.atStart
	for wait := time.Duration(0); task.Sleep(ctx.Done(), wait); wait = lookAtFoldersEvery {
		now := f.lookAtFolders()
		changed := false
		for folder, state := range now {
			if was := before[folder]; was != state {
				if changed = true; was.trouble != state.trouble && state.trouble == (Warning{}) {
					f.config.Log.Info().Str("folder", folder).Msg("a folder is back")
				}
			}
		}
		if before = now; changed {
			f.shareDownloads()
			f.Library.Rescan()
			f.Downloads.RetryStuck()
		}
	}
}

// lookAtFolders brings the warnings up to date, and logs those that are new.
func (f *Files) lookAtFolders() map[string]folderState {
	settings, states := f.settings.Load(), map[string]folderState{}
	look := func(folder, role, effect string, err error) {
		state := folderState{mark: drive.Mark(folder)}
		if away, ok := errors.AsType[*drive.AwayError](err); ok {
			state.trouble = Warning{fmt.Sprintf("The %s %v; %s.", role, away, effect), fmt.Sprintf("To mend it, %s.", away.Remedy)}
		} else if err != nil {
			state.trouble = Warning{fmt.Sprintf("The %s %s cannot be used: %v.", role, folder, err), "Mend that, or name another."}
		}
		states[folder] = state
	}
	for _, share := range settings.Share {
		look(share, "share", "it is taken up when it returns", f.folders.register.Share(share))
	}
	// A folder that is neither named nor shared is made by the first download.
	if dir := f.DownloadDir(); f.config.DownloadDir != "" || dir != "" && settings.ShareDownloads && f.config.Store.Claim() == nil {
		look(dir, "download folder", "downloads wait for it", f.readyDownloadDir())
	}
	var warnings []Warning
	for _, folder := range slices.Sorted(maps.Keys(states)) {
		if trouble := states[folder].trouble; trouble != (Warning{}) {
			warnings = append(warnings, trouble)
		}
	}
	for _, link := range f.Library.LinksLeftOut() {
		warnings = append(warnings, Warning{
			fmt.Sprintf("The symbolic link %s leads out of its share, and is left out.", link.Path),
			fmt.Sprintf("To offer what it leads to, add --share %q; to leave it out in silence, add --share-exclude %q.", link.Folder, filepath.Base(link.Path)),
		})
	}
	f.setFolderWarnings(warnings)
	return states
}

func (f *Files) setFolderWarnings(warnings []Warning) {
	f.folders.mu.Lock()
	defer f.folders.mu.Unlock()
	for i, w := range warnings {
		w = Warning{wire.Text(w.Cause).Printable(), wire.Text(w.Remedy).Printable()}
		if warnings[i] = w; !slices.Contains(f.folders.warnings, w) {
			f.config.Log.Warn().Str("cause", w.Cause).Str("remedy", w.Remedy).Msg("a folder needs attention")
		}
	}
	f.folders.warnings = warnings
}

// Warnings returns those that hold now.
func (f *Files) Warnings() []Warning {
	f.folders.mu.Lock()
	defer f.folders.mu.Unlock()
	return slices.Clone(f.folders.warnings)
}
