// Package ration limits how often a thing is done for each of many, and for all of them together.
package ration

import (
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/time/rate"

	"github.com/filbert-p2p/filbert/node/internal/task"
)

const maxKept = 4096

// Limit is one time in Every, after a Burst.
type Limit struct {
	Every time.Duration
	Burst int
}

func (l Limit) limiter() *rate.Limiter { return rate.NewLimiter(rate.Every(l.Every), l.Burst) }

// Table is ready once its limits are set, and is safe for concurrent use. Only what it allows takes
// room in it, so the limit for all keeps a crowd from wiping out one account.
type Table[K comparable] struct {
	Each, All Limit

	mu   task.Mutex
	all  *rate.Limiter
	each *simplelru.LRU[K, *rate.Limiter]
}

// Allow reports whether it may be done now, and if so counts it.
func (t *Table[K]) Allow(now time.Time, key K) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.all == nil {
		t.all = t.All.limiter()
		t.each, _ = simplelru.NewLRU[K, *rate.Limiter](maxKept, nil) // it refuses only a size of 0
	}
	one, known := t.each.Peek(key)
	if !known {
		one = t.Each.limiter()
	}
	if one.TokensAt(now) < 1 || !t.all.AllowN(now, 1) {
		return false
	}
	t.each.Add(key, one)
	return one.AllowN(now, 1)
}

// Forgive starts an account afresh, after a call of Allow.
func (t *Table[K]) Forgive(key K) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.each.Remove(key)
}
