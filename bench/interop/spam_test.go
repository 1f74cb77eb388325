//go:build linux

package interop

import (
	"fmt"
	"time"
)

// filteredAndCached has a servent answer searches through a hub that filters spam, until it has had a decoy.
// Then it searches for what the hub has cached, and for a hit that has lost a marked result.
func filteredAndCached(name string, b brand, r role) func(*world) {
	return func(w *world) {
		hub, other := w.filbert("hub", "--spam-filter=on", "--hit-cache=10m", "--outbound=0"), w.servent(name, b, r)
		asker := w.filbert("asker", "--role=leaf", "--no-udp", "--outbound=0")
		owners := []*filbert{w.filbert("owner", "--role=leaf", "--no-udp", "--outbound=0"), w.filbert("firewalled", "--firewalled", "--no-udp", "--outbound=0")}
		var words []string
		var theirs, popular []file
		for i := range 10 {
			words = append(words, newWord())
			theirs = append(theirs, shareSmall(other, words[i]+".txt")) // named after its search, as spam is
		}
		word, mixed := newWord(), newWord()
		for i := range 50 {
			popular = append(popular, shareSmall(owners[i%2], fmt.Sprintf("%s %d.txt", word, i)))
		}
		good, bad := shareSmall(owners[0], mixed+" good.txt"), shareSmall(owners[0], mixed+" bad.txt")
		w.start()
		other.dial(hub)
		for _, f := range append(owners, asker) {
			f.dial(hub)
			w.awaitTables(hub, f)
		}
		w.awaitTables(hub, other)

		for i, f := range theirs {
			_, err := find(asker, query{text: words[i]}, f)
			w.must(err)
			time.Sleep(time.Second)
		}
		if spam := hub.stats().Spam; spam.Decoys == 0 || spam.Dropped > 0 {
			w.Errorf("after ten honest answers: %+v", spam)
		}

		_, err := find(asker, query{text: word}, popular...)
		w.must(err)
		results, err := find(other, query{text: word}, popular[:2]...)
		if w.must(err); hub.stats().HitCache.Spared == 0 {
			w.Errorf("the cache did not answer: %+v", hub.stats().HitCache)
		}
		for _, r := range results {
			w.must(other.fetch(r))
		}
		w.must(awaitFiles(other, fetchPatience, popular[:2]...))

		marked, err := find(hub, query{text: mixed}, bad)
		w.must(err)
		_, err = hub.MarkSpam(w.Context(), marked[0].handle)
		hub.check(err)
		found := other.search(query{text: mixed}, func(found []result) bool { return len(pick(found, []file{good})) > 0 })
		if len(pick(found, []file{good})) == 0 || len(pick(found, []file{bad})) > 0 {
			w.Errorf("%v found %v", other, found)
		}
	}
}
