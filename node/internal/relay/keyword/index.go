package keyword

import (
	"cmp"
	"iter"
	"maps"
	"slices"
	"sort"
	"strings"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	maxQuery      = 1 << 10 // bytes
	maxCandidates = 200_000 // names looked at for one query
)

// Index finds names by the starts of their words. It never changes, and is safe for concurrent
// use. The zero value holds no names.
//
// Words are numbered in sorted order, so all that share a prefix are one range of numbers, and the
// names that have them are one stretch of memory whose length is known at once.
type Index struct {
	words   []string
	namesOf lists // by word
	wordsOf lists // by name, each list sorted
}

// lists is many lists end to end, which leaves the garbage collector nothing to follow.
type lists struct {
	starts []uint32 // one more than there are lists
	items  []uint32
}

// between returns the lists from first up to end, joined.
func (l lists) between(first, end uint32) []uint32 { return l.items[l.starts[first]:l.starts[end]] }

func (l lists) at(i uint32) []uint32 { return l.between(i, i+1) }

// NewIndex indexes count names. Each has two parts, of which the first, such as a folder, is often
// the same as that of the name before.
func NewIndex(count int, name func(i int) (shared, own wire.Text)) *Index {
	x := &Index{wordsOf: lists{starts: make([]uint32, 1, count+1)}}
	numbers := map[string]uint32{} // in order of appearance
	var words []string
	appendNumbers := func(to []uint32, text wire.Text) []uint32 {
		words = appendNameWords(words[:0], text)
		for _, word := range words {
			number, known := numbers[word]
			if !known {
				number = uint32(len(numbers))
				numbers[strings.Clone(word)] = number
			}
			to = append(to, number)
		}
		return to
	}
	var lastShared wire.Text
	var sharedNumbers, all []uint32
	for i := range count {
		shared, own := name(i)
		if shared != lastShared {
			lastShared, sharedNumbers = shared, appendNumbers(sharedNumbers[:0], shared)
		}
		all = appendNumbers(append(all[:0], sharedNumbers...), own)
		slices.Sort(all)
		x.wordsOf.items = append(x.wordsOf.items, slices.Compact(all)...)
		x.wordsOf.starts = append(x.wordsOf.starts, uint32(len(x.wordsOf.items)))
	}
	x.renumber(numbers)
	x.invert()
	return x
}

func (x *Index) renumber(numbers map[string]uint32) {
	x.words = slices.Sorted(maps.Keys(numbers))
	sorted := make([]uint32, len(x.words))
	for i, word := range x.words {
		sorted[numbers[word]] = uint32(i)
	}
	for i, number := range x.wordsOf.items {
		x.wordsOf.items[i] = sorted[number]
	}
	for name := range uint32(len(x.wordsOf.starts) - 1) {
		slices.Sort(x.wordsOf.at(name))
	}
}

func (x *Index) invert() {
	starts := make([]uint32, len(x.words)+1)
	for _, word := range x.wordsOf.items {
		starts[word+1]++
	}
	for word := range x.words {
		starts[word+1] += starts[word]
	}
	x.namesOf = lists{starts, make([]uint32, len(x.wordsOf.items))}
	next := slices.Clone(starts)
	for name := range uint32(len(x.wordsOf.starts) - 1) {
		for _, word := range x.wordsOf.at(name) {
			x.namesOf.items[next[word]] = name
			next[word]++
		}
	}
}

// prefix is the words that start with one word of a query.
type prefix struct {
	first, end uint32
	uses       int
}

// Match yields, once each, the numbers of the names in which every word of query starts a word,
// whether its apostrophes are taken to separate words or are left out.
// A query without words, or longer than any that is relayed, matches nothing.
func (x *Index) Match(query wire.Text) iter.Seq[int] {
	return func(yield func(int) bool) {
		if len(query) > maxQuery || len(x.words) == 0 {
			return
		}
		asTyped := x.prefixes(query)
		budget := x.visit(asTyped, maxCandidates, yield)
		if joined, differs := rejoined(query); differs {
			x.visit(x.prefixes(joined), budget, func(name int) bool {
				return len(asTyped) > 0 && allIn(asTyped, x.wordsOf.at(uint32(name))) || yield(name)
			})
		}
	}
}

// visit yields the names that have all prefixes. It returns what is left of the budget of names to
// look at, which is nothing once yield has had enough.
func (x *Index) visit(prefixes []prefix, budget int, yield func(int) bool) int {
	if len(prefixes) == 0 {
		return budget
	}
	rarest, others := prefixes[0], prefixes[1:]
	for word := rarest.first; word < rarest.end; word++ {
		earlier := prefix{first: rarest.first, end: word}
		for _, name := range x.namesOf.at(word) {
			if budget--; budget < 0 {
				return 0
			}
			words := x.wordsOf.at(name)
			if allIn(others, words) && !earlier.in(words) && !yield(int(name)) {
				return 0
			}
		}
	}
	return budget
}

// prefixes returns those of query, rarest first, or none if any is in no name.
func (x *Index) prefixes(query wire.Text) []prefix {
	words := appendWords(make([]string, 0, 8), query, false)
	slices.Sort(words)
	prefixes := make([]prefix, 0, len(words))
	for i, word := range words {
		if i+1 < len(words) && strings.HasPrefix(words[i+1], word) {
			continue // implied by the next
		}
		first, _ := slices.BinarySearch(x.words, word)
		later := x.words[first:]
		count := sort.Search(len(later), func(i int) bool { return !strings.HasPrefix(later[i], word) })
		if count == 0 {
			return nil
		}
		p := prefix{first: uint32(first), end: uint32(first + count)}
		p.uses = len(x.namesOf.between(p.first, p.end))
		prefixes = append(prefixes, p)
	}
	slices.SortFunc(prefixes, func(a, b prefix) int { return cmp.Compare(a.uses, b.uses) })
	return prefixes
}

func (p prefix) in(sortedWords []uint32) bool {
	for _, word := range sortedWords {
		if word >= p.first {
			return word < p.end
		}
	}
	return false
}

func allIn(prefixes []prefix, sortedWords []uint32) bool {
	for _, p := range prefixes {
		if !p.in(sortedWords) {
			return false
		}
	}
	return true
}
