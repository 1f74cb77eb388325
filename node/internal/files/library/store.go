package library

import (
	"bytes"
	"cmp"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"
	"go.etcd.io/bbolt"

	"github.com/filbert-p2p/filbert/node/internal/task"
)

const saveBatch = 16384 // records in one transaction

// store hands out indexes, and remembers them and the hashes. Whatever fails, it goes on doing the
// first: all that it holds can be worked out again.
type store struct {
	trouble atomic.Pointer[error] // why the file lags behind the catalog
	trees   treeStore

	mu        task.Mutex
	db        database
	lastIndex uint32
}

func openStore(path string, log zerolog.Logger) *store {
	s := &store{db: database{path: path, log: log}}
	s.lastIndex = s.db.open()
	return s
}

func (s *store) close() {
	s.trees.close()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.db.close()
}

// recall gives each entry that has none the index that its path had, or else a new one, and its hash if the file
// is unchanged.
func (s *store) recall(entries []*entry) {
	if len(entries) == 0 {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	// What cannot be read is worked out again.
	_ = s.db.use(false, func(files *bbolt.Bucket) (bool, error) {
		for _, e := range entries {
			path := []byte(e.path())
			var r record
			if value := files.Get(path); value != nil {
				var err error
				if r, err = decodeRecord(path, value); err != nil {
					return false, err
				}
			}
			e.index = cmp.Or(e.index, r.index)
			if hash := storedHash(files, e, r); !hash.IsZero() {
				e.hash.Store(&hash)
			}
		}
		return false, nil
	})
	for _, e := range entries {
		if e.index == 0 {
			s.lastIndex++
			e.index = s.lastIndex
		}
	}
}

// save writes the records that differ from what is stored. After a failure it waits for catchUp.
func (s *store) save(entries []*entry) {
	if s.trouble.Load() == nil {
		s.write(entries)
	}
}

// catchUp writes all that there is, if a save has failed.
func (s *store) catchUp(all func() []*entry) {
	if before := s.trouble.Load(); before != nil {
		// Twice, for what was not saved while the first pass ran.
		if s.write(all()) && s.trouble.CompareAndSwap(before, nil) {
			s.write(all())
		}
	}
}

func (s *store) write(entries []*entry) (ok bool) {
	for batch := range slices.Chunk(entries, saveBatch) {
		if err := s.writeBatch(batch); err != nil {
			s.trouble.Store(new(s.db.named(err)))
			return false
		}
	}
	return true
}

func (s *store) writeBatch(batch []*entry) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.db.use(true, func(files *bbolt.Bucket) (bool, error) {
		changed, err := putAll(files, batch)
		return changed, cmp.Or(err, files.SetSequence(uint64(s.lastIndex)))
	})
}

func putAll(files *bbolt.Bucket, entries []*entry) (changed bool, err error) {
	var pairs []pair
	for _, e := range entries {
		if id, _ := storedIdentity(files, e.index); id != e.id && id != (identity{}) {
			if err := deleteAll(files, identityKeys(files, e.index)); err != nil {
				return false, err
			}
			changed = true
		}
	}
	for _, e := range entries {
		r := record{e.index, e.stamp, e.file().SHA1}
		pairs = differing(pairs, files, []byte(e.path()), r)
		if e.id != (identity{}) && !r.hash.IsZero() {
			pairs = differing(pairs, files, e.id.key(), r)
			pairs = differing(pairs, files, indexKey(e.index), record{e.index, e.stamp, e.id.packed()})
		}
	}
	// bbolt splits a page only on commit, so keys out of order would take quadratic time.
	slices.SortFunc(pairs, func(a, b pair) int { return bytes.Compare(a.key, b.key) })
	files.FillPercent = 0.9
	return changed || len(pairs) > 0, putPairs(files, pairs)
}

func putPairs(files *bbolt.Bucket, pairs []pair) error {
	for _, p := range pairs {
		if err := files.Put(p.key, p.value); err != nil {
			return err
		}
	}
	return nil
}

func deleteAll(files *bbolt.Bucket, keys [][]byte) error {
	for _, key := range keys {
		if err := files.Delete(key); err != nil {
			return err
		}
	}
	return nil
}

func (s *store) lastChange(folder string) (changed time.Time, known bool) {
	prefix := []byte(withSeparator(folder))
	s.mu.Lock()
	defer s.mu.Unlock()
	// What cannot be read is not known.
	_ = s.db.use(false, func(files *bbolt.Bucket) (bool, error) {
		cursor := files.Cursor()
		for path, value := cursor.Seek(prefix); bytes.HasPrefix(path, prefix); path, value = cursor.Next() {
			if r, err := decodeRecord(path, value); err == nil {
				if known = true; time.Unix(0, r.stamp.changed).After(changed) {
					changed = time.Unix(0, r.stamp.changed)
				}
			}
		}
		return false, nil
	})
	return changed, known
}

// prune forgets the files below share whose index is no longer in use, but for those in a bare folder.
func (s *store) prune(share string, inUse func(index uint32) bool, bare ...string) {
	prefix := []byte(withSeparator(share))
	slices.Sort(bare)
	spared := func(path string) (found bool) {
		for ; !found && len(path) > len(share); path = filepath.Dir(path) {
			_, found = slices.BinarySearch(bare, path)
		}
		return found
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	// What cannot be deleted now goes after the next full walk.
	_ = s.db.use(true, func(files *bbolt.Bucket) (bool, error) {
		var gone [][]byte
		cursor := files.Cursor()
		for path, value := cursor.Seek(prefix); bytes.HasPrefix(path, prefix); path, value = cursor.Next() {
			if r, err := decodeRecord(path, value); err != nil || !inUse(r.index) && !spared(string(path)) {
				gone = append(append(gone, path), identityKeys(files, r.index)...)
			}
		}
		return len(gone) > 0, deleteAll(files, gone)
	})
}
