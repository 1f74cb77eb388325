//go:build linux

package interop

// besideMesh joins gtk-gnutella to three Filberts that skip copies for each other. They trust it too, so
// it is told of their vendor messages, and must still get only ordinary queries.
func besideMesh(w *world) {
	other, trust := w.servent("gtkg", gtkg, asHub), []string{"--trust=" + filbertRange.String(), "--trust=" + serventRange.String()}
	near, middle, far := w.filbert("near", trust...), w.filbert("middle", trust...), w.filbert("far", trust...)
	w.planSearches(other, far)
	w.planSearches(far, other)

	w.start()
	near.dial(other)
	middle.dial(near)
	far.dial(near)
	far.dial(middle)
	w.awaitTables(far, other)
	w.play()
	if in := middle.stats(); in.Handled["query"] == 0 || in.Dropped["query"]["duplicate"] > in.Handled["query"]/10 {
		w.Errorf("%v handled %d queries, and dropped %v", middle, in.Handled["query"], in.Dropped["query"])
	}
}
