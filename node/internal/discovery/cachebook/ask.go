package cachebook

import (
	"slices"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// AtOnce is how many caches of a kind are asked at a time.
const AtOnce = 3

// Attempt is how one question to a cache went.
type Attempt struct {
	Address string
	Hosts   int
	Err     error     // its text may quote the cache
	Next    time.Time // when the cache is due again
}

// Given returns an entry for each distinct address. The operator's may lead anywhere; a built-in
// name may have passed to anyone.
func Given(addresses, builtIn []string) (given []Entry) {
	for _, address := range slices.Compact(slices.Sorted(slices.Values(addresses))) {
		e := Entry{Address: address, Scope: wire.Loopback}
		if slices.Contains(builtIn, address) {
			e.Scope = wire.Public
		}
		given = append(given, e)
	}
	return given
}

// AskAll asks the caches at the same time, and returns their answers in order.
func AskAll[Answer any](caches []Entry, ask func(Entry) Answer) []Answer {
	answers := make([]Answer, len(caches))
	var asking sync.WaitGroup
	for i, cache := range caches {
		asking.Go(func() { answers[i] = ask(cache) })
	}
	asking.Wait()
	return answers
}
