//go:build linux

package interop

import (
	"net/netip"
	"strings"
	"time"
)

const (
	tlsOff = "--tls=off"
	// What a wiretap looks for. Each file of these cases is made of it.
	secret   = "for your eyes only. "
	greeting = "GNUTELLA CONNECT/"
	request  = "GET /"
)

func shareSecret(owner host) (f file, words string) {
	words = "dossier " + newWord()
	return shareContent(owner, words+".txt", strings.NewReader(words+strings.Repeat(secret, 100_000))), words
}

// fetchSecrets plans a download for each pair of asker and owner. Call what it returns once they are linked.
func fetchSecrets(w *world, pairs ...[2]host) (play func()) {
	var steps []func()
	for _, pair := range pairs {
		f, words := shareSecret(pair[1])
		steps = append(steps, func() { w.must(download(pair[0], words, fetchPatience, f)) })
	}
	return func() {
		for _, step := range steps {
			step()
		}
	}
}

// fetchByPush gives the link a port at which nothing listens.
func (w *world) fetchByPush(asker *filbert, owner *servent, f file) {
	found := w.findOne(asker, f)
	closed := strings.Replace(found.handle, owner.addr.String(), netip.AddrPortFrom(owner.addr.Addr(), 1).String(), 1)
	if closed == found.handle {
		w.Fatalf("%s does not name %v", found.handle, owner.addr)
	}
	w.must(asker.fetch(result{handle: closed}))
	w.must(awaitFiles(asker, fetchPatience, f))
}

// relink has a link that was upgraded made again, by one who has learnt that the other takes TLS.
func relink(f *filbert, s *servent, dial func()) {
	s.excuses = append(s.excuses, excusing(`^closed Got BYE 201`, "the case has Filbert hang up"))
	f.check(f.Disconnect(f.w.Context(), f.peer(s).ID))
	time.Sleep(63 * time.Second) // gtk-gnutella bans those who come more often, and Filbert keeps a connection to spare
	dial()
}

// encryptedBelowGtkg has Filberts dial, by upgrade and then at connect, and fetch and serve directly and by push.
func encryptedBelowGtkg(w *world) {
	hub, leaf, firewalled := w.servent("gtkg", gtkg, asHub), w.filbert("leaf", "--role=leaf"), w.firewalled()
	play := fetchSecrets(w, [2]host{leaf, hub}, [2]host{hub, leaf}, [2]host{hub, firewalled}, [2]host{leaf, firewalled})
	tap := w.tap(hub, leaf, firewalled)
	w.start()
	leaf.dial(hub)
	firewalled.dial(hub)
	relink(leaf, hub, func() { leaf.dial(hub) })
	w.awaitTables(leaf, firewalled)
	w.awaitTables(firewalled, leaf)
	play()
	tap.expect(map[string]int{greeting: 2, request: 0, secret: 0})
}

// encryptedAboveGtkg has gtk-gnutella dial, by upgrade and then at connect, and answer a push.
func encryptedAboveGtkg(w *world) {
	hub, leaf := w.filbert("hub"), w.servent("gtkg", gtkg, asLeaf)
	play := fetchSecrets(w, [2]host{hub, leaf}, [2]host{leaf, hub})
	pushed, _ := shareSecret(leaf)
	tap := w.tap(hub, leaf)
	w.start()
	leaf.dial(hub)
	relink(hub, leaf, func() { leaf.dial(hub) })
	w.awaitTables(hub, leaf)
	play()
	w.fetchByPush(hub, leaf, pushed)
	tap.expect(map[string]int{greeting: 1, request: 0, secret: 0})
}

// upgradesWithGtkg has a 0.4 hub in the way, which strips hits and pushes of their marks.
func upgradesWithGtkg(w *world) {
	far, middle, old := w.servent("gtkg", gtkg, asHub), w.filbert("middle"), w.filbert("old", "--protocol=0.4")
	// It aborts when it clears a download whose SHA-1 it learned only from the server, with TLS or without.
	far.settings = append(far.settings, "auto_clear_completed_downloads = FALSE")
	asker, pusher, owner, firewalled := w.filbert("asker", "--role=leaf"), w.filbert("pusher", "--role=leaf"), w.filbert("owner", "--role=leaf"), w.firewalled()
	play := fetchSecrets(w, [2]host{asker, far}, [2]host{far, owner}, [2]host{far, firewalled})
	pushed, _ := shareSecret(far)
	tap := w.tap(far, asker, pusher, owner, firewalled)
	w.start()
	middle.dial(far)
	for _, f := range []*filbert{middle, asker, pusher, owner, firewalled} {
		f.dial(old)
	}
	w.awaitTables(asker, far)
	play()
	w.fetchByPush(pusher, far, pushed)
	tap.expect(map[string]int{request: 4, secret: 0})
}

// clearBelowGtkg also shows that the wiretap sees what is not hidden.
func clearBelowGtkg(w *world) {
	hub, leaf := w.servent("gtkg", gtkg, asHub), w.filbert("leaf", "--role=leaf", tlsOff)
	play := fetchSecrets(w, [2]host{leaf, hub}, [2]host{hub, leaf})
	tap := w.tap(hub, leaf)
	w.start()
	leaf.dial(hub)
	w.awaitTables(leaf, hub)
	play()
	for _, text := range tapped {
		if tap.count(text) == 0 {
			w.Errorf("the wiretap never saw %q", text)
		}
	}
}
