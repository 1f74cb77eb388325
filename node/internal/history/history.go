// Package history keeps the latest of what an operator may want to look back on.
package history

import (
	"slices"
	"sync"
)

const kept = 200

// Ring keeps the last 200 of something. It is safe for concurrent use.
type Ring[T any] struct {
	mu    sync.Mutex
	items []T
	next  int
}

// Add may forget the oldest.
func (r *Ring[T]) Add(item T) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.items) < kept {
		r.items = append(r.items, item)
	} else {
		r.items[r.next], r.next = item, (r.next+1)%kept
	}
}

// NewestFirst returns a copy.
func (r *Ring[T]) NewestFirst() []T {
	r.mu.Lock()
	defer r.mu.Unlock()
	all := slices.Concat(r.items[r.next:], r.items[:r.next])
	slices.Reverse(all)
	return all
}
