package download

import (
	"os"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download/partfile"
	"github.com/filbert-p2p/filbert/node/internal/files/swarm"
	"github.com/filbert-p2p/filbert/node/internal/files/tiger"
)

// shelve offers the checked blocks, until the function that it returns is called.
func (d *Download) shelve() (remove func()) {
	if d.options.Shelf == nil || d.link.SHA1.IsZero() {
		return func() {}
	}
	d.options.Shelf.Put(d.link.SHA1, d)
	return func() { d.options.Shelf.Remove(d.link.SHA1, d) }
}

// shelveFinished keeps up the offer until the library takes it over.
func (d *Download) shelveFinished(path string) {
	if d.options.Shelf == nil || d.link.SHA1.IsZero() {
		return
	}
	var tree tiger.Tree
	d.locked(func() {
		if (checker{d}).proven() {
			tree = d.proof.tree
		}
	})
	d.options.Shelf.Finish(d.link.SHA1, path, tree)
}

// Part implements [swarm.Holder].
func (d *Download) Part() (swarm.Part, bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	path, named := d.destination()
	part := swarm.Part{Path: path, Size: d.size(), Tree: d.proof.tree, Have: d.proof.checked, Sources: d.goodAlts(nil)}
	return part, named && part.Size != partfile.UnknownSize
}

// OpenData implements [swarm.Holder].
func (d *Download) OpenData() (*os.File, error) { return d.part.OpenData() }

// destination returns where the file is bound for. Whether it may be offered depends on its name,
// which a bare link leaves to the sources. If those that deliver give none, another may at the end.
func (d *Download) destination() (path string, named bool) {
	return partfile.Path(d.options.Dir, d.presentName()), givenName(d.link) != "" || d.learnedName() != ""
}

// reviewOffer finds out, at most once a second, whether the file would be shared.
func (d supervisor) reviewOffer() {
	if d.options.Shelf == nil || d.link.SHA1.IsZero() || time.Since(d.offerReviewed) < time.Second {
		return
	}
	if path, named := d.destination(); named {
		d.offered, d.offerReviewed = d.options.Shelf.Offers(path), time.Now()
	}
}
