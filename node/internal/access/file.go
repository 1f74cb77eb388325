package access

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/datadir"
)

const savedVersion = 1

// ErrNotSaved is returned for a change that is in force but that a restart would undo.
var ErrNotSaved = errors.New("in force, but only until a restart")

type saved struct {
	Version int   `json:"version"`
	Bans    []Ban `json:"bans"`
}

// Open returns a list with no rules and the bans saved in file; with "" it keeps nothing. Bans that
// have ended go with the first Expire. A file that cannot be read in full is set aside, never
// overwritten, and those of its bans that can be read stay in force.
func Open(file string, log zerolog.Logger) *List {
	l := &List{file: file, rules: new(Rules)}
	if file == "" {
		return l
	}
	damage := l.load()
	l.publish()
	if damage == nil || errors.Is(damage, fs.ErrNotExist) {
		return l
	}
	var aside string
	aside, l.refusal = datadir.SetAside(file)
	log.Warn().Str("file", file).Err(damage).Str("kept_as", aside).Int("bans_read", len(l.bans)).
		AnErr("save_error", l.save()).Msg("the file of bans is damaged")
	return l
}

// load returns the first thing that is wrong with the file.
func (l *List) load() (damage error) {
	text, err := readText(l.file)
	if err != nil {
		return err
	}
	var s struct {
		Version int               `json:"version"`
		Bans    []json.RawMessage `json:"bans"`
	}
	if err := json.Unmarshal([]byte(text), &s); err != nil {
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
			l.insert(ban)
		} else if damage == nil {
			damage = fmt.Errorf("ban %d: %w", i+1, err)
		}
	}
	return damage
}

// save needs l.saving held from before the change, or a Reload in between would undo that.
func (l *List) save() error {
	if l.file == "" {
		return nil
	}
	bans := slices.DeleteFunc(l.Bans(), func(ban Ban) bool { return ban.Automatic })
	data, err := json.MarshalIndent(saved{savedVersion, append([]Ban{}, bans...)}, "", "  ")
	if err = cmp.Or(l.refusal, err); err == nil {
		err = datadir.WriteFile(l.file, append(data, '\n'))
	}
	if l.unsaved = err != nil; l.unsaved {
		return fmt.Errorf("%w: %w", ErrNotSaved, err)
	}
	return nil
}

// Reload takes the operator's bans from the file again, and keeps the automatic ones and any
// that could not be saved. After an error, or if there is no file, nothing has changed.
func (l *List) Reload() error {
	l.saving.Lock()
	defer l.saving.Unlock()
	read := &List{file: l.file, rules: new(Rules)}
	if err := read.load(); l.file == "" || errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return fmt.Errorf("%s: %w", l.file, err)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.bans = slices.DeleteFunc(l.bans, func(ban Ban) bool { return !ban.Automatic && !l.unsaved })
	for _, ban := range read.bans {
		if !ban.over(l.expired) {
			l.insert(ban)
		}
	}
	l.publish()
	return nil
}
