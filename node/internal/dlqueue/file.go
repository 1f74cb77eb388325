package dlqueue

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/datadir"
	"github.com/filbert-p2p/filbert/node/internal/download"
	"github.com/filbert-p2p/filbert/node/internal/filelink"
	"github.com/filbert-p2p/filbert/node/internal/textfile"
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
	Path    string        `json:"path,omitzero"`
	Error   string        `json:"error,omitzero"`
	Tries   int           `json:"tries,omitzero"`
	RetryAt time.Time     `json:"-"` // a restart tries at once

	key string
}

func (e entry) ended() bool { return e.State == Finished || e.State == Failed }

func (e *entry) requeue() {
	e.State, e.Path, e.Error, e.Tries, e.RetryAt = Queued, "", "", 0, time.Time{}
}

// commit saves entries, and if that works makes them the queue.
func (q *Queue) commit(entries []entry) error {
	if q.config.File != "" {
		text, err := json.MarshalIndent(file[entry]{version, q.lastID, entries}, "", "  ")
		if err == nil {
			err = os.MkdirAll(filepath.Dir(q.config.File), 0o700)
		}
		if err == nil {
			err = datadir.WriteFile(q.config.File, append(text, '\n'))
		}
		if err != nil {
			return err
		}
	}
	q.entries = entries
	q.signal()
	return nil
}

func (q *Queue) load() {
	if q.config.File == "" {
		return
	}
	damage := q.read()
	if damage == nil || errors.Is(damage, os.ErrNotExist) {
		return
	}
	aside, err := datadir.SetAside(q.config.File)
	if err == nil {
		err = q.commit(q.entries)
	}
	q.config.Log.Warn().Err(errors.Join(damage, err)).Str("kept_as", aside).Int("downloads_saved", len(q.entries)).
		Msg("the download queue is damaged")
}

func (q *Queue) read() (damage error) {
	data, err := os.ReadFile(q.config.File)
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
	switch {
	case !slices.Contains([]State{Queued, Waiting, Paused, Finished, Failed}, e.State):
		return fmt.Errorf("unknown state %q", e.State)
	case slices.ContainsFunc(q.entries, func(other entry) bool { return other.ID == e.ID || other.key == e.key }):
		return errors.New("its id or its file is listed twice")
	}
	q.entries, q.lastID = append(q.entries, e), max(q.lastID, e.ID)
	return nil
}
