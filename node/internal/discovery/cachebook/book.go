// Package cachebook keeps the host caches that a node has heard of, and when each last worked.
package cachebook

import (
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	maxEntries = 64
	// One answer teaches only so many, so that one cache cannot fill the book.
	maxTaught = 5
	// Each new cache may be asked at once, so caches that name ever more could keep us calling strangers.
	learnGap = time.Minute
	// A cache that fails is kept until this long after it last worked.
	patience = 7 * 24 * time.Hour
	// It is named to others for this long.
	recommended = 24 * time.Hour
)

// Entry is one cache.
type Entry struct {
	Address string
	// Scope is the narrowest that the address may lead to. A stranger's name may resolve to anything.
	Scope  wire.Scope
	Worked time.Time // zero for hearsay
}

// Book is safe for concurrent use. The zero value is empty, and takes no hearsay.
type Book struct {
	Learns bool

	mu      sync.Mutex
	entries []Entry // in order of arrival
	pace    *rate.Limiter
}

// Learn takes the addresses that a cache in the given scope has named. They push out only hearsay.
func (b *Book) Learn(now time.Time, scope wire.Scope, named []string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.pace == nil {
		b.pace = rate.NewLimiter(rate.Every(learnGap), maxEntries)
	}
	for taught := 0; b.Learns && taught < maxTaught && len(named) > 0; named = named[1:] {
		if address, ok := Tidy(named[0]); ok && !HasMachine(b.entries, address) && b.pace.AllowN(now, 1) && b.add(Entry{Address: address, Scope: scope}) {
			taught++
		}
	}
}

// HasMachine reports whether an entry is of the same kind as address, and on the same server.
func HasMachine(entries []Entry, address string) bool {
	kind, name := KindOf(address), machine(address)
	return slices.ContainsFunc(entries, func(e Entry) bool { return KindOf(e.Address) == kind && machine(e.Address) == name })
}

func (b *Book) add(e Entry) bool {
	if len(b.entries) == maxEntries {
		stalest := slices.MinFunc(b.entries, func(a, b Entry) int { return a.Worked.Compare(b.Worked) })
		if stalest.Worked.After(e.Worked) {
			return false
		}
		b.remove(stalest.Address)
	}
	b.entries = append(b.entries, e)
	return true
}

func (b *Book) remove(address string) {
	b.entries = slices.DeleteFunc(b.entries, func(e Entry) bool { return e.Address == address })
}

// Worked notes that a cache has answered well, from the given scope.
func (b *Book) Worked(now time.Time, address string, scope wire.Scope) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if address, ok := Tidy(address); ok {
		b.remove(address)
		b.add(Entry{address, scope, now.UTC()})
	}
}

// Failed is for a failure that cannot be blamed on our own line.
func (b *Book) Failed(now time.Time, address string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.entries = slices.DeleteFunc(b.entries, func(e Entry) bool { return e.Address == address && now.Sub(e.Worked) > patience })
}

// ToAsk returns the given caches and ours of their kind, at random, but with hearsay last.
func (b *Book) ToAsk(kind Kind, given []Entry) []Entry {
	b.mu.Lock()
	defer b.mu.Unlock()
	first, last := slices.Clone(given), []Entry(nil)
	for _, e := range b.entries {
		switch {
		case KindOf(e.Address) != kind || HasMachine(given, e.Address):
		case e.Worked.IsZero():
			last = append(last, e)
		default:
			first = append(first, e)
		}
	}
	return append(Shuffled(first), Shuffled(last)...)
}

// Working returns at random those of a kind that have lately worked, and that a caller in scope may be told of.
func (b *Book) Working(now time.Time, kind Kind, scope wire.Scope) []Entry {
	b.mu.Lock()
	defer b.mu.Unlock()
	return Shuffled(slices.DeleteFunc(slices.Clone(b.entries), func(e Entry) bool {
		return KindOf(e.Address) != kind || e.Scope < scope || now.Sub(e.Worked) > recommended
	}))
}

// Len returns the number of caches.
func (b *Book) Len() int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return len(b.entries)
}

// Shuffled returns entries in a random order.
func Shuffled(entries []Entry) []Entry {
	rand.Shuffle(len(entries), func(i, j int) { entries[i], entries[j] = entries[j], entries[i] })
	return entries
}
