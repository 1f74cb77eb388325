package cache

import (
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/filbert-p2p/filbert/node/internal/store/datadir"
	"github.com/filbert-p2p/filbert/node/internal/store/textfile"
	"github.com/filbert-p2p/filbert/node/wire"
)

// An entry is its content, with its Tiger tree after that, and a record. The content gets its name only once
// it is checked and synced, and the record is written last. Whatever lacks its other half is removed at the start.
const (
	contentSuffix = ".file"
	recordSuffix  = ".json"
	draftSuffix   = ".part"

	urnStart = "urn:sha1:"
)

func (c *Cache) path(hash wire.SHA1, suffix string) string {
	return filepath.Join(c.config.Folder, strings.TrimPrefix(hash.String(), urnStart)+suffix)
}

func (c *Cache) load() {
	names, err := os.ReadDir(c.config.Folder)
	if errors.Is(err, fs.ErrNotExist) {
		return
	}
	if c.failed(err) || c.failed(c.config.Claim()) {
		return
	}
	for _, name := range names {
		// A record that was being written has a dot before its name.
		digits, suffix, _ := strings.Cut(strings.TrimPrefix(name.Name(), "."), ".")
		hash, err := wire.ParseURN(urnStart + digits)
		if err != nil {
			continue // it is not ours
		}
		path := filepath.Join(c.config.Folder, name.Name())
		if suffix = "." + suffix; path != c.path(hash, suffix) || suffix != contentSuffix && suffix != recordSuffix || !c.loadEntry(hash) {
			c.remove(path)
		}
	}
}

func (c *Cache) loadEntry(hash wire.SHA1) bool {
	if c.entries[hash] != nil {
		return true
	}
	e := new(entry)
	record, err := textfile.ReadRegular(c.path(hash, recordSuffix), textfile.MiB)
	if err != nil || json.Unmarshal(record, e) != nil || len(e.Holders) == 0 || len(e.Holders) > maxHolders || !e.describes(os.Lstat(c.path(hash, contentSuffix))) {
		return false
	}
	c.entries[hash] = e
	c.kept += e.Size
	return true
}

func (e *entry) describes(content fs.FileInfo, err error) bool {
	return err == nil && content.Mode().IsRegular() && e.Size > 0 && content.Size() > e.Size && content.ModTime().Equal(e.Modified)
}

// save drops an entry whose record cannot be written, since an old one may name a holder that has withdrawn.
func (c *Cache) save(hash wire.SHA1) {
	record, err := json.Marshal(c.entries[hash])
	if c.failed(err) || c.failed(datadir.WriteFile(c.path(hash, recordSuffix), record)) {
		c.drop(hash)
	}
}

func (c *Cache) createDraft(hash wire.SHA1) (*os.File, error) {
	if err := c.config.Claim(); err != nil {
		return nil, err
	}
	if err := os.MkdirAll(c.config.Folder, 0o700); err != nil {
		return nil, err
	}
	c.remove(c.path(hash, draftSuffix)) // so that a link in its place is not followed
	return os.OpenFile(c.path(hash, draftSuffix), os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600)
}

func (c *Cache) remove(paths ...string) {
	for _, path := range paths {
		if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
			c.failed(err)
		}
	}
}

// failed reports whether there is an error, and logs it.
func (c *Cache) failed(err error) bool {
	if err != nil {
		c.warnings.Warn().Err(err).Str("remedy", datadir.Remedy(err)).Msg("the gateway's cache has trouble with its folder; files are still carried")
	}
	return err != nil
}
