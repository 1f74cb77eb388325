package shield

import (
	"github.com/filbert-p2p/filbert/node/internal/relay/keyword"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Clients match in their own ways: the whole text anywhere in a name, or each word at the start of one,
// with their own ideas of case, punctuation and other alphabets. All need each run of ASCII letters and
// digits in the query to be in the name. A sieve tests only that, three characters at a time.

const (
	alphabet = "abcdefghijklmnopqrstuvwxyz0123456789"
	symbols  = len(alphabet)
	pairs    = symbols * symbols
	triples  = pairs * symbols

	rowBits = 11

	panelFiles = 256
	// Further files share a place with others, which only makes the sieve pass more.
	maxPanels = 4
)

// symbol returns a character's place in the alphabet, whatever its case, or else -1.
func symbol(c byte) int {
	switch lower := c | 0x20; {
	case lower >= 'a' && lower <= 'z':
		return int(lower - 'a')
	case c >= '0' && c <= '9':
		return int(c-'0') + 26
	default:
		return -1
	}
}

func isSymbol(c byte) bool { return symbol(c) >= 0 }

func pairOf(first, second byte) int { return symbol(first)*symbols + symbol(second) }

// fileSet is some of a panel's files.
type fileSet [panelFiles / 64]uint64

func allFiles() fileSet { return fileSet{^uint64(0), ^uint64(0), ^uint64(0), ^uint64(0)} }

func (s *fileSet) add(file uint8) { s[file/64] |= 1 << (file % 64) }

// keep leaves those that are also in other, and reports whether there are any.
func (s *fileSet) keep(other *fileSet) bool {
	s[0], s[1], s[2], s[3] = s[0]&other[0], s[1]&other[1], s[2]&other[2], s[3]&other[3]
	return s[0]|s[1]|s[2]|s[3] != 0
}

// sieve passes every query that one client can answer, and few others. It does not change once it is in use.
type sieve struct{ panels []panel }

// place is where in a sieve a file is.
type place struct{ panel, file uint8 }

func newSieve(files int) *sieve {
	return &sieve{make([]panel, min((files+panelFiles-1)/panelFiles, maxPanels))}
}

// place is for the files counted from 0.
func (s *sieve) place(file int) place {
	return place{uint8(file / panelFiles % len(s.panels)), uint8(file % panelFiles)}
}

type panel struct {
	seen    [triples / 64]uint64  // in any name
	names   [1 << rowBits]fileSet // by the hash of a triple
	folders *folders              // nil if the client matches only names
}

func row(triple int) uint32 { return uint32(triple) * 0x9E3779B1 >> (32 - rowBits) }

// addName skips all but letters and digits, for the clients that find "Don't" by "dont", and "Café" by "cafe".
func (s *sieve) addName(at place, name wire.Text) {
	p := &s.panels[at.panel]
	for _, spelling := range [...]string{string(name), keyword.Fold(name)} {
		triple, length := 0, 0
		for _, c := range []byte(spelling) {
			if !isSymbol(c) {
				continue
			}
			if triple, length = triple%pairs*symbols+symbol(c), length+1; length >= 3 {
				p.seen[triple/64] |= 1 << (triple % 64)
				p.names[row(triple)].add(at.file)
			}
		}
	}
}

// Passes reports whether the client may have an answer to a query with this text.
func (s *sieve) Passes(text []byte) bool {
	for i := range s.panels {
		if p := &s.panels[i]; p.fitsName(text) || p.folders != nil && p.folders.fit(text) {
			return true
		}
	}
	return false
}

func (p *panel) fitsName(text []byte) bool {
	files, triple, run := allFiles(), 0, 0
	for _, c := range text {
		next := symbol(c)
		if run++; next < 0 {
			run = 0
			continue
		}
		if triple = triple%pairs*symbols + next; run >= 3 && (p.seen[triple/64]&(1<<(triple%64)) == 0 || !files.keep(&p.names[row(triple)])) {
			return false
		}
	}
	return true
}

// folders stands in for the paths that a client matches and that no hit shows. It has the files that the
// client gave for each pair of characters, for whatever reason.
type folders struct {
	files       [pairs]fileSet
	withinWords bool // else only the first pair of a word tells
}

func (f *folders) fit(text []byte) bool {
	files, run := allFiles(), 0
	for i, c := range text {
		if run++; !isSymbol(c) {
			run = 0
		}
		if run < 3 {
			continue
		}
		first, second := pairOf(text[i-2], text[i-1]), pairOf(text[i-1], c)
		startsWord := i == 2 || text[i-3] == ' '
		if (f.withinWords || startsWord) && !files.keep(&f.files[first]) || f.withinWords && !files.keep(&f.files[second]) {
			return false
		}
	}
	return true
}
