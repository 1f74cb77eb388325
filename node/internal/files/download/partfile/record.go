package partfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"

	"github.com/filbert-p2p/filbert/node/internal/files/download/span"
	"github.com/filbert-p2p/filbert/node/internal/store/datadir"
	"github.com/filbert-p2p/filbert/node/internal/store/textfile"
)

type record struct {
	Size int64    `json:"size"`
	Have span.Set `json:"have"`
}

// load returns the record on disk, less what the data file is too short to hold.
func (f *File) load() (record, error) {
	path := f.lock.Path(recordFile)
	text, err := textfile.ReadRegular(path, 64*textfile.MiB)
	if errors.Is(err, os.ErrNotExist) {
		return record{}, nil
	}
	var stored record
	if err == nil {
		err = json.Unmarshal(text, &stored)
	}
	info, statErr := f.data.Stat()
	if err = errors.Join(err, statErr); err != nil {
		return record{}, fmt.Errorf("%s: %w", path, err)
	}
	if info.Size() > stored.Size {
		return record{}, fmt.Errorf("%s: the data is longer than the %d bytes on record", path, stored.Size)
	}
	sound := record{Size: stored.Size}
	for _, s := range stored.Have.Within(span.Span{End: info.Size()}) {
		sound.Have = sound.Have.With(s)
	}
	return sound, nil
}

// Unsaved returns how many bytes have been written or forgotten since the last Save.
func (f *File) Unsaved() int64 {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.unsaved
}

// Save brings the record on disk up to date. Writes go on meanwhile.
func (f *File) Save() error {
	f.saving.Lock()
	defer f.saving.Unlock()
	f.mu.Lock()
	snapshot, unsaved := f.record, f.unsaved
	f.mu.Unlock()
	if f.lock == nil || unsaved == 0 {
		return nil
	}
	if f.syncErr == nil {
		f.syncErr = f.data.Sync()
	}
	text, err := json.Marshal(snapshot)
	if err = errors.Join(f.syncErr, err); err != nil {
		return err
	}
	if err := datadir.WriteFile(f.lock.Path(recordFile), append(text, '\n')); err != nil {
		return err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.unsaved -= unsaved
	return nil
}
