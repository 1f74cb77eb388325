//go:build linux

package interop

import (
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node"
)

var (
	talksOfTrees = []string{"tigertree_debug = 2", "dmesh_debug = 1"}
	// What gtk-gnutella logs when it dislikes a tree, a list of ranges or a list of sources.
	treeComplaint = regexp.MustCompile(`(?im)^.*(\(WARNING\).*(tth|thex|dime|tiger|range|available|alt|weird|overlap)|TTH (couldn't|could not|hashtree|mismatch|property|tree depth)|bad tigertree).*$`)
)

func (s *servent) treeTrouble() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return treeComplaint.FindAllString(s.log.String(), 5)
}

// tookTree fails the case unless gtk-gnutella has taken a tree and found each block to match it, without complaint.
func (s *servent) tookTree() {
	for _, sign := range []string{"TTH matches", "slices okay"} {
		if !within(fetchPatience, func() bool { return s.logged(sign) }) {
			s.w.Errorf("%v never logged %q", s, sign)
		}
	}
	for _, line := range s.treeTrouble() {
		s.w.Errorf("%v logged: %s", s, line)
	}
}

// checkedByTree has a Filbert that logs its debugging fetch a file, and check it by its source's tree.
func (f *filbert) checkedByTree(wanted file) {
	f.w.must(download(f, wanted.name, fetchPatience, wanted))
	if log := f.Log(); !strings.Contains(log, "checking by a Tiger tree") || strings.Contains(log, "giving up a Tiger tree") || f.stats().BadBlocks > 0 {
		f.w.Errorf("%v did not check %q by a tree:\n%s", f, wanted.name, log)
	}
}

// treesWithGtkg has each side fetch the other's tree. The sizes leave hashes without a partner.
func treesWithGtkg(w *world) {
	other, leaf := w.servent("gtkg", gtkg, asHub), w.filbert("leaf", "--role=leaf", "--log-level=debug", "--upload-rate=500000")
	other.settings = talksOfTrees
	ours, theirs := share(leaf, "Oak Film.avi", 5<<20+12345), share(other, "Elm Film.avi", 21<<20+54321)
	w.start()
	leaf.dial(other)
	leaf.checkedByTree(theirs)
	w.must(download(other, "oak film", fetchPatience, ours))
	other.tookTree()
}

// treesWithLimeWire takes half a minute, in which LimeWire makes the tree.
func treesWithLimeWire(w *world) {
	lime, leaf := w.servent("limewire", limeWire, asHub), w.filbert("leaf", "--role=leaf", "--log-level=debug")
	ours, theirs := share(leaf, "Yew Film.avi", 5<<20+12345), share(lime, "Ash Film.avi", 5<<20+54321)
	w.start()
	leaf.dial(lime)
	leaf.checkedByTree(theirs)
	w.must(download(lime, "yew film", fetchPatience, ours))
}

// partsForGtkg has gtk-gnutella fetch from a slow source, learn from that of a Filbert that is half
// done and has no link to anyone, and trade parts with it.
func partsForGtkg(w *world) {
	const size = 12 << 20
	other, source, halfway := w.servent("gtkg", gtkg, asLeaf), w.filbert("source", "--upload-rate=150000"), w.filbert("halfway", "--role=leaf")
	finder := w.filbert("finder", "--role=leaf")
	other.settings = append(slices.Clip(talksOfTrees), "pfsp_rare_server = FALSE") // or it offers parts only of rare files
	film := share(source, "Slow Film.avi", size)
	w.start()
	other.dial(source)
	finder.dial(source)
	found := w.findOne(other, film)
	w.must(halfway.fetch(w.findOne(finder, film)))
	progress := func() node.Download { return must(halfway.Downloads(w.Context()))[0] }
	if !within(fetchPatience, func() bool { return progress().Checked >= size/4 }) {
		w.Fatalf("%v has %+v", halfway, progress())
	}
	w.must(other.fetch(found))
	if !within(fetchPatience, func() bool { return halfway.stats().TransferBytes["out"] >= size/8 }) || progress().State != "active" {
		w.Errorf("%v sent %d bytes, and has %+v", halfway, halfway.stats().TransferBytes["out"], progress())
	}
	var last node.Download
	within(4*time.Minute, func() bool {
		d := progress()
		if d.State == "active" {
			last = d
		}
		return d.State == "finished"
	})
	w.must(awaitFiles(other, 2*time.Minute, film))
	w.must(awaitFiles(halfway, fetchPatience, film))
	other.tookTree()
	if !slices.ContainsFunc(last.Sources, func(s node.Source) bool { return s.Host == other.addr.String() && s.Received > 0 }) {
		w.Errorf("%v fetched no part from %v", halfway, other)
	}
	w.Logf("the source sent %.2f copies, and %v %.2f; its sources: %+v",
		float64(source.stats().TransferBytes["out"])/size, halfway, float64(halfway.stats().TransferBytes["out"])/size, last.Sources)
}
