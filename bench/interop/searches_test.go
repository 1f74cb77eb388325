//go:build linux

package interop

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"
)

// spelling is a file's name, and what a user types to find it.
type spelling struct{ name, typed string }

var (
	plainSpellings = []spelling{{"Plain Song", "song"}, {"Another Tune", "another tune"}, {"Route 66", "route 66"}}
	// Today's servents each rewrite these in their own way.
	oddSpellings = []spelling{
		{"Don't Stop", "Don't"}, {"Øresund", "Øresund"}, {"Łódź", "Łódź"}, {"κόσμος", "κόσμος"},
		{"R&B Mix", "R&B"}, {"เพลงรัก", "เพลงรัก"}, {"Café", "Café"},
	}
	// LimeWire drops these as they are typed, so only Filbert's users may type them.
	unrulySpellings = []spelling{
		{"His-Hers (Take 2)", "his/hers (take 2)"},
		{"The Quick Brown Fox Jumps Over It", "the quick brown fox jumps over it"},
	}
)

// planSearches has one host search the share of another.
func (w *world) planSearches(asker, owner host) {
	w.plan(fmt.Sprintf("%v-searches-%v", asker, owner), func() (steps []step) {
		spellings := plainSpellings
		if s, ok := owner.(*servent); !ok || !s.old {
			spellings = slices.Concat(spellings[:1], oddSpellings)
			if _, ok := asker.(*filbert); ok {
				spellings = slices.Concat(unrulySpellings, spellings)
			}
		}
		for _, s := range spellings {
			steps = append(steps, findSpelling(asker, owner, s))
		}
		if _, ok := owner.(*filbert); ok {
			steps = append(steps, findBesideEmpty(asker, owner))
			if s, ok := asker.(*servent); ok && !s.old {
				steps = append(steps, findAudio(asker, owner))
			}
			steps = append(steps, findCopies(asker, owner)...)
		}
		return steps
	})
}

// find returns a result for each file, in their order. gtk-gnutella sends names decomposed.
func find(asker host, q query, files ...file) (results []result, err error) {
	all := func(found []result) bool { return len(pick(found, files)) == len(files) }
	found := asker.search(q, all)
	if results = pick(found, files); !all(found) {
		return nil, fmt.Errorf("%q found %d of %d files such as %q, of %d bytes, among %.300s",
			q.text, len(results), len(files), files[0].name, files[0].size, fmt.Sprint(found))
	}
	return results, nil
}

// pick returns a result for each of the files that has one.
func pick(found []result, files []file) (results []result) {
	for _, f := range files {
		if i := slices.IndexFunc(found, func(r result) bool { return r.size == f.size && norm.NFC.String(r.name) == f.name }); i >= 0 {
			results = append(results, found[i])
		}
	}
	return results
}

func finding(name string, asker host, text string, f file) step {
	return step{name, func() error {
		_, err := find(asker, query{text: text}, f)
		return err
	}}
}

func findSpelling(asker, owner host, s spelling) step {
	word := newWord()
	return finding(s.typed, asker, s.typed+" "+word, shareSmall(owner, s.name+" "+word+".mp3"))
}

// findBesideEmpty shows that an empty file does not spoil the answer that it would be in.
func findBesideEmpty(asker, owner host) step {
	word := newWord()
	share(owner, "Empty Notes "+word+".txt", 0)
	return finding("beside an empty file", asker, "notes "+word, shareSmall(owner, "Full Notes "+word+".txt"))
}

func findAudio(asker, owner host) step {
	word := newWord()
	shareSmall(owner, "Chorus "+word+" Lyrics.txt")
	audio := shareSmall(owner, "Chorus "+word+" Live.mp3")
	shareSmall(owner, "Chorus "+word+" Score.pdf")
	// Any other file is in the same hit, and the servent complains of it.
	return step{"audio only", func() error {
		_, err := find(asker, query{text: "chorus " + word, audioOnly: true}, audio)
		return err
	}}
}

// findCopies matches both copies, for which gtk-gnutella bans a host that names both, and then one.
func findCopies(asker, owner host) []step {
	word := newWord()
	original := shareSmall(owner, "Original "+word+" Twin.mp3")
	spare := shareCopy(owner, "Spare "+word+" Twin.mp3", original)
	either := func(found []result) bool {
		return slices.ContainsFunc(found, func(r result) bool { return strings.Contains(r.name, word) })
	}
	return []step{
		finding("a copy by its own name", asker, "spare "+word, spare),
		{"identical copies", func() error {
			if !either(asker.search(query{text: word + " twin"}, either)) {
				return fmt.Errorf("found neither %q nor %q", original.name, spare.name)
			}
			return nil
		}},
	}
}

// signposts is how many files each host shares for awaitTables, one for each try.
const signposts = 12

func signpost(s seat, number int) string { return fmt.Sprintf("signpost %d%02d", s.user, number) }

func shareSignposts(owner host) {
	for number := range signposts {
		shareSmall(owner, signpost(owner.place(), number)+" ahead.txt")
	}
}

// awaitTables returns once a search gets to the owner, which takes its table of words to have arrived.
func (w *world) awaitTables(asker *filbert, owner host) {
	for number := range signposts {
		if len(asker.searchFor(signpost(owner.place(), number), 10*time.Second, func([]result) bool { return true })) > 0 {
			return
		}
	}
	w.Errorf("%v never found %v", asker, owner)
}
