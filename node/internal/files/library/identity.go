package library

import (
	"bytes"
	"encoding/binary"

	"go.etcd.io/bbolt"

	"github.com/filbert-p2p/filbert/node/wire"
)

// identity tells a file from every other that exists, whatever its path. It is zero where the
// system has no such number that lasts. With an equal stamp it proves equal content: a file is hashed
// only once its stamp has settled, so one that inherits the number has a later change time.
type identity struct{ device, inode uint64 }

// Two further records go with that of a path, under keys that no path has. One leads from the
// identity to the hash. The other leads from the index to the identity, held in place of a hash.

func (id identity) key() []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64([]byte{0}, id.device), id.inode)
}

func indexKey(index uint32) []byte { return binary.BigEndian.AppendUint32([]byte{1}, index) }

func (id identity) packed() (p wire.SHA1) {
	copy(p[:], id.key()[1:])
	return p
}

func lookUp(files *bbolt.Bucket, key []byte) (record, bool) {
	r, err := decodeRecord(key, files.Get(key))
	return r, err == nil
}

func storedIdentity(files *bbolt.Bucket, index uint32) (id identity, at stamp) {
	r, _ := lookUp(files, indexKey(index))
	return identity{binary.BigEndian.Uint64(r.hash[:]), binary.BigEndian.Uint64(r.hash[8:])}, r.stamp
}

// storedHash returns the hash on record for a file, or zero. atPath is the record of its path.
func storedHash(files *bbolt.Bucket, e *entry, atPath record) wire.SHA1 {
	if atPath.stamp == e.stamp && !atPath.hash.IsZero() {
		// A drive may come back as another device, so only the inode counts.
		if id, at := storedIdentity(files, atPath.index); at != e.stamp || id.inode == 0 || e.id.inode == 0 || id.inode == e.id.inode {
			return atPath.hash
		}
	}
	if r, found := lookUp(files, e.id.key()); found && r.stamp == e.stamp {
		return r.hash
	}
	return wire.SHA1{}
}

// identityKeys returns the keys that go when an index does, or passes to another file.
func identityKeys(files *bbolt.Bucket, index uint32) [][]byte {
	id, _ := storedIdentity(files, index)
	if r, found := lookUp(files, id.key()); found && r.index == index {
		return [][]byte{indexKey(index), id.key()}
	}
	return [][]byte{indexKey(index)}
}

type pair struct{ key, value []byte }

// differing appends a record unless it is stored already.
func differing(pairs []pair, files *bbolt.Bucket, key []byte, r record) []pair {
	if value := r.encode(key); len(key) <= bbolt.MaxKeySize && !bytes.Equal(files.Get(key), value) {
		return append(pairs, pair{key, value})
	}
	return pairs
}

// inherit gives new entries the hashes that the same files had under other paths in the last scan.
func (w *walk) inherit(entries []*entry) {
	for _, e := range entries {
		if e.id == (identity{}) || e.hash.Load() != nil {
			continue
		}
		if w.byIdentity == nil {
			w.byIdentity = map[identity]*entry{}
			for _, old := range w.catalog.Load().entries {
				if old.hash.Load() != nil {
					w.byIdentity[old.id] = old
				}
			}
		}
		if old := w.byIdentity[e.id]; old != nil && (old.stamp == e.stamp || w.moves[e.path()].explains(old, e)) {
			e.hash.Store(old.hash.Load())
			e.root.Store(old.root.Load())
		}
	}
}
