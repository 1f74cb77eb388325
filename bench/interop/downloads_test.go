//go:build linux

package interop

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

const (
	batchSize = 12
	largeSize = 4<<30 + 123456
	// A shorter run only searches for the large file.
	largeDownloadFrom = 10 * time.Minute
)

// planBatches has one host fetch many files at once from another: small ones, and one of several chunks.
func (w *world) planBatches(asker, owner host) {
	w.plan(fmt.Sprintf("%v-fetches-from-%v", asker, owner), func() []step {
		word := newWord()
		files := []file{share(owner, "Parcel "+word+" Don't 100% Øresund.ogg", 1500<<10)}
		for i := range batchSize - 1 {
			files = append(files, shareSmall(owner, fmt.Sprintf("Parcel %s %02d.txt", word, i)))
		}
		return []step{{"a batch", func() error { return download(asker, "parcel "+word, fetchPatience, files...) }}}
	})
}

// planLarge has a file above 4 GiB found with its size, and in a long run fetched.
func (w *world) planLarge(asker, owner host) {
	word := newWord()
	large := shareSparse(owner, "Large "+word+" Film.avi", largeSize)
	s := finding("found", asker, "large "+word, large)
	if *duration >= largeDownloadFrom {
		s = step{"fetched", func() error { return download(asker, "large "+word, largeDownloadFrom, large) }}
	}
	w.activities = append(w.activities, activity{fmt.Sprintf("%v-wants-4GiB-of-%v", asker, owner), []step{s}})
}

func download(asker host, text string, patience time.Duration, files ...file) error {
	results, err := find(asker, query{text: text}, files...)
	if err != nil {
		return err
	}
	for _, r := range results {
		if err := asker.fetch(r); err != nil {
			return err
		}
	}
	return awaitFiles(asker, patience, files...)
}

func awaitFiles(asker host, patience time.Duration, files ...file) error {
	// gtk-gnutella saves an apostrophe as another character.
	saved := func(f file) []string {
		return must(filepath.Glob(filepath.Join(asker.place().downloadDir(), strings.ReplaceAll(f.name, "'", "?"))))
	}
	missing := slices.Clone(files)
	if !within(patience, func() bool {
		missing = slices.DeleteFunc(missing, func(f file) bool { return len(saved(f)) > 0 })
		return len(missing) == 0
	}) {
		return fmt.Errorf("%d of %d files did not come in %v, such as %q", len(missing), len(files), patience, missing[0].name)
	}
	for _, f := range files {
		if got, want := hashOf(saved(f)[0]), hashOf(f.path); got != want {
			return fmt.Errorf("%q has the SHA-1 %s, and not %s", f.name, got, want)
		}
	}
	return nil
}
