// Package qrp is query routing: tables of hashed keywords that tell which queries a neighbour may
// answer, their exchange as patches, and an index that matches a query against many at once.
//
// Nothing here is safe for concurrent use, except for reading what no one changes.
package qrp

import (
	"iter"
	"math/bits"
	"unicode"
	"unicode/utf16"
)

const (
	tableBits  = 16
	tableSlots = 1 << tableBits
	wordBits   = 64
)

// hash returns a keyword's slot in a table of 2^size slots.
func hash(keyword string, size int) uint32 {
	var h hasher
	for _, r := range keyword {
		// The hash was defined in Java, on UTF-16.
		if high, low := utf16.EncodeRune(r); high != unicode.ReplacementChar {
			h.add(byte(high))
			h.add(byte(low))
		} else {
			h.add(byte(unicode.ToLower(r)))
		}
	}
	return h.slot(size)
}

// hasher takes the low byte of each UTF-16 unit of a keyword.
type hasher struct {
	sum    uint32
	length int
}

func (h *hasher) add(unit byte) {
	h.sum ^= uint32(unit) << (h.length & 3 * 8)
	h.length++
}

func (h *hasher) slot(size int) uint32 { return h.sum * 0x4F1BBCDC >> (32 - size) }

func slotOf(keyword string) uint16 { return uint16(hash(keyword, tableBits)) }

// Table is a set of 2^16 slots, in 8 KiB. The zero value is empty.
type Table struct{ words [tableSlots / wordBits]uint64 }

// Add marks the slot of a keyword: one from [Keywords], or a URN.
func (t *Table) Add(keyword string) { t.set(slotOf(keyword)) }

// Merge adds all that other holds.
func (t *Table) Merge(other *Table) {
	for i := range t.words {
		t.words[i] |= other.words[i]
	}
}

// Equal reports whether both hold the same slots. A nil table equals only nil.
func (t *Table) Equal(other *Table) bool {
	return t == other || t != nil && other != nil && t.words == other.words
}

// Fill returns the share of slots in use, from 0 to 1.
func (t *Table) Fill() float64 { return float64(bitset(t.words[:]).count()) / tableSlots }

// Matches reports whether the table's owner may have an answer to q. A nil table matches nothing.
func (t *Table) Matches(q Query) bool { return t != nil && q.match(t.bit) != 0 }

func (t *Table) bit(slot uint16) uint64 { return t.words[slot/wordBits] >> (slot % wordBits) & 1 }

func (t *Table) set(slot uint16) { bitset(t.words[:]).set(int(slot)) }

func (t *Table) clear(slot uint16) { t.words[slot/wordBits] &^= 1 << (slot % wordBits) }

func (t *Table) slots() iter.Seq[int] { return bitset(t.words[:]).members() }

// bitset is a table of any size.
type bitset []uint64

func (b bitset) set(i int) { b[i/wordBits] |= 1 << (i % wordBits) }

func (b bitset) count() (n int) {
	for _, word := range b {
		n += bits.OnesCount64(word)
	}
	return n
}

func (b bitset) members() iter.Seq[int] {
	return func(yield func(int) bool) {
		for i, word := range b {
			for ; word != 0; word &= word - 1 {
				if !yield(i*wordBits + bits.TrailingZeros64(word)) {
					return
				}
			}
		}
	}
}
