// Package agenda says which of our keys is to be published next.
//
// When there are more than can be kept in the DHT at once, they take turns.
package agenda

import (
	"cmp"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/mojito/internal/message"
)

const (
	// Period is how often a key is published: a little less than the hour for which nodes hold it.
	Period     = 50 * time.Minute
	firstRetry = 30 * time.Second
)

type item struct {
	key     message.ID
	retries uint8
	due     time.Duration
	expires time.Duration // at the nodes that hold it
}

// Agenda is ready as its zero value, and not safe for concurrent use.
type Agenda struct {
	items []item // by due
}

// Set replaces the keys. Those that stay keep their turn, and new ones go first, in the order given.
func (a *Agenda) Set(keys []message.ID) {
	isNew := make(map[message.ID]bool, len(keys))
	for _, key := range keys {
		isNew[key] = true
	}
	kept := slices.DeleteFunc(a.items, func(it item) bool { return !isNew[it.key] })
	for _, it := range kept {
		isNew[it.key] = false
	}
	a.items = make([]item, 0, len(isNew))
	for _, key := range keys {
		if isNew[key] {
			a.items, isNew[key] = append(a.items, item{key: key}), false
		}
	}
	a.items = append(a.items, kept...)
}

// Due returns when the next key is due, if there is one.
func (a *Agenda) Due() (due time.Duration, ok bool) {
	if len(a.items) == 0 {
		return 0, false
	}
	return a.items[0].due, true
}

// Take returns the next key, and books its next turn.
func (a *Agenda) Take(now time.Duration) message.ID {
	key := a.items[0].key
	a.move(0, now+Period)
	return key
}

// Hurry puts a key before all others.
func (a *Agenda) Hurry(key message.ID) {
	if i := a.index(key); i >= 0 {
		it := a.items[i]
		it.due = 0
		a.items = slices.Insert(slices.Delete(a.items, i, i+1), 0, it)
	}
}

// Restart makes every key due, in its present order.
func (a *Agenda) Restart() {
	for i := range a.items {
		a.items[i].due = 0
	}
}

// Report takes the outcome of a turn. A key that too few nodes answered for is tried again soon,
// and then ever later, since the network may be that small.
func (a *Agenda) Report(now time.Duration, key message.ID, expires time.Duration, enough bool) {
	i := a.index(key)
	if i < 0 {
		return
	}
	it := &a.items[i]
	if it.expires = max(it.expires, expires); enough {
		it.retries = 0
	} else if due := now + firstRetry<<it.retries; due < it.due {
		it.retries++
		a.move(i, due)
	}
}

// Count returns the number of keys, and of those that some node holds.
func (a *Agenda) Count(now time.Duration) (all, published int) {
	for i := range a.items {
		if a.items[i].expires > now {
			published++
		}
	}
	return len(a.items), published
}

func (a *Agenda) index(key message.ID) int {
	return slices.IndexFunc(a.items, func(it item) bool { return it.key == key })
}

func (a *Agenda) move(i int, due time.Duration) {
	it := a.items[i]
	it.due, a.items = due, slices.Delete(a.items, i, i+1)
	at, _ := slices.BinarySearchFunc(a.items, due+1, func(it item, due time.Duration) int { return cmp.Compare(it.due, due) })
	a.items = slices.Insert(a.items, at, it)
}
