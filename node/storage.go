package node

import (
	"errors"
	"fmt"
	"strings"

	"github.com/filbert-p2p/filbert/node/internal/datadir"
	"github.com/filbert-p2p/filbert/node/internal/textfile"
	"github.com/filbert-p2p/filbert/node/wire"
)

// What the data folder holds.
const (
	serventFile      = "servent-id"
	hostsFile        = "hosts.json"
	libraryFile      = "library.db"
	bansFile         = "bans.json"
	cachesFile       = "webcaches.txt"
	foldersFile      = "folders.json"
	queueFile        = "downloads.json"
	downloadsFolder  = "downloads"
	incompleteFolder = "incomplete"
)

// storage is the data folder, and the state files that have no package of their own.
type storage struct {
	dir                     *datadir.Dir // nil if nothing is stored
	unreadable              error        // why, if there was to be one
	servent, hosts, folders datadir.StateFile
}

// openStorage takes the data folder. One that cannot be written is still read and obeyed.
func (n *Node) openStorage() error {
	if n.config().DataDir == "" {
		return nil
	}
	s := &n.storage
	s.dir, s.unreadable = datadir.Open(n.config().DataDir)
	switch err := s.unreadable; {
	case errors.Is(err, datadir.ErrLocked), errors.Is(err, datadir.ErrNewerFormat):
		return fmt.Errorf("%w; pick another with --data-dir", err)
	case err != nil:
		n.log.Warn().Err(err).Str("remedy", unreadableRemedy).Msg("cannot read the data folder, so its bans are not in force, and nothing will be saved")
		return nil
	case s.dir.DamagedFormat != "":
		n.log.Warn().Str("kept_as", s.dir.DamagedFormat).Msg("the data folder's format file was damaged, and is set aside")
	}
	s.servent.Path, s.servent.Claim = s.path(serventFile), s.claim
	s.folders.Path, s.folders.Claim = s.path(foldersFile), s.claim
	s.hosts.Path, s.hosts.Claim = s.path(hostsFile), s.claim
	return nil
}

// path returns where something is in the data folder, or "" if there is no such folder.
func (s *storage) path(name string) string {
	if s.dir == nil {
		return ""
	}
	return s.dir.Path(name)
}

// claim comes before each save.
func (s *storage) claim() error { return s.dir.Claim() }

func (s *storage) close() {
	if s.dir != nil {
		s.dir.Close()
	}
}

// load passes a state file to parse if there is one, and sets it aside if it is damaged.
func (n *Node) load(file *datadir.StateFile, parse func(text string) error) (loaded bool) {
	if file.Path == "" {
		return false
	}
	text, err := readText(file.Path, textfile.ReadRegular)
	if file.Spare(err) {
		return false
	}
	if err == nil {
		err = parse(text)
	}
	if err != nil {
		aside, asideErr := file.SetAside()
		n.log.Warn().Str("file", file.Path).Str("kept_as", aside).Err(errors.Join(err, asideErr)).Msg("a state file is damaged, and is set aside")
	}
	return err == nil
}

// loadServent keeps our id across restarts, since the links that others have saved name it.
func (n *Node) loadServent() {
	if !n.load(&n.storage.servent, func(text string) error { return n.servent.UnmarshalText([]byte(strings.TrimSpace(text))) }) {
		n.servent = wire.NewGUID()
		n.saveServent()
	}
}

func (n *Node) saveServent() {
	_ = n.storage.servent.Save([]byte(n.servent.String() + "\n")) // savingTrouble tells
}
