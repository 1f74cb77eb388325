package library

import (
	"bytes"
	"context"
	"os"
	"path"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/rs/zerolog"
	"go.uber.org/goleak"

	"github.com/filbert-p2p/filbert/node/wire"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// fill makes files that hold their own names, and returns folder.
func fill(tb testing.TB, folder string, names ...string) string {
	tb.Helper()
	for _, name := range names {
		path := filepath.Join(folder, name)
		check(tb, os.MkdirAll(filepath.Dir(path), 0o755))
		check(tb, os.WriteFile(path, []byte(name), 0o644))
	}
	return folder
}

func until(tb testing.TB, what string, holds func() bool) {
	tb.Helper()
	for start := time.Now(); !holds(); time.Sleep(time.Millisecond) {
		if time.Since(start) > time.Minute {
			tb.Fatalf("never happened: %s", what)
		}
	}
}

type running struct {
	*Library
	tb   testing.TB
	stop func() (log string)
}

// start returns a library that has scanned.
func start(tb testing.TB, config Config) running {
	tb.Helper()
	var log bytes.Buffer
	config.Log = zerolog.New(zerolog.SyncWriter(&log)).Level(zerolog.WarnLevel)
	if config.Store != "" {
		config.TreeStore = config.Store + ".trees"
	}
	l, err := New(config)
	check(tb, err)
	ctx, cancel := context.WithCancel(tb.Context())
	var run sync.WaitGroup
	run.Go(func() { l.Run(ctx) })
	tb.Cleanup(run.Wait)
	r := running{l, tb, func() string { cancel(); run.Wait(); return log.String() }}
	r.awaitScan()
	return r
}

func (r running) awaitScan() { until(r.tb, "a scan", func() bool { return !r.Stats().Scanning }) }

func (r running) awaitHashes() {
	until(r.tb, "hashing", func() bool { s := r.Stats(); return s.Hashed == s.Files && s.Trees == s.Files })
}

// plant gives a file a hash that reading it again would replace.
func (r running) plant(name string) wire.SHA1 {
	r.awaitHashes()
	e, planted := r.files()[name].entry, wire.SHA1{1}
	e.hash.Store(&planted)
	r.opened.Load().save([]*entry{e})
	tree, _ := r.Tree(e.file())
	r.opened.Load().trees.add(planted, tree)
	r.opened.Load().trees.save()
	return planted
}

func (r running) files() map[string]File {
	files := map[string]File{}
	for f := range r.All() {
		files[path.Join(string(f.Folder), string(f.Name))] = f
	}
	return files
}

func (r running) paths() (paths []string) {
	for f := range r.All() {
		paths = append(paths, path.Join(string(f.Folder), string(f.Name)))
	}
	slices.Sort(paths)
	return paths
}

func (r running) offers(want ...string) {
	r.tb.Helper()
	if got := r.paths(); !slices.Equal(got, want) {
		r.tb.Errorf("offers %q, want %q", got, want)
	}
}

func (r running) comesToOffer(want ...string) {
	r.tb.Helper()
	until(r.tb, "the new files", func() bool { return slices.Equal(r.paths(), want) })
}
