//go:build linux

package interop

import "testing"

// together puts every servent around one hub, beside a firewalled Filbert.
func together(w *world) {
	var servents []*servent
	join := func(name string, b brand, r role) *servent {
		if b.program() == "" {
			w.Run(name, func(t *testing.T) { t.Skipf("%s names no program", b.variable) })
			return nil
		}
		servents = append(servents, w.servent(name, b, r))
		return servents[len(servents)-1]
	}
	peer, leaf := join("gtkg-peer", gtkg, asHub), join("gtkg-leaf", gtkg, asLeaf)
	join("limewire", limeWire, asLeaf)
	oldest := join("0.13", gtkg013, asHub)
	join("0.80", gtkg080, asHub)
	if len(servents) == 0 {
		w.Skip("no servent is named")
	}
	hub, firewalled := w.filbert("hub"), w.firewalled()
	for _, s := range servents {
		w.planSearches(s, hub)
		w.planSearches(hub, s)
		for _, f := range []*filbert{hub, firewalled} {
			w.planBatches(s, f)
			w.planBatches(f, s)
		}
	}
	w.planBursts(hub, servents)
	if peer != nil {
		w.planLarge(leaf, hub)
		w.planLarge(hub, peer)
	}
	if peer != nil && oldest != nil {
		w.planSearches(peer, oldest)
	}

	w.start()
	firewalled.dial(hub)
	for _, s := range servents {
		if s == peer {
			hub.dial(s)
		} else {
			s.dial(hub)
		}
	}
	w.awaitTables(hub, firewalled)
	for _, s := range servents {
		w.awaitTables(hub, s)
	}
	w.play()
}

func belowGtkg(w *world)     { below(w, w.servent("gtkg", gtkg, asHub)) }
func belowLimeWire(w *world) { below(w, w.servent("limewire", limeWire, asHub)) }

// below makes two Filberts, one of them firewalled, the leaves of a real hub.
func below(w *world, hub *servent) {
	leaf, firewalled := w.filbert("leaf", "--role=leaf"), w.firewalled()
	w.planSearches(hub, leaf)
	w.planSearches(leaf, hub)
	w.planBatches(hub, firewalled)
	w.planBatches(firewalled, hub)
	w.planBatches(leaf, firewalled) // the hub passes on queries, hits and pushes

	w.start()
	leaf.dial(hub)
	firewalled.dial(hub)
	w.awaitTables(firewalled, leaf)
	w.awaitTables(leaf, firewalled)
	w.play()
}
