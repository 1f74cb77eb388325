package browse

import (
	"net/netip"
	"slices"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/time/rate"

	"github.com/filbert-p2p/filbert/node/internal/task"
)

const (
	// Each list that is being sent holds on to one state of the library.
	listsAtOnce     = 4
	listsPerAddress = 2

	listBurst  = 8
	listPeriod = 15 * time.Second
	maxReaders = 1024

	listRate = 1 << 20 // bytes a second, for all lists together
)

// Allowance says who may have our list when. It is handed the time. The zero value is ready, and safe
// for concurrent use.
type Allowance struct {
	mu      task.Mutex
	reading []netip.Prefix
	readers *simplelru.LRU[netip.Prefix, *rate.Limiter] // nil until there is one
	bytes   *rate.Limiter                               // likewise
}

// Begin returns 0 if a list may be sent to the network, and then End must follow. Otherwise it returns
// how long to wait.
func (a *Allowance) Begin(now time.Time, network netip.Prefix) (wait time.Duration) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.readers == nil {
		a.readers, _ = simplelru.NewLRU[netip.Prefix, *rate.Limiter](maxReaders, nil) // the size is positive
		a.bytes = rate.NewLimiter(listRate, listRate)
	}
	own := 0
	for _, other := range a.reading {
		if other == network {
			own++
		}
	}
	if len(a.reading) >= listsAtOnce || own >= listsPerAddress {
		return listPeriod
	}
	reader, known := a.readers.Get(network)
	if !known {
		reader = rate.NewLimiter(rate.Every(listPeriod), listBurst)
		a.readers.Add(network, reader)
	}
	if !reader.AllowN(now, 1) {
		return time.Duration((1-reader.TokensAt(now))*float64(listPeriod)).Truncate(time.Second) + time.Second
	}
	a.reading = append(a.reading, network)
	return 0
}

// Pay returns how long a list that has begun must wait before it sends a piece.
func (a *Allowance) Pay(now time.Time, bytes int) time.Duration {
	return a.bytes.ReserveN(now, bytes).DelayFrom(now)
}

// End follows a Begin that returned 0.
func (a *Allowance) End(network netip.Prefix) {
	a.mu.Lock()
	defer a.mu.Unlock()
	i := slices.Index(a.reading, network)
	a.reading = slices.Delete(a.reading, i, i+1)
}
