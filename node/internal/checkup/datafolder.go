package checkup

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/filbert-p2p/filbert/node/internal/banshare"
	"github.com/filbert-p2p/filbert/node/internal/discovery/hosts"
	"github.com/filbert-p2p/filbert/node/internal/files/dlqueue"
	"github.com/filbert-p2p/filbert/node/internal/members"
	"github.com/filbert-p2p/filbert/node/internal/mesh/access"
	"github.com/filbert-p2p/filbert/node/internal/spam"
	"github.com/filbert-p2p/filbert/node/internal/store"
	"github.com/filbert-p2p/filbert/node/internal/store/datadir"
	"github.com/filbert-p2p/filbert/node/internal/store/textfile"
	"github.com/filbert-p2p/filbert/node/wire"
)

func (c *checkup) dataFolder() {
	const flag = "--data-dir"
	if c.DataDir == "" {
		c.note(Warning, flag, "there is no data folder, so nothing will be saved")
		return
	}
	if info, err := os.Stat(c.DataDir); err != nil || !info.IsDir() {
		c.writable(flag, c.DataDir)
		return
	}
	if c.failed(flag, datadir.CheckFormat(c.DataDir)) {
		return
	}
	c.writable(flag, c.DataDir)
	for _, state := range []struct {
		name string
		read func(path string) error
	}{
		{store.BansFile, access.CheckFile},
		{store.SharedBansFile, asText(banshare.CheckText)},
		{store.SpamFile, asText(spam.CheckText)},
		{store.QueueFile, dlqueue.CheckFile},
		{store.HostsFile, asText(hosts.New().Load)},
		{store.FoldersFile, asText(c.folders.Load)},
		{store.ServentFile, asText(func(text string) error { _, err := wire.ParseGUID(strings.TrimSpace(text)); return err })},
	} {
		path := filepath.Join(c.DataDir, state.name)
		switch err := state.read(path); {
		case err == nil, errors.Is(err, fs.ErrNotExist):
		case datadir.FromSystem(err):
			c.note(Error, flag, fmt.Sprintf("%v; run this as the node's user, or let this user read it", err))
		default:
			c.note(Error, flag, fmt.Sprintf("%s is damaged: %v; mend it, or a start will set it aside and go on with what it can read", path, err))
		}
	}
}

func asText(parse func(text string) error) func(path string) error {
	return func(path string) error {
		text, err := textfile.ReadText(path, textfile.ReadRegular)
		if err != nil {
			return err
		}
		return parse(text)
	}
}

// writable looks at a folder that a node writes to, or if that is yet to be made, at the nearest above it.
func (c *checkup) writable(flag, path string) {
	nearest, text := path, path+" can be written"
	info, err := os.Stat(nearest)
	for errors.Is(err, fs.ErrNotExist) && nearest != filepath.Dir(nearest) {
		nearest, text = filepath.Dir(nearest), path+" will be made"
		info, err = os.Stat(nearest)
	}
	if err == nil && !info.IsDir() {
		c.note(Error, flag, nearest+" is not a folder")
		return
	}
	if err == nil {
		err = mayWrite(nearest)
	}
	if err != nil {
		c.note(Error, flag, fmt.Sprintf("cannot write to %s: %v; %s, or name another", nearest, cmp.Or(errors.Unwrap(err), err), datadir.Remedy(err)))
		return
	}
	c.note(OK, flag, text)
}

func (c *checkup) network() {
	const subject = "private network"
	if !c.Private && c.Join == "" && !members.IsPrivate(c.DataDir) || c.failed(subject, c.NotPrivate) {
		return
	}
	if plan, err := members.Foresee(members.Config{Found: c.Private, Join: c.Join}, c.DataDir); !c.failed(subject, err) {
		c.note(OK, subject, plan)
	}
}
