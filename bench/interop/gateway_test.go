//go:build linux

package interop

import (
	"regexp"
	"time"
)

var hostOfLink = regexp.MustCompile(`^http://[^/]*`)

// carriedFrom has two Filberts that cannot be dialled fetch a servent's file through a gateway, one after the other.
// If the servent names the file's hash, the second gets it from the cache.
func carriedFrom(b brand, role role, cached bool) func(*world) {
	return func(w *world) {
		hub, owner := w.filbert("hub", "--gateway", "--cache-bytes=10MB", "--outbound=0"), w.servent("owner", b, role)
		var askers []*filbert
		for _, name := range []string{"first", "second"} {
			askers = append(askers, w.filbert(name, "--firewalled", "--listen=127.0.0.1:0", "--outbound=0", "--no-share-downloads"))
		}
		const size = 3_000_000
		parcel := share(owner, newWord()+" parcel.avi", size)
		w.start()
		owner.dial(hub)
		w.awaitTables(hub, owner)
		for _, asker := range askers {
			asker.dial(hub)
			found, began := w.findOne(asker, parcel), time.Now()
			w.must(asker.fetch(result{handle: hostOfLink.ReplaceAllString(found.handle, "http://0.0.0.0:0")}))
			w.must(awaitFiles(asker, fetchPatience, parcel))
			w.Logf("%v had it after %.1f s: %+v", asker, time.Since(began).Seconds(), hub.stats().Gateway)
		}
		if bytes := hub.stats().Gateway.Bytes; bytes["source"]+bytes["cache"] < 2*size || cached && bytes["cache"] < size {
			w.Errorf("the gateway sent %v", bytes)
		}
	}
}
