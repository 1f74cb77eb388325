package answer

import (
	"cmp"
	"iter"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/library"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	newestNamed = 3 // as LimeWire and gtk-gnutella answer
	// More are remembered, since a neighbour may not take them all.
	newestKept = 16
	// The library is looked through again no sooner than this for each of its files, which keeps
	// that work to a few hundredths of a core.
	restPerFile = 10 * time.Microsecond
)

// Shelf is the shared files, as What's New needs them.
type Shelf interface {
	All() iter.Seq[library.File]
	ByIndex(index uint32) (library.File, bool)
	Version() uint64
}

// News answers What's New, the search for a servent's latest files. The zero value is ready. It belongs
// to one goroutine.
type News struct {
	indexes []uint32 // of the newest files of each type, newest first
	version uint64   // of the library, when they were found
	due     time.Time
}

// Results returns the files that changed last, in batches as the function Results does.
func (n *News) Results(now time.Time, shared Shelf, query wire.Query, to Neighbour, limit int) [][]wire.Result {
	if version := shared.Version(); version != n.version && !now.Before(n.due) {
		indexes, count := newest(shared.All())
		*n = News{indexes, version, now.Add(time.Duration(count) * restPerFile)}
	}
	var files []library.File
	wanted := media(query.Media())
	for _, index := range n.indexes {
		// It is looked up anew, since it may have been kept back meanwhile.
		f, ok := shared.ByIndex(index)
		if ok && len(files) < min(limit, newestNamed) && wanted.includes(f.Name) && to.takes(f) && !hasCopy(files, f) {
			files = append(files, f)
		}
	}
	return to.batches(files)
}

func newest(all iter.Seq[library.File]) (indexes []uint32, count int) {
	newerFirst := func(a, b library.File) int {
		return cmp.Or(b.Modified.Compare(a.Modified), cmp.Compare(b.Index, a.Index))
	}
	byType := map[media][]library.File{}
	for f := range all {
		count++
		kept := byType[mediaOf(f.Name)]
		if at, _ := slices.BinarySearchFunc(kept, f, newerFirst); at < newestKept && !hasCopy(kept[:at], f) {
			kept = slices.DeleteFunc(kept, func(older library.File) bool { return !f.SHA1.IsZero() && older.SHA1 == f.SHA1 })
			byType[mediaOf(f.Name)] = slices.Insert(kept[:min(len(kept), newestKept-1)], at, f)
		}
	}
	var files []library.File
	for _, kept := range byType {
		files = append(files, kept...)
	}
	slices.SortFunc(files, newerFirst)
	for _, f := range files {
		indexes = append(indexes, f.Index)
	}
	return indexes, count
}
