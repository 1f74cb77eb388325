package dlqueue

import (
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/internal/store/datadir"
	"github.com/filbert-p2p/filbert/node/internal/store/textfile"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

const version = 1

// file is the stored queue. Entries are read one by one, so that a bad one costs no other.
type file[E entry | json.RawMessage] struct {
	Version   int `json:"version"`
	LastID    int `json:"last_id"`
	Downloads []E `json:"downloads"`
}

// entry is a download as it is stored. One that is under way is Queued, which is what it must be
// after a kill.
type entry struct {
	ID      int           `json:"id"`
	Link    filelink.Link `json:"link"`
	State   State         `json:"state"`
	Done    int64         `json:"done,omitzero"`
	Size    int64         `json:"size,omitzero"`
	Path    string        `json:"path,omitzero"` // see portable
	Error   string        `json:"error,omitzero"`
	Tries   int           `json:"tries,omitzero"`
	RetryAt time.Time     `json:"-"` // a restart tries at once

	key string
	// While the disk is what stops it, why, and how long it last waited. That is no cause to give up.
	stuck    *download.DiskError
	diskWait time.Duration
}

func (e entry) ended() bool { return e.State == Finished || e.State == Failed }

func (e *entry) requeue() {
	e.State, e.Path, e.Error, e.Tries, e.RetryAt = Queued, "", "", 0, time.Time{}
}

// commit saves entries, and if that works makes them the queue.
func (q *Queue) commit(entries []entry) error {
	if err := q.save(entries); err != nil {
		return fmt.Errorf("%w: %w", ErrNotSaved, err)
	}
	q.entries = entries
	task.Signal(q.wake)
	return nil
}

func (q *Queue) save(entries []entry) error {
	if q.file.Path == "" {
		return nil
	}
	stored := append([]entry{}, entries...)
	for i := range stored {
		stored[i].Path = q.portable(stored[i].Path)
	}
	text, err := json.MarshalIndent(file[entry]{version, q.lastID, stored}, "", "  ")
	if err != nil {
		return err
	}
	return q.file.Save(append(text, '\n'))
}

// Flush saves the queue if the last try failed.
func (q *Queue) Flush() {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.file.Trouble() != nil {
		_ = q.save(q.entries) // Trouble tells
	}
}

// Trouble returns why the queue is not saved or a download cannot be stored, or nil.
func (q *Queue) Trouble() error {
	if err := q.file.Trouble(); err != nil {
		return err
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, e := range q.entries {
		// One that only waits for a slot has not tried the disk since.
		if r := q.runs[e.key]; e.stuck != nil && !e.awaitsDrive() && (e.State == Waiting || r != nil && r.Progress().Done <= e.Done) {
			return e.stuck.Err
		}
	}
	return nil
}

// portable returns a path within the queue's folder as relative to that, so that it can be moved.
func (q *Queue) portable(path string) string {
	if below, err := filepath.Rel(q.folder, path); err == nil && filepath.IsLocal(below) {
		return filepath.ToSlash(below)
	}
	return path
}

func absolute(path string) string {
	if abs, err := filepath.Abs(path); err == nil {
		return abs
	}
	return path
}

// CheckFile returns the first thing that is wrong with a stored queue, and leaves it as it is.
func CheckFile(path string) error { return (&Queue{file: datadir.StateFile{Path: path}}).read() }

func (q *Queue) load() {
	if q.file.Path == "" {
		return
	}
	q.folder = absolute(filepath.Dir(q.file.Path))
	damage := q.read()
	if damage == nil || q.file.Spare(damage) {
		return
	}
	aside, _ := q.file.SetAside() // the save fails for the same cause
	q.config.Log.Warn().Err(damage).Str("kept_as", aside).Int("downloads_read", len(q.entries)).
		AnErr("save_error", q.save(q.entries)).Msg("the download queue is damaged")
}

func (q *Queue) read() (damage error) {
	data, err := textfile.ReadRegular(q.file.Path, 256*textfile.MiB)
	if err != nil {
		return err
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return err
	}
	var stored file[json.RawMessage]
	if err := json.Unmarshal([]byte(text), &stored); err != nil {
		return err
	}
	if stored.Version != version {
		return fmt.Errorf("it has version %d, and this Filbert reads %d", stored.Version, version)
	}
	q.lastID = max(stored.LastID, 0)
	for i, raw := range stored.Downloads {
		if err := q.readEntry(raw); err != nil && damage == nil {
			damage = fmt.Errorf("entry %d: %w", i+1, err)
		}
	}
	return damage
}

func (q *Queue) readEntry(raw json.RawMessage) error {
	var e entry
	if err := json.Unmarshal(raw, &e); err != nil {
		return err
	}
	if err := e.Link.Check(); err != nil {
		return fmt.Errorf("link: %w", err)
	}
	e.key, e.Error, e.Tries = download.Key(e.Link), wire.Text(e.Error).Printable(), max(e.Tries, 0)
	if filepath.IsLocal(e.Path) {
		e.Path = filepath.Join(q.folder, e.Path)
	}
	switch {
	case !slices.Contains([]State{Queued, Waiting, Paused, Finished, Failed}, e.State):
		return fmt.Errorf("unknown state %q", e.State)
	case slices.ContainsFunc(q.entries, func(other entry) bool { return other.ID == e.ID || other.key == e.key }):
		return errors.New("its id or its file is listed twice")
	}
	q.entries, q.lastID = append(q.entries, e), max(q.lastID, e.ID)
	return nil
}
