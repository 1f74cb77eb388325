package shield

import (
	"strings"

	"github.com/filbert-p2p/filbert/node/wire"
)

// What a listing learns of how the client matches, which no hit says.

func (l *listing) noteName(name string) {
	for i := range len(name) - 1 {
		if isSymbol(name[i]) && isSymbol(name[i+1]) {
			l.inNames[pairOf(name[i], name[i+1])] = true
		}
	}
	for word := range strings.FieldsFuncSeq(name, func(r rune) bool { return r > 'z' || !isSymbol(byte(r)) }) {
		if len(word) > len(l.word) && len(word)+1+len(nonsense) <= maxText {
			l.word = strings.ToLower(strings.Clone(word))
		}
	}
}

// explain notes why the client may have given this file for this pair.
func (l *listing) explain(pair string, name wire.Text) {
	within := false
	for i := range len(name) - 1 {
		if !strings.EqualFold(string(name[i:i+2]), pair) {
			continue
		}
		if i == 0 || !isSymbol(name[i-1]) {
			return
		}
		within = true
	}
	l.notAtStart, l.notInName = l.notAtStart || within, l.notInName || !within
}

// matchesWithinWords reports, after the sweep, whether every pair of every name has had an answer.
func (l *listing) matchesWithinWords() bool {
	for pair, inName := range l.inNames[:] {
		if inName && l.questions[pairsAt+pair].results == 0 {
			return false
		}
	}
	return true
}

// addFolders is for a client that has given files which their names do not explain. Any file may have been
// left out of an answer that was full.
func (l *listing) addFolders() {
	withinWords := l.matchesWithinWords()
	if !l.notInName && (!l.notAtStart || withinWords) {
		return
	}
	for i := range l.pairs {
		f := &l.pairs[i]
		for pair := range pairs {
			if l.isFull(l.questions[pairsAt+pair]) {
				f.files[pair] = allFiles()
			}
		}
		f.withinWords, l.sieve.panels[i].folders = withinWords, f
	}
}
