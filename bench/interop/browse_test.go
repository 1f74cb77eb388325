//go:build linux

package interop

import (
	"fmt"
	"os"
	"time"

	"github.com/filbert-p2p/filbert/node"
)

// browser is a host that can list another's files.
type browser interface {
	host
	// browse returns the list as soon as it is enough, or has ended, or the patience has run out.
	browse(owner host, enough func([]result) bool) []result
}

func (s *servent) browse(owner host, enough func([]result) bool) []result {
	addr := owner.place().addr
	return s.collect(enough, "browse", addr.Addr().String(), fmt.Sprint(addr.Port()))
}

func (f *filbert) browse(owner host, _ func([]result) bool) (found []result) {
	f.check(f.Browse(f.w.Context(), owner.place().addr.String(), func(r node.Result) { found = append(found, result{string(r.Name), r.Size, r.Link}) }))
	return found
}

// browseFor returns the results for the files, which must all be listed.
func (w *world) browseFor(asker browser, owner host, files ...file) []result {
	results := pick(asker.browse(owner, func(found []result) bool { return len(pick(found, files)) == len(files) }), files)
	if len(results) < len(files) {
		w.Fatalf("%v saw %d of the %d files of %v", asker, len(results), len(files), owner)
	}
	return results
}

// browseAndFetch asks for a batch of the files at once, which is more than one address has slots.
func (w *world) browseAndFetch(asker browser, owner host, files []file) {
	for _, r := range w.browseFor(asker, owner, files...)[:batchSize] {
		w.must(asker.fetch(r))
	}
	w.must(awaitFiles(asker, fetchPatience, files[:batchSize]...))
}

// shareShelf adds enough files for many hits, and some that have spoiled hits before.
func shareShelf(owner host) []file {
	files := []file{share(owner, "Don't 100% Øresund "+newWord()+".ogg", 1500<<10)}
	for i := range 3 {
		files = append(files, share(owner, fmt.Sprintf("Song %s %d.ogg", newWord(), i), 1100<<10))
	}
	for i := range 300 {
		files = append(files, shareSmall(owner, fmt.Sprintf("Shelf %s %03d.txt", newWord(), i)))
	}
	return append(files, shareSmall(owner, "κόσμος "+newWord()+".txt"))
}

// browsing has a servent and a Filbert list each other's files, and fetch some from the list.
func browsing(name string, b brand) func(*world) {
	return func(w *world) {
		other, ours := w.servent(name, b, asLeaf), w.filbert("hub", "--browse")
		other.settings = []string{"browse_host_enabled = TRUE"}
		theirFiles, ourFiles := shareShelf(other), shareShelf(ours)
		ourFiles = append(ourFiles, shareCopy(ours, "Twin.txt", ourFiles[batchSize]))
		share(ours, "Empty.txt", 0)
		share(ours, "Short Clip.avi", 10_000) // spam to gtk-gnutella
		if large := shareSparse(ours, "Large Film.avi", 2<<30); b == gtkg {
			ourFiles = append(ourFiles, large)
		}
		newest := shareNewest(ours)
		w.start()

		w.browseAndFetch(other, ours, ourFiles)
		w.browseAndFetch(ours, other, theirFiles)
		if b == gtkg {
			for range 4 { // it would ban the second of these
				if err := ours.Browse(w.Context(), other.addr.String(), func(node.Result) {}); err == nil {
					w.Error("gtk-gnutella gave its list twice in an hour")
				}
			}
		}

		other.dial(ours)
		w.asksWhatIsNew(other, newest)
	}
}

// newsFromALeaf has a servent, as a hub, ask its leaves. It passes over those that do not announce the feature.
func newsFromALeaf(name string, b brand) func(*world) {
	return func(w *world) {
		hub, leaf := w.servent(name, b, asHub), w.filbert("leaf", "--role=leaf", "--browse")
		finder, newest := w.filbert("finder", "--role=leaf"), shareNewest(leaf)
		w.start()
		leaf.dial(hub)
		finder.dial(hub)
		w.awaitTables(finder, leaf)
		w.asksWhatIsNew(hub, newest)
	}
}

func (w *world) asksWhatIsNew(asker *servent, newest []file) {
	found := asker.collect(func(found []result) bool { return len(found) >= len(newest) }, "news")
	if len(found) != len(newest) || len(pick(found, newest)) != len(newest) {
		w.Errorf("What's New found %v", found)
	}
}

// shareNewest adds the three files that What's New must name.
func shareNewest(owner host) (files []file) {
	for _, name := range []string{"Latest One.txt", "Latest Two.mp3", "Latest Three.pdf"} {
		files = append(files, shareSmall(owner, name))
		must(0, os.Chtimes(files[len(files)-1].path, time.Time{}, time.Now().Add(time.Hour)))
	}
	return files
}
