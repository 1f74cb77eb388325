package library

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"maps"
	"slices"
	"sync/atomic"

	"github.com/rs/zerolog"
	"go.etcd.io/bbolt"

	"github.com/filbert-p2p/filbert/node/internal/files/tiger"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	maxUnsavedTrees = 16 << 20 // bytes; a tree beyond them is dropped, and only its root is known
	treeOverhead    = 160      // bytes that an unsaved tree takes besides its hashes

	// A key is one of these bytes and a SHA-1. Roots stand together, as a scan reads them all.
	rootKey, blocksKey = 0, 1
)

// Tree returns the Tiger tree of a file that this library returned, if that is at hand. One that the
// store has lost is made again.
func (l *Library) Tree(f File) (tiger.Tree, bool) {
	s := l.opened.Load()
	if s == nil || f.Tiger.IsZero() {
		return tiger.Tree{}, false
	}
	level, keeps := []wire.Tiger{f.Tiger}, false
	if tiger.BlockSize(f.Size) < f.Size {
		level, keeps = s.trees.blocks(f.SHA1)
	}
	tree, err := tiger.NewTree(f.Size, level)
	if err == nil && tree.Root() == f.Tiger {
		return tree, true
	}
	if keeps {
		l.withdrawRoot(f.entry)
		l.changes.touch(f.entry.folder.path())
	}
	return tiger.Tree{}, false
}

// treeStore keeps trees by SHA-1, so that they follow their files wherever those move. Its file is
// its own, since a Filbert that knows no trees would take them for damage among the records.
type treeStore struct {
	trouble atomic.Pointer[error]

	mu           task.Mutex
	db           database
	unsaved      map[wire.SHA1]tiger.Tree
	unsavedBytes int
}

func (s *treeStore) open(path string, log zerolog.Logger) {
	s.db = database{path: path, log: log, check: checkTreeRecord}
	s.db.open()
}

func (s *treeStore) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.db.close()
}

func treeKey(kind byte, hash wire.SHA1) []byte { return append([]byte{kind}, hash[:]...) }

// decodeRoot reads a root and a CRC-32 of key and root. The hashes of blocks need none: the root proves them.
func decodeRoot(key, value []byte) (wire.Tiger, error) {
	const size = len(wire.Tiger{})
	if len(value) != size+crc32.Size || binary.BigEndian.Uint32(value[size:]) != checksum(key, value[:size]) {
		return wire.Tiger{}, errChecksum
	}
	return wire.Tiger(value), nil
}

func checkTreeRecord(key, value []byte) (err error) {
	switch {
	case len(key) != 1+len(wire.SHA1{}), len(value) > maxUnsavedTrees:
		err = errUnsound
	case key[0] != blocksKey:
		_, err = decodeRoot(key, value)
	}
	return err
}

// add holds a tree until the next save.
func (s *treeStore) add(hash wire.SHA1, tree tiger.Tree) {
	s.mu.Lock()
	defer s.mu.Unlock()
	cost := treeOverhead + len(tree.Hashes())*len(wire.Tiger{})
	if _, held := s.unsaved[hash]; held || s.unsavedBytes+cost > maxUnsavedTrees || s.db.path == "" && len(tree.Hashes()) == 1 {
		return
	}
	if s.unsaved == nil {
		s.unsaved = map[wire.SHA1]tiger.Tree{}
	}
	s.unsaved[hash], s.unsavedBytes = tree, s.unsavedBytes+cost
}

func (s *treeStore) save() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.unsaved) == 0 || s.db.bolt == nil && s.db.absent == nil {
		return
	}
	// bbolt splits a page only on commit, so keys out of order would take quadratic time.
	hashes := slices.SortedFunc(maps.Keys(s.unsaved), func(a, b wire.SHA1) int { return bytes.Compare(a[:], b[:]) })
	var roots, blocks []pair
	for _, hash := range hashes {
		tree, key := s.unsaved[hash], treeKey(rootKey, hash)
		root := tree.Root()
		roots = append(roots, pair{key, binary.BigEndian.AppendUint32(root[:], checksum(key, root[:]))})
		if len(tree.Hashes()) > 1 {
			blocks = append(blocks, pair{treeKey(blocksKey, hash), tiger.Bytes(tree.Hashes())})
		}
	}
	written := false
	err := s.db.use(true, func(files *bbolt.Bucket) (bool, error) {
		err := putPairs(files, append(roots, blocks...))
		written = err == nil
		return true, err
	})
	if err != nil {
		s.trouble.Store(new(s.db.named(err)))
		return
	}
	if s.trouble.Store(nil); written {
		s.unsaved, s.unsavedBytes = nil, 0
	}
}

// recall gives the entries that have a hash the root on record for it.
func (s *treeStore) recall(entries []*entry) {
	if len(entries) == 0 {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	// What cannot be read is worked out again.
	_ = s.db.use(false, func(files *bbolt.Bucket) (bool, error) {
		for _, e := range entries {
			if hash := e.hash.Load(); hash != nil {
				key := treeKey(rootKey, *hash)
				if root, err := decodeRoot(key, files.Get(key)); err == nil {
					e.root.Store(&root)
				}
			}
		}
		return false, nil
	})
}

// blocks returns the hashes on record, and whether the store is in a state to keep any.
func (s *treeStore) blocks(hash wire.SHA1) (level []wire.Tiger, keeps bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if tree, held := s.unsaved[hash]; held {
		return tree.Hashes(), false
	}
	err := s.db.use(false, func(files *bbolt.Bucket) (bool, error) {
		level = tiger.Split(files.Get(treeKey(blocksKey, hash)))
		return false, nil
	})
	return level, err == nil && s.db.bolt != nil && s.trouble.Load() == nil
}

// except returns the hashes that have a tree on record, and are not in use.
func (s *treeStore) except(inUse func(wire.SHA1) bool) map[wire.SHA1]bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	spare := map[wire.SHA1]bool{}
	// What cannot be read stays.
	_ = s.db.use(false, func(files *bbolt.Bucket) (bool, error) {
		cursor := files.Cursor()
		for key, _ := cursor.First(); len(key) > 0 && key[0] == rootKey; key, _ = cursor.Next() {
			if hash := wire.SHA1(key[1:]); !inUse(hash) {
				spare[hash] = true
			}
		}
		return false, nil
	})
	return spare
}

func (s *treeStore) forget(hashes map[wire.SHA1]bool) {
	var keys [][]byte
	for hash := range hashes {
		keys = append(keys, treeKey(rootKey, hash), treeKey(blocksKey, hash))
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	// What cannot be deleted now goes after the next full walk.
	_ = s.db.use(true, func(files *bbolt.Bucket) (bool, error) { return true, deleteAll(files, keys) })
}

// pruneTrees forgets the trees that are neither in use nor those of a file on record, whose drive may be away.
func (s *store) pruneTrees(inUse func(wire.SHA1) bool) {
	spare := s.trees.except(inUse)
	if len(spare) > 0 && s.strikeRecorded(spare) == nil && len(spare) > 0 {
		s.trees.forget(spare)
	}
}

func (s *store) strikeRecorded(hashes map[wire.SHA1]bool) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.db.use(false, func(files *bbolt.Bucket) (bool, error) {
		return false, files.ForEach(func(key, value []byte) error {
			r, err := decodeRecord(key, value)
			delete(hashes, r.hash)
			return err
		})
	})
}
