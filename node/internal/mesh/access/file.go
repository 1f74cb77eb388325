package access

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/store/datadir"
)

const savedVersion = 1

// ErrNotSaved is returned for a change that is in force, but that a restart before Flush would undo.
var ErrNotSaved = errors.New("the change is in force, but holds only until a restart, as it is not saved")

type saved struct {
	Version int   `json:"version"`
	Bans    []Ban `json:"bans"`
}

// Open returns a list with no rules and the bans saved in file; with "" it keeps nothing. Bans that
// have ended go with the first Expire. A damaged file is set aside, never
// overwritten, and those of its bans that can be read stay in force.
func Open(file string, log zerolog.Logger) *List {
	l := &List{file: datadir.StateFile{Path: file}, unsaved: map[Range]bool{}, rules: new(Rules)}
	if file == "" {
		return l
	}
	damage := l.load(file)
	l.publish()
	if l.whole = damage == nil; l.whole || l.file.Spare(damage) {
		return l
	}
	aside, _ := l.file.SetAside() // the save fails for the same cause
	log.Warn().Str("file", file).Err(damage).Str("kept_as", aside).Int("bans_read", len(l.bans)).
		AnErr("save_error", l.save()).Msg("the file of bans is damaged")
	return l
}

// CheckFile returns the first thing that is wrong with a file of bans, and leaves it as it is.
func CheckFile(file string) error { return new(List).load(file) }

// ReadWhole reports whether Open found the file, and could read all of it.
func (l *List) ReadWhole() bool { return l.whole }

// SaveAfter has claim called before each save, which fails if that does.
func (l *List) SaveAfter(claim func() error) {
	l.saving.Lock()
	defer l.saving.Unlock()
	l.file.Claim = claim
}

// load returns the first thing that is wrong with the file.
func (l *List) load(file string) (damage error) {
	parts, err := readList(file)
	if err != nil {
		return err
	}
	var s struct {
		Version int               `json:"version"`
		Bans    []json.RawMessage `json:"bans"`
	}
	if err := json.Unmarshal([]byte(parts[0].Text), &s); err != nil {
		return err
	}
	if s.Version != savedVersion {
		return fmt.Errorf("version %d, where %d is known", s.Version, savedVersion)
	}
	for i, entry := range s.Bans {
		var ban Ban
		err := json.Unmarshal(entry, &ban)
		if err == nil && ban.Range == (Range{}) {
			err = errors.New("no range")
		}
		if err == nil {
			_, err = json.Marshal(ban) // some times can be read and not written, and would fail every save
		}
		if err == nil {
			l.insert(ban)
		} else if damage == nil {
			damage = fmt.Errorf("ban %d: %w", i+1, err)
		}
	}
	return damage
}

// save needs l.saving held from before the change, or a Reload in between would undo that.
func (l *List) save() error {
	data, err := json.MarshalIndent(saved{savedVersion, append([]Ban{}, l.Own()...)}, "", "  ")
	if err == nil {
		err = l.file.Save(append(data, '\n'))
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrNotSaved, err)
	}
	clear(l.unsaved)
	return nil
}

// Trouble returns why the bans are not saved, or nil if they are.
func (l *List) Trouble() error { return l.file.Trouble() }

// Flush saves the bans if the last try failed.
func (l *List) Flush() {
	l.saving.Lock()
	defer l.saving.Unlock()
	if l.Trouble() != nil {
		_ = l.save() // Trouble tells
	}
}

// Reload takes the operator's bans from the file again, and keeps the automatic ones and any
// change that could not be saved. After an error, or if there is no file, nothing has changed.
func (l *List) Reload() error {
	l.saving.Lock()
	defer l.saving.Unlock()
	read := new(List)
	if err := read.load(l.file.Path); l.file.Path == "" || errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return fmt.Errorf("%s: %w", l.file.Path, err)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.bans = slices.DeleteFunc(l.bans, func(ban Ban) bool { return !ban.Automatic && l.Trouble() == nil })
	for _, ban := range read.bans {
		if !ban.over(l.expired) && !l.unsaved[ban.Range] {
			l.insert(ban)
		}
	}
	l.publish()
	return nil
}
