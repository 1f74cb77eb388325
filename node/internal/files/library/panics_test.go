package library

import (
	"context"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/task"
)

func TestPanicInAScanCostsThatWalk(t *testing.T) {
	var broken atomic.Bool
	folder, panics := fill(t, t.TempDir(), "a.txt"), task.NewPanics(zerolog.Nop())
	l := start(t, Config{Shares: []string{folder}, Panics: panics, Sealed: func(path string) bool {
		if broken.Load() && strings.HasSuffix(path, "trap") {
			panic("sprung")
		}
		return false
	}})
	broken.Store(true)
	fill(t, folder, "b.txt", "trap/c.txt")
	l.Rescan()
	l.awaitScan()
	l.offers("a.txt")

	check(t, l.SetShares([]string{folder}, nil, "a.txt"))
	l.awaitScan()
	l.offers()

	broken.Store(false)
	l.Rescan()
	l.comesToOffer("b.txt", "trap/c.txt")
	if got := panics.Counts()["scan"]; got < 2 || got > 3 { // the watcher may have brought one about
		t.Errorf("%d panics", got)
	}
}

func TestScanThatAlwaysPanicsRests(t *testing.T) {
	l, err := New(Config{Shares: []string{t.TempDir()}, Panics: task.NewPanics(zerolog.Nop())})
	check(t, err)
	l.away = func(string) bool { panic("sprung") }
	synctest.Test(t, func(t *testing.T) {
		l.changes.wake = make(chan struct{}, 1)
		l.Rescan()
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Minute-time.Second)
		defer cancel()
		l.Run(ctx)
	})
	if got := l.panics.Counts()["scan"]; got != 10 {
		t.Errorf("%d scans in ten minutes", got)
	}
}

// trappedContext panics when it is first asked, which is within the first file's hashing.
type trappedContext struct {
	context.Context
	sprung bool
}

func (c *trappedContext) Err() error {
	if !c.sprung {
		c.sprung = true
		panic("sprung")
	}
	return nil
}

func TestPanicInHashingCostsThatFilesHash(t *testing.T) {
	var log strings.Builder
	l, err := New(Config{Shares: []string{fill(t, t.TempDir(), "a.txt", "larger.txt")}, Panics: task.NewPanics(zerolog.New(&log))})
	check(t, err)
	s := &scanner{Library: l, store: openStore("", l.log)}
	s.scan(t.Context(), time.NewTimer(time.Hour))
	defer s.watcher.close()
	h := &hasher{Library: l, store: s.store}
	h.pass(&trappedContext{Context: t.Context()}, l.log)
	if got := l.Stats(); got.Files != 2 || got.Hashed != 1 || l.panics.Counts()["hash"] != 1 || !strings.Contains(log.String(), `"in":"hash"`) {
		t.Errorf("got %+v, the panics %v and the log %s", got, l.panics.Counts(), &log)
	}
	if h.pass(t.Context(), l.log); l.Stats().Hashed != 2 {
		t.Error("the next pass left it without a hash")
	}
}
