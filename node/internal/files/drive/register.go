// Package drive remembers the folders that a node was given, and so can tell a drive that is
// unplugged from a path that is mistyped, and a bare mount point from an empty folder.
package drive

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/task"
)

const (
	maxFolders = 4096
	sampleSize = 8
)

// AwayError says that a folder which has existed cannot be reached.
type AwayError struct{ Folder, Cause, Remedy string }

func (e *AwayError) Error() string { return e.Folder + " " + e.Cause }

// sighting is how a folder looked when it was last there.
type sighting struct {
	Mount     string   `json:"mount,omitzero"` // where its drive was mounted; "" for the system's own
	Inode     uint64   `json:"inode,omitzero"`
	Names     []string `json:"names,omitzero"` // a few of what it held
	Downloads bool     `json:"downloads,omitzero"`
}

// Register is safe for concurrent use, and holds no lock while it looks at a drive.
type Register struct {
	// Earlier returns when a file in a folder that is not registered was last known to change.
	Earlier func(folder string) (changed time.Time, known bool)
	// Save stores what Load reads. After a failure it is called again at the next look.
	Save func(text []byte) error

	mu      task.Mutex
	folders map[string]sighting // by absolute path
	unsaved bool
}

// Load takes what was saved.
func (r *Register) Load(text string) error {
	var folders map[string]sighting
	if err := json.Unmarshal([]byte(text), &folders); err != nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.folders = folders
	return nil
}

// DownloadFolders returns every folder that has taken downloads.
func (r *Register) DownloadFolders() []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.DeleteFunc(slices.Sorted(maps.Keys(r.folders)), func(path string) bool { return !r.folders[path].Downloads })
}

// Share returns an *AwayError for a share that is away, and another error for one never seen.
func (r *Register) Share(folder string) error { return r.look(folder, false) }

// Downloads is Share for the download folder, which is made if it has never existed.
func (r *Register) Downloads(folder string) error {
	err := r.look(folder, true)
	if errors.Is(err, fs.ErrNotExist) {
		if err = os.MkdirAll(folder, 0o777); err == nil {
			err = r.look(folder, true)
		}
	}
	return err
}

// Own is Downloads for a folder that the caller has just made sure of: only a drive of its own can be away.
func (r *Register) Own(folder string) error {
	folder, err := filepath.Abs(folder)
	if err != nil {
		return err
	}
	r.mu.Lock()
	mount := r.folders[folder].Mount
	r.mu.Unlock()
	if mount != Resolve(folder) {
		r.note(folder, sighting{Mount: mountOf(Resolve(folder)), Downloads: true})
		return nil
	}
	return r.look(folder, true)
}

func (r *Register) look(folder string, downloads bool) error {
	folder, err := filepath.Abs(folder)
	if err != nil {
		return err
	}
	r.mu.Lock()
	last, known := r.folders[folder]
	r.mu.Unlock()
	info, names, err := glance(folder)
	var changed time.Time
	registered := known
	if !known && len(names) == 0 && r.Earlier != nil {
		changed, known = r.Earlier(folder)
	}
	switch {
	case err != nil && !known:
		return err
	case errors.Is(err, fs.ErrNotExist):
		return &AwayError{folder, "is absent", "plug in or mount its drive; if the folder is gone for good, make it again or name another"}
	case err != nil:
		return &AwayError{folder, fmt.Sprintf("cannot be read (%v)", cmp.Or(errors.Unwrap(err), err)), "mount its drive again, or let this user read it"}
	}
	now := sighting{mountOf(Resolve(folder)), inode(info), last.Names, last.Downloads || downloads}
	sameContent := len(last.Names) > 0 && holdsAll(folder, last.Names)
	if last.Mount != "" && len(now.Mount) < len(last.Mount) && !isMount(last.Mount) && !sameContent {
		return &AwayError{folder, "is not on its drive, as nothing is mounted at " + last.Mount,
			"mount the drive; if it is gone for good, stop the node and take the folder out of folders.json in the data folder"}
	}
	// Taking the files out would have left the same folder, with a later time than theirs.
	replaced := registered && !downloads && len(last.Names) > 0 && now.Inode != last.Inode
	if len(names) == 0 && (replaced || !registered && known && (!downloads || info.ModTime().Before(changed))) {
		return &AwayError{folder, "is empty though it held files, so its drive may not be mounted",
			"mount its drive; if the folder is right as it is, put any file in it"}
	}
	if !sameContent {
		now.Names = names
	}
	r.note(folder, now)
	return nil
}

func (r *Register) note(folder string, now sighting) {
	r.mu.Lock()
	defer r.mu.Unlock()
	last, known := r.folders[folder]
	if !known || last.Mount != now.Mount || last.Inode != now.Inode || last.Downloads != now.Downloads || !slices.Equal(last.Names, now.Names) {
		if r.folders == nil {
			r.folders = map[string]sighting{}
		}
		for other := range r.folders {
			if known || len(r.folders) < maxFolders {
				break
			}
			delete(r.folders, other)
		}
		r.folders[folder], r.unsaved = now, true
	}
	if r.unsaved && r.Save != nil {
		text, err := json.MarshalIndent(r.folders, "", "  ")
		r.unsaved = err != nil || r.Save(append(text, '\n')) != nil
	}
}
