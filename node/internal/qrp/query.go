package qrp

import (
	"slices"

	"github.com/filbert-p2p/filbert/node/wire"
)

// maxSlots bounds the work of matching one query. Words past it are not required.
const maxSlots = 16

// Query is a search, hashed. The zero value matches nothing.
type Query struct{ words, urns []uint16 }

// NewQuery hashes q. It matches a table that holds all of its words, or any of its hashes: tables
// of gtk-gnutella and LimeWire hold no hashes, so only the words can reach those.
func NewQuery(q wire.Query) Query {
	var hashed Query
	for _, word := range queryKeywords(q.Text) {
		hashed.words = appendSlot(hashed.words, word)
	}
	for _, sha1 := range q.SHA1s() {
		hashed.urns = appendSlot(hashed.urns, sha1.String())
	}
	return hashed
}

func appendSlot(slots []uint16, keyword string) []uint16 {
	if slot := slotOf(keyword); len(slots) < maxSlots && !slices.Contains(slots, slot) {
		return append(slots, slot)
	}
	return slots
}

// match tests up to 64 tables at once: row has a bit for each that holds the slot, and so has the result.
func (q Query) match(row func(slot uint16) uint64) (matches uint64) {
	if len(q.words) > 0 {
		matches = ^matches
	}
	for _, slot := range q.words {
		matches &= row(slot)
	}
	for _, slot := range q.urns {
		matches |= row(slot)
	}
	return matches
}
