package members

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/members/charter"
	"github.com/filbert-p2p/filbert/node/internal/store"
	"github.com/filbert-p2p/filbert/node/internal/store/datadir"
)

const founderName = "founder"

var errNoFolder = errors.New("a private network needs a folder for its keys; name one with --data-dir")

// Config says how to become a member, if the data folder is not yet one's.
type Config struct {
	Found bool
	Join  string // an invitation
	Store *store.Store
	Dial  func(ctx context.Context, network, address string) (net.Conn, error) // nil for the system's
	Log   zerolog.Logger
}

// IsPrivate reports whether a data folder is, or was about to be, that of a private network.
func IsPrivate(dataDir string) bool {
	return dataDir != "" && (exists(filepath.Join(dataDir, store.PrivateFile)) || datadir.IsPrivate(dataDir))
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// Open founds a network, joins one, or goes on with that in the data folder. It dials only to join.
func Open(config Config) (*Members, error) {
	data := config.Store
	if data.Unreadable != nil {
		return nil, fmt.Errorf("a private network needs its keys: %w; %s", data.Unreadable, store.UnreadableRemedy)
	} else if data.Path(store.PrivateFile) == "" {
		return nil, errNoFolder
	}
	p, err := readPapers(data.Path(store.PrivateFile))
	switch {
	case err != nil:
	case config.Join != "" || p.Joining != nil:
		p, err = config.join(p)
	case !p.isMember():
		if err = config.mayFound(data.Path(".")); err == nil {
			p, err = config.found()
		}
	}
	if err != nil {
		return nil, err
	}
	// These mend a folder that has been damaged or restored. One that cannot be written still serves.
	_ = data.MarkPrivate()
	for _, secret := range []string{store.PrivateFile, store.AdminKeyFile} {
		_ = os.Chmod(data.Path(secret), 0o600)
	}
	m, err := newMembers(p, config.save, config.Log)
	if err == nil && m.number == charter.Founder {
		m.adminKey, err = config.adminKey()
	}
	if err != nil {
		return nil, err
	}
	data.KeepChanging(store.SeenFile, m.seen.load, func() []byte { return m.seen.save(m.roster.Load()) })
	data.Watch(m)
	return m, nil
}

// Borrow is for a program that runs beside the node. It changes nothing in the data folder.
func Borrow(dataDir string) (*Members, error) {
	path := filepath.Join(dataDir, store.PrivateFile)
	p, err := readPapers(path)
	if err == nil && !p.isMember() {
		err = fmt.Errorf("%s belongs to a private network that it has not finished joining; run `filbert serve --join` first", dataDir)
	}
	if err != nil {
		return nil, err
	}
	p.Hub = "" // such a program links to a hub only when it needs one
	m, err := newMembers(p, func(papers) error { return nil }, zerolog.Nop())
	if err == nil {
		m.lender = path
	}
	return m, err
}

// save marks the folder first, so that no version can find keys in an open node's.
func (c Config) save(p papers) error {
	text, err := json.MarshalIndent(p, "", "  ")
	if err == nil {
		err = c.Store.MarkPrivate()
	}
	if err == nil {
		err = datadir.WriteFile(c.Store.Path(store.PrivateFile), append(text, '\n'))
	}
	return err
}

// mayFound is asked of a folder that has no member's papers.
func (c Config) mayFound(dataDir string) error {
	if c.Found && !exists(filepath.Join(dataDir, store.SeenFile)) && !exists(filepath.Join(dataDir, store.AdminKeyFile)) { // else its keys are lost
		return nil
	}
	return fmt.Errorf("the data folder is that of a private network, but %s is missing; give an invitation with --join, restore that file if you had joined, or pick another --data-dir", filepath.Join(dataDir, store.PrivateFile))
}

func (c Config) found() (p papers, err error) {
	p.Key, p.NetworkKey = charter.NewKey(), charter.NewKey()
	p.Network = charter.Public(p.NetworkKey)
	p.Roster = new(charter.Roster).With(time.Now(), p.NetworkKey, charter.Public(p.Key), founderName).Signed
	if p.Certificate, err = charter.Certify(p.NetworkKey, charter.Public(p.Key), charter.Founder); err == nil {
		err = c.save(p)
	}
	if err != nil {
		return p, fmt.Errorf("found a private network: %w; %s", err, datadir.Remedy(err))
	}
	c.Log.Info().Msg("founded a private network; invite others with `filbert invite NAME`")
	return p, nil
}

// adminKey makes a new one if the file has none that is good.
func (c Config) adminKey() (string, error) {
	path, fresh := c.Store.Path(store.AdminKeyFile), rand.Text()
	if text, _ := os.ReadFile(path); len(strings.TrimSpace(string(text))) == len(fresh) {
		return strings.TrimSpace(string(text)), nil
	}
	return fresh, datadir.WriteFile(path, []byte(fresh+"\n"))
}
