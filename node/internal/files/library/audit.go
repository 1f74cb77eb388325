package library

import (
	"encoding/binary"
	"io"

	"go.etcd.io/bbolt"
)

// audit reads the whole store, and returns the highest index in it. It looks for the damage that
// guard is no match for, because bbolt would run out of memory or stack: a tree with a loop, and a
// length beyond the file. bbolt's own Check panics in a goroutine that no one can guard.
func audit(tx *bbolt.Tx, file io.ReaderAt, check func(key, value []byte) error) (lastIndex uint32, err error) {
	a := auditor{file: file, pageSize: tx.DB().Info().PageSize}
	if !a.findPages(tx) || !a.claimTree(uint64(tx.Cursor().Bucket().Root())) {
		return 0, errUnsound
	}
	files := tx.Bucket([]byte(filesBucket))
	if files != nil && files.Root() != 0 && !a.claimTree(uint64(files.Root())) || len(a.unclaimed) > 0 {
		return 0, errUnsound
	}
	if files == nil {
		if name, _ := tx.Cursor().First(); name != nil {
			return 0, errUnsound
		}
		return 0, nil
	}
	if check != nil {
		return 0, files.ForEach(check)
	}
	lastIndex = uint32(files.Sequence())
	err = files.ForEach(func(path, value []byte) error {
		r, err := decodeRecord(path, value)
		lastIndex = max(lastIndex, r.index)
		return err
	})
	if err != nil {
		return 0, err
	}
	return lastIndex, nil
}

type auditor struct {
	file      io.ReaderAt
	pageSize  int
	unclaimed map[uint64]treePage // in use, and not yet met in a tree
}

type treePage struct {
	kind        string
	count, size int
}

// findPages reports whether the pages in use and the free ones add up to the file.
func (a *auditor) findPages(tx *bbolt.Tx) bool {
	const firstAfterMeta = 2
	a.unclaimed = map[uint64]treePage{}
	id, end, free := firstAfterMeta, int(tx.Size()/int64(a.pageSize)), 0
	for ; id < end; id++ {
		page, err := tx.Page(id)
		if err != nil {
			return false
		}
		if page.Type == "free" {
			free++
			continue
		}
		if page.Type != "freelist" {
			a.unclaimed[uint64(id)] = treePage{page.Type, page.Count, (1 + page.OverflowCount) * a.pageSize}
		}
		id += page.OverflowCount
	}
	return id == end && free == tx.DB().Stats().FreePageN
}

// claimTree reports whether each page of a tree is in use, and by nothing else.
func (a *auditor) claimTree(id uint64) bool {
	// A branch page is a header and then, for each child: its key's offset and size, and its page.
	const headerSize, elementSize = 16, 16
	page := a.unclaimed[id]
	delete(a.unclaimed, id)
	if page.kind != "branch" {
		return page.kind == "leaf"
	}
	data := make([]byte, page.size)
	if _, err := a.file.ReadAt(data, int64(id)*int64(a.pageSize)); err != nil {
		return false
	}
	order := binary.NativeEndian
	for i := range page.count {
		element := data[headerSize+i*elementSize:]
		keyEnd := int64(order.Uint32(element)) + int64(order.Uint32(element[4:]))
		if keyEnd > int64(len(element)) || !a.claimTree(order.Uint64(element[8:])) {
			return false
		}
	}
	return page.count > 0
}
