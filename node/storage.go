package node

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/filbert-p2p/filbert/node/internal/datadir"
	"github.com/filbert-p2p/filbert/node/wire"
)

// What the data folder holds.
const (
	serventFile      = "servent-id"
	hostsFile        = "hosts.json"
	libraryFile      = "library.db"
	bansFile         = "bans.json"
	cachesFile       = "webcaches.txt"
	queueFile        = "downloads.json"
	downloadsFolder  = "downloads"
	incompleteFolder = "incomplete"
)

// openStorage takes the data folder. One that cannot be written costs the node its memory, and no more.
func (n *Node) openStorage() error {
	if n.config().DataDir == "" {
		return nil
	}
	dir, err := datadir.Open(n.config().DataDir)
	switch {
	case errors.Is(err, datadir.ErrLocked), errors.Is(err, datadir.ErrNewerFormat):
		return fmt.Errorf("%w; pick another with --data-dir", err)
	case err != nil:
		n.log.Warn().Err(err).Msg("cannot write to the data folder, so nothing will be saved; mend it, or pick another with --data-dir")
		return nil
	case dir.DamagedFormat != "":
		n.log.Warn().Str("kept_as", dir.DamagedFormat).Msg("the data folder's format file was damaged, and is set aside")
	}
	n.storage = dir
	return nil
}

// stored returns the path of something in the data folder, or "" if there is no such folder.
func (n *Node) stored(name string) string {
	if n.storage == nil {
		return ""
	}
	return n.storage.Path(name)
}

// load passes a state file to parse if there is one, and sets it aside if it is damaged.
func (n *Node) load(name string, parse func(text string) error) (loaded bool) {
	path := n.stored(name)
	if path == "" {
		return false
	}
	text, err := ReadText(path)
	if errors.Is(err, fs.ErrNotExist) {
		return false
	}
	if err == nil {
		err = parse(text)
	}
	if err != nil {
		aside, asideErr := datadir.SetAside(path)
		n.log.Warn().Str("file", path).Str("kept_as", aside).Err(errors.Join(err, asideErr)).Msg("a state file is damaged, and is set aside")
	}
	return err == nil
}

func (n *Node) save(name string, data []byte) {
	if path := n.stored(name); path != "" {
		if err := datadir.WriteFile(path, data); err != nil {
			n.log.Warn().Err(err).Msg("cannot save a state file")
		}
	}
}

// loadServent keeps our id across restarts, since the links that others have saved name it.
func (n *Node) loadServent() {
	if !n.load(serventFile, func(text string) error { return n.servent.UnmarshalText([]byte(strings.TrimSpace(text))) }) {
		n.servent = wire.NewGUID()
		n.save(serventFile, []byte(n.servent.String()+"\n"))
	}
}
