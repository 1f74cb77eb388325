package qrp

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/filbert-p2p/filbert/node/internal/relay/keyword"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// maxSlots bounds the work of matching one query. Words past it are not required.
	maxSlots = 16
	// maxRewritten bounds the work of hashing text that is not ASCII, in bytes. Nor are words past that.
	maxRewritten = 256
	// minWord is the length in bytes below which gtk-gnutella leaves a prefix out of its table.
	minWord = 3
)

// Query is a search, hashed. The zero value matches nothing.
//
// A table does not tell which servent made it, so the text is read in each way that one may match it:
// as Filbert does, with apostrophes and without; as gtk-gnutella does; and as LimeWire does.
type Query struct {
	readings [4]slots
	count    uint8 // of readings: all different, none empty
	urns     slots
}

// NewQuery hashes q. It matches a table that holds all the words of a reading, or any of its hashes:
// tables of gtk-gnutella hold no hashes, so only the words can reach those.
func NewQuery(q wire.Query) Query {
	var hashed Query
	for _, sha1 := range q.SHA1s() {
		hashed.urns.add(slotOf(sha1.String()))
	}
	whole := q.WholeText()
	if !keyword.IsASCII(string(whole)) {
		hashed.readUnicode(keyword.Start(whole, maxRewritten))
	} else if disputed := hashed.readASCII(whole, &asFilbert); disputed {
		hashed.readASCII(whole, &withoutApostrophes)
		hashed.readASCII(whole, &asGtkGnutella)
	} else if whole == q.Text {
		return hashed
	}
	// LimeWire knows only the short text, and rewrites none that it is sent.
	if keyword.IsASCII(string(q.Text)) {
		hashed.readASCII(q.Text, &asLimeWire)
	} else {
		hashed.read(limeWireWords(string(keyword.Start(q.Text, maxRewritten))))
	}
	return hashed
}

func (q *Query) readUnicode(text wire.Text) {
	q.read(words(keyword.Plain(keyword.Fold(text))))
	if keyword.IsUndisputed(string(text)) {
		return
	}
	if joined, differs := keyword.Joined(text); differs {
		q.read(words(keyword.Plain(keyword.Fold(joined))))
	}
	q.read(strings.Fields(keyword.AsGtkGnutella(string(text))))
}

func (q *Query) read(words []string) {
	var r reading
	for _, word := range words {
		r.add(slotOf(word), len(word))
	}
	q.add(&r)
}

// readASCII does what rewriting and read would, in place. It reports whether other rules may read text otherwise.
func (q *Query) readASCII(text wire.Text, rules *asciiRules) (disputed bool) {
	var r reading
	var word hasher
	for i := range len(text) + 1 {
		unit := byte(endsWord)
		if i < len(text) {
			c := text[i] % utf8.RuneSelf
			unit, disputed = rules[c], disputed || isDisputed[c]
		}
		if unit == endsWord && word.length > 0 {
			r.add(uint16(word.slot(tableBits)), word.length)
			word = hasher{}
		} else if unit < endsWord {
			word.add(unit)
		}
	}
	q.add(&r)
	return disputed
}

// asciiRules has for each character what is hashed for it, or else endsWord or leftOut.
type asciiRules [utf8.RuneSelf]byte

const (
	endsWord = utf8.RuneSelf + iota
	leftOut
)

var (
	asFilbert          = newASCIIRules(isSign, func(rune) bool { return false })
	withoutApostrophes = newASCIIRules(isSign, keyword.IsApostrophe)
	asGtkGnutella      = newASCIIRules(isSign, unicode.IsControl)
	asLimeWire         = newASCIIRules(keyword.EndsLimeWireWord, func(rune) bool { return false })

	isDisputed = func() (disputed [utf8.RuneSelf]bool) {
		for c, unit := range asFilbert {
			disputed[c] = unit != withoutApostrophes[c] || unit != asGtkGnutella[c] || unit != asLimeWire[c]
		}
		return disputed
	}()
)

func isSign(r rune) bool { return !isAlphanumeric(byte(r)) }

func newASCIIRules(ends, omits func(rune) bool) (rules asciiRules) {
	for r := range rune(len(rules)) {
		switch {
		case omits(r):
			rules[r] = leftOut
		case ends(r):
			rules[r] = endsWord
		default:
			rules[r] = byte(unicode.ToLower(r))
		}
	}
	return rules
}

// reading leaves out short words if there are others, since they may be prefixes that a table lacks.
type reading struct {
	slots   slots
	hasLong bool
}

func (r *reading) add(slot uint16, length int) {
	if length >= minWord && !r.hasLong {
		*r = reading{hasLong: true}
	}
	if length >= minWord || !r.hasLong {
		r.slots.add(slot)
	}
}

func (q *Query) add(r *reading) {
	if r.slots.count > 0 && !slices.Contains(q.readings[:q.count], r.slots) {
		q.readings[q.count] = r.slots
		q.count++
	}
}

// slots is a small set.
type slots struct {
	items [maxSlots]uint16
	count uint8
}

func (s *slots) all() []uint16 { return s.items[:s.count] }

func (s *slots) add(slot uint16) {
	if s.count < maxSlots && !slices.Contains(s.all(), slot) {
		s.items[s.count] = slot
		s.count++
	}
}

// match tests up to 64 tables at once: row has a bit for each that holds the slot, and so has the result.
func (q *Query) match(row func(slot uint16) uint64) (matches uint64) {
	for i := range q.count {
		holdAll := ^uint64(0)
		for _, slot := range q.readings[i].all() {
			holdAll &= row(slot)
		}
		matches |= holdAll
	}
	for _, slot := range q.urns.all() {
		matches |= row(slot)
	}
	return matches
}
