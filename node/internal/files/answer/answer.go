// Package answer chooses the shared files that answer a query, and sorts them into hits that other
// servents will take.
package answer

import (
	"iter"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/filbert-p2p/filbert/node/internal/files/library"
	"github.com/filbert-p2p/filbert/node/internal/relay/keyword"
	"github.com/filbert-p2p/filbert/node/wire"
)

// MaxPayload is the size of the hits that we make, which every client takes.
const MaxPayload = 4<<10 - wire.HeaderSize

const (
	// maxCompared bounds how many copies are weighed against each other in one answer.
	maxCompared = 256
	// filesAtOnce is how much of the whole list is in memory. It about fills a hit.
	filesAtOnce = 32
	// LimeWire 4.9 cannot read a hit that has a larger file, and counts it as spam. It does relay one.
	maxLimeWireSize = math.MaxInt32
)

// oldLimeWire matches LimeWire and its fork up to version 4.12, and a build that has no number.
// It has a space for the slash when it browses.
var oldLimeWire = regexp.MustCompile(`^(Lime|Frost)Wire[/ ]([0-3]\.|4\.(\d|1[0-2])\b|\D)`)

// Library is the shared files.
type Library interface {
	Matching(query wire.Text) iter.Seq[library.File]
	BySHA1(hash wire.SHA1) (library.File, bool)
}

// Neighbour is the servent that brought a query, and is to get the answer.
type Neighbour struct {
	Dialect wire.Dialect
	Agent   wire.Text
	IsAsker bool // the query is its own, not one that it relays
}

// Results returns up to limit results, in batches that must not share a hit: a servent that objects
// to one result discards the whole hit.
func Results(shared Library, query wire.Query, to Neighbour, limit int) [][]wire.Result {
	text := query.WholeText()
	return to.batches(distinct(candidates(shared, query, text, to), text, limit))
}

func (n Neighbour) batches(files []library.File) [][]wire.Result {
	batches := make([][]wire.Result, kinds)
	for _, f := range files {
		kind := kindOf(f)
		batches[kind] = append(batches[kind], n.result(f))
	}
	return slices.DeleteFunc(batches, func(batch []wire.Result) bool { return len(batch) == 0 })
}

// All yields every file that the neighbour can be told of, copies too, in batches that must not share a hit.
func All(files iter.Seq[library.File], to Neighbour) iter.Seq[[]wire.Result] {
	return func(yield func([]wire.Result) bool) {
		var some []library.File
		flush := func() bool {
			for _, batch := range to.batches(some) {
				if !yield(batch) {
					return false
				}
			}
			some = some[:0]
			return true
		}
		for f := range files {
			if !to.takes(f) {
				continue
			}
			if (len(some) == filesAtOnce || hasCopy(some, f)) && !flush() {
				return
			}
			some = append(some, f)
		}
		flush()
	}
}

func hasCopy(files []library.File, of library.File) bool {
	return !of.SHA1.IsZero() && slices.ContainsFunc(files, func(f library.File) bool { return f.SHA1 == of.SHA1 })
}

// The kinds of file that go in separate hits.
const (
	usual = iota
	large
	suspect
	kinds
)

func kindOf(f library.File) int {
	switch {
	case looksLikeSpam(f):
		return suspect
	case f.Size > maxLimeWireSize:
		return large
	}
	return usual
}

// candidates yields the files that are asked for, and that the neighbour can be told of.
func candidates(shared Library, query wire.Query, text wire.Text, to Neighbour) iter.Seq[library.File] {
	return func(yield func(library.File) bool) {
		hashes := query.SHA1s()
		for _, hash := range hashes {
			if f, ok := shared.BySHA1(hash); ok && to.takes(f) && !yield(f) {
				return
			}
		}
		if len(hashes) > 0 {
			return
		}
		wanted := media(query.Media())
		for f := range shared.Matching(text) {
			if f.Size == 0 && to.Dialect == wire.V04 {
				f.SHA1 = wire.SHA1{} // only the hash, which it is not told, makes empty files copies
			}
			if wanted.includes(f.Name) && to.takes(f) && !yield(f) {
				return
			}
		}
	}
}

// distinct returns up to limit files, one of each content: gtk-gnutella bans a host that names a hash twice.
func distinct(all iter.Seq[library.File], text wire.Text, limit int) (files []library.File) {
	places, compared := map[wire.SHA1]int{}, 0
	for f := range all {
		place, isCopy := places[f.SHA1]
		switch {
		case isCopy:
			if compared++; compared <= maxCompared && answersBetter(f.Name, files[place].Name, text) {
				files[place] = f
			}
		case len(files) >= limit:
			return files
		default:
			if !f.SHA1.IsZero() {
				places[f.SHA1] = len(files)
			}
			files = append(files, f)
		}
	}
	return files
}

// answersBetter prefers a name that matches without its folders, since LimeWire hides a result whose
// name has none of the words; and then the shorter, so that a copy is found by its own name.
func answersBetter(name, than, text wire.Text) bool {
	if ours, theirs := keyword.Matches(name, text), keyword.Matches(than, text); ours != theirs {
		return ours > theirs
	}
	return name == text || than != text && len(name) < len(than)
}

func (n Neighbour) takes(f library.File) bool {
	if n.Dialect == wire.V04 {
		return f.Size <= math.MaxUint32
	}
	if f.Size > maxLimeWireSize && n.IsAsker && oldLimeWire.MatchString(string(n.Agent)) {
		return false
	}
	// It would ban us. From further away it only drops the hit.
	return !strings.HasPrefix(string(n.Agent), "gtk-gnutella/") || !looksLikeSpam(f)
}

func (n Neighbour) result(f library.File) wire.Result {
	if n.Dialect == wire.V04 {
		return wire.Result{Index: f.Index, Size: uint32(f.Size), Name: f.Name}
	}
	// LimeWire loses its place in a hit after a name that is not UTF-8.
	return wire.NewResult(f.Index, wire.Text(f.Name.String()), f.Size, f.SHA1).WithTiger(f.Tiger)
}
