package library

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/rs/zerolog"
)

func TestDeepFoldersAreLeftOut(t *testing.T) {
	t.Parallel()
	deepest := strings.Repeat("d/", 128)
	start(t, Config{Shares: []string{fill(t, t.TempDir(), deepest+"in", deepest+"d/out")}}).offers(deepest + "in")
}

// offering returns a library that does not run, with files that cannot be opened.
func offering(t *testing.T, log io.Writer, names ...string) *Library {
	l, err := New(Config{Log: zerolog.New(log)})
	check(t, err)
	var entries []*entry
	for i, name := range names {
		entries = append(entries, &entry{folder: &place{share: "\x00"}, name: name, index: uint32(i + 1)})
	}
	l.publish(entries)
	return l
}

func TestLookUpByNameGivesUpAmongManyAlike(t *testing.T) {
	for alike, want := range map[int]bool{999: true, 1000: false} {
		l := offering(t, io.Discard, append(slices.Repeat([]string{"song remix"}, alike), "song")...)
		if _, found := l.ByName("song"); found != want {
			t.Errorf("among %d others: found is %v", alike, found)
		}
	}
}

func TestFoldersBeyondTheWatchBudgetAreNotWatched(t *testing.T) {
	w := &watcher{changes: new(changes), spent: max(watchBudget-1, 0)}
	defer w.close()
	last, beyond := t.TempDir(), t.TempDir()
	w.add(last)
	w.add(beyond)
	if w.watches(last) != (watchBudget > 0) || w.watches(beyond) || !errors.Is(w.failure, errWatchBudget) {
		t.Errorf("watching %v; %v", w.folders, w.failure)
	}
}

func TestTroubleWithSharesIsLoggedInPart(t *testing.T) {
	var log strings.Builder
	l := offering(t, &log, slices.Repeat([]string{"a"}, 30)...)
	scanned := make(chan struct{})
	ctx, stop := context.WithCancel(t.Context())
	var hashing sync.WaitGroup
	hashing.Go(func() { (&hasher{Library: l, store: openStore("", l.log), scanned: scanned}).run(ctx) })
	scanned <- struct{}{}
	scanned <- struct{}{} // taken once the first pass has ended
	stop()
	hashing.Wait()

	w := &walk{troubles: map[string]error{}}
	for n := range 30 {
		w.troubles[fmt.Sprint(n)] = fs.ErrPermission
	}
	(&scanner{Library: l, watcher: new(watcher)}).report(w, 1)
	for _, line := range []string{"cannot read a shared file", "cannot list a shared folder"} {
		if got := strings.Count(log.String(), line); got != 10 {
			t.Errorf("%d lines say %q", got, line)
		}
	}
}
