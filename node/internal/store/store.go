// Package store is the data folder: where each thing in it lies, and seeing that all gets saved.
//
// It needs a path, and from each part that saves its own changes a [Part].
package store

import (
	"errors"
	"fmt"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/store/datadir"
	"github.com/filbert-p2p/filbert/node/internal/store/textfile"
)

// What the data folder holds.
const (
	ServentFile      = "servent-id"
	HostsFile        = "hosts.json"
	LibraryFile      = "library.db"
	TreesFile        = "trees.db"
	BansFile         = "bans.json"
	SharedBansFile   = "shared-bans.json"
	CachesFile       = "webcaches.txt"
	LearnedFile      = "learned-caches.txt"
	DHTFile          = "dht.json"
	SpamFile         = "spam.json"
	QueueFile        = "downloads.json"
	FoldersFile      = "folders.json"
	PrivateFile      = "private.json"
	SeenFile         = "members-seen.json"
	AdminKeyFile     = "admin-key"
	DownloadsFolder  = "downloads"
	IncompleteFolder = "incomplete"
	CacheFolder      = "gateway-cache"
)

// UnreadableRemedy is what to do about [Store.Unreadable].
const UnreadableRemedy = "let this user read the data folder, or pick another with --data-dir, and restart"

// Store is set up by one goroutine, and is then safe for concurrent use.
type Store struct {
	// Unreadable is why nothing is stored, though there was to be a folder.
	Unreadable error

	dir   *datadir.Dir // nil if nothing is stored
	log   zerolog.Logger
	parts []Part
	files []*file
}

// Open takes the data folder; with "" nothing is stored. One that cannot be written is still read and obeyed.
func Open(path string, log zerolog.Logger) (*Store, error) {
	s := &Store{log: log}
	if path == "" {
		return s, nil
	}
	s.dir, s.Unreadable = datadir.Open(path)
	switch err := s.Unreadable; {
	case errors.Is(err, datadir.ErrLocked), errors.Is(err, datadir.ErrNewerFormat):
		return nil, fmt.Errorf("%w; pick another with --data-dir", err)
	case err != nil:
		log.Warn().Err(err).Str("remedy", UnreadableRemedy).Msg("cannot read the data folder, so its bans are not in force, and nothing will be saved")
	case s.dir.DamagedFormat != "":
		log.Warn().Str("kept_as", s.dir.DamagedFormat).Msg("the data folder's format file was damaged, and is set aside")
	}
	return s, nil
}

// Path returns where something is in the data folder, or "" if there is no such folder.
func (s *Store) Path(name string) string {
	if s.dir == nil {
		return ""
	}
	return s.dir.Path(name)
}

// Claim comes before each save.
func (s *Store) Claim() error { return s.dir.Claim() }

// MarkPrivate has versions that know no private networks refuse the folder.
func (s *Store) MarkPrivate() error { return s.dir.MarkPrivate() }

// Close lets another node have the folder.
func (s *Store) Close() {
	if s.dir != nil {
		s.dir.Close()
	}
}

// file is a state file that has no package of its own.
type file struct {
	datadir.StateFile
	content func() []byte
	changes bool
}

func (f *file) save() { _ = f.Save(f.content()) } // Trouble tells

// Keep loads a small state file if there is one, and returns the function that saves it.
func (s *Store) Keep(name string, parse func(text string) error) (save func([]byte) error) {
	f := new(file)
	s.load(name, parse, f)
	return f.Save
}

// KeepChanging loads a small state file if there is one, and saves its content every minute.
func (s *Store) KeepChanging(name string, parse func(text string) error, content func() []byte) {
	s.keep(name, parse, &file{content: content, changes: true})
}

// KeepFixed loads a small state file, or else saves its content at once.
func (s *Store) KeepFixed(name string, parse func(text string) error, content func() []byte) {
	if f := (&file{content: content}); !s.keep(name, parse, f) {
		f.save()
	}
}

func (s *Store) keep(name string, parse func(text string) error, f *file) (loaded bool) {
	s.files = append(s.files, f)
	return s.load(name, parse, f)
}

// load sets the file aside if it is damaged.
func (s *Store) load(name string, parse func(text string) error, f *file) (loaded bool) {
	if s.dir == nil {
		return false
	}
	f.Path, f.Claim = s.Path(name), s.Claim
	text, err := textfile.ReadText(f.Path, textfile.ReadRegular)
	if f.Spare(err) {
		return false
	}
	if err == nil {
		err = parse(text)
	}
	if err != nil {
		aside, asideErr := f.SetAside()
		s.log.Warn().Str("file", f.Path).Str("kept_as", aside).Err(errors.Join(err, asideErr)).Msg("a state file is damaged, and is set aside")
	}
	return err == nil
}
