package library

import (
	"bytes"
	"crypto/sha1"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/wire"
)

func TestIndexesAndHashesSurviveARestart(t *testing.T) {
	t.Parallel()
	share := fill(t, t.TempDir(), "b", "c", "sub/d", "z")
	config := Config{Shares: []string{share}, Store: filepath.Join(t.TempDir(), "db")}
	first := start(t, config)
	planted := first.plant("b") // only the store can tell the next run this hash
	first.stop()
	before := first.files()

	check(t, os.Remove(filepath.Join(share, "sub/d")))
	check(t, os.WriteFile(filepath.Join(share, "c"), []byte("other"), 0o644))
	fill(t, share, "a")

	second := start(t, config)
	second.awaitHashes()
	after := second.files()
	for _, name := range []string{"b", "c", "z"} {
		if after[name].Index != before[name].Index {
			t.Errorf("%s: index %d became %d", name, before[name].Index, after[name].Index)
		}
	}
	if after["b"].SHA1 != planted || after["c"].SHA1 == before["c"].SHA1 || after["a"].Index != 5 {
		t.Errorf("after the restart: %+v", after)
	}
}

func TestGoneFilesAreForgottenUnlessTheShareIsEmpty(t *testing.T) {
	t.Parallel()
	share := fill(t, t.TempDir(), "a", "b")
	config := Config{Shares: []string{share}, Store: filepath.Join(t.TempDir(), "db")}
	restartWith := func(names ...string) map[string]File {
		check(t, os.RemoveAll(share))
		check(t, os.Mkdir(share, 0o755))
		fill(t, share, names...)
		l := start(t, config)
		l.Rescan() // it starts once the first scan is saved
		l.awaitScan()
		l.stop()
		return l.files()
	}
	index := restartWith("a", "b")["b"].Index
	restartWith()
	if got := restartWith("a", "b")["b"].Index; got != index {
		t.Errorf("after an empty share: index %d became %d", index, got)
	}
	restartWith("a")
	if got := restartWith("a", "b")["b"].Index; got <= index {
		t.Errorf("after a removal: index %d became %d", index, got)
	}
}

func TestBadStoreNeverStopsSharing(t *testing.T) {
	t.Parallel()
	state, shares := fill(t, t.TempDir(), "db"), []string{fill(t, t.TempDir(), "a")}
	l := start(t, Config{Shares: shares, Store: filepath.Join(state, "db")})
	l.awaitHashes()
	l.offers("a")
	if log := l.stop(); !strings.Contains(log, "damaged") || strings.Count(log, "\n") != 1 {
		t.Errorf("log: %s", log)
	}
	if kept, _ := os.ReadFile(filepath.Join(state, "db.damaged")); string(kept) != "db" {
		t.Errorf("set aside: %q", kept)
	}
}

func TestStoreCatchesUpOnceItCanBeWritten(t *testing.T) {
	t.Parallel()
	state := filepath.Join(t.TempDir(), "absent")
	config := Config{Shares: []string{fill(t, t.TempDir(), "a", "b")}, Store: filepath.Join(state, "db")}
	l := start(t, config)
	l.awaitHashes()
	until(t, "the trouble", func() bool { return l.Trouble() != nil })
	if l.Flush(); !errors.Is(l.Trouble(), os.ErrNotExist) {
		t.Errorf("trouble: %v", l.Trouble())
	}
	check(t, os.Mkdir(state, 0o700))
	until(t, "the save", func() bool { l.Flush(); return l.Trouble() == nil })
	l.stop()

	s := openStore(config.Store, zerolog.Nop())
	defer s.close()
	for name, want := range l.files() {
		e := &entry{folder: want.entry.folder, name: name, stamp: want.entry.stamp}
		if s.recall([]*entry{e}); e.index != want.Index || e.file().SHA1 != want.SHA1 {
			t.Errorf("recalled %+v, want %+v", e.file(), want)
		}
	}
}

// The stamps are those that the files had: no copy of them could have the same.
func TestFormat1IsReadEvenIfItCannotBeWritten(t *testing.T) {
	if filepath.Separator != '/' {
		t.Skip("its paths are those of another system")
	}
	data, err := os.ReadFile("../../../testdata/format1/library.db")
	check(t, err)
	for _, readOnly := range []bool{false, true} {
		s := &store{db: database{path: filepath.Join(t.TempDir(), "db")}}
		check(t, os.WriteFile(s.db.path, data, 0o600))
		s.lastIndex, err = s.db.load(readOnly)
		check(t, err)
		entries := []*entry{
			{folder: &place{share: "/srv/share"}, name: "one.txt", stamp: stamp{4, 1797567264323514134, 1797567264323514134}},
			{folder: &place{"/srv/share", "sub"}, name: "two.txt", stamp: stamp{4, 1797567264323514134, 1797567264323514134}},
			{folder: &place{share: "/var/lib/filbert/downloads"}, name: "done.txt", stamp: stamp{5, 1797567273294131733, 1797567273294131733}},
		}
		s.recall(entries)
		for i, e := range entries {
			if f := e.file(); f.Index != uint32(i+1) || f.SHA1 != sha1.Sum([]byte(strings.TrimSuffix(e.name, ".txt")+"\n")) {
				t.Errorf("read-only %v: recalled %+v", readOnly, f)
			}
		}
		if entries[0].stamp.size++; !s.write(entries) {
			t.Errorf("read-only %v: not opened for writing once it could be: %v", readOnly, *s.trouble.Load())
		}
		s.close()
	}
}

func unseenEntries() []*entry {
	entries, folder := make([]*entry, 400), &place{share: "share"}
	for i := range entries {
		entries[i] = &entry{folder: folder, name: fmt.Sprint("file ", i), stamp: stamp{size: int64(i)}}
	}
	return entries
}

func soundStore(tb testing.TB) []byte {
	path, entries := filepath.Join(tb.TempDir(), "db"), unseenEntries()
	s := openStore(path, zerolog.Nop())
	s.recall(entries)
	s.save(entries)
	for _, e := range entries {
		e.hash.Store(&wire.SHA1{1, byte(e.stamp.size)})
	}
	s.save(entries)
	s.close()
	data, err := os.ReadFile(path)
	check(tb, err)
	return data
}

// useDamaged fails if the store gives a wrong answer, and reports whether it was set aside.
func useDamaged(t *testing.T, data []byte, whileOpen func(path string)) bool {
	path, entries := filepath.Join(t.TempDir(), "db"), unseenEntries()
	check(t, os.WriteFile(path, data, 0o600))
	s := openStore(path, zerolog.Nop())
	defer s.close()
	s.db.bolt.NoSync = true
	whileOpen(path)
	s.recall(entries)
	indexes := map[uint32]bool{}
	for _, e := range entries {
		if hash := e.file().SHA1; indexes[e.index] || !hash.IsZero() && hash != (wire.SHA1{1, byte(e.stamp.size)}) {
			t.Fatalf("recalled %+v", e.file())
		}
		indexes[e.index] = true
		e.stamp.modified++
	}
	s.save(entries)
	s.prune("share", func(index uint32) bool { return index%2 == 0 })
	_, err := os.Stat(path + ".damaged")
	return err == nil
}

func TestDamageThatBboltCannotSurvive(t *testing.T) {
	t.Parallel()
	sound, pageSize, order := soundStore(t), os.Getpagesize(), binary.NativeEndian
	const branch, leaf, freelist = 1, 2, 16
	everyPage := func(kind uint16, spoil func(page []byte)) []byte {
		data := bytes.Clone(sound)
		for at := 0; at < len(data); at += pageSize {
			if order.Uint16(data[at+8:]) == kind {
				spoil(data[at:])
			}
		}
		return data
	}
	damaged := map[string][]byte{
		"cut short":     sound[:3*pageSize],
		"a loop":        everyPage(branch, func(page []byte) { copy(page[24:32], page[:8]) }),
		"a huge key":    everyPage(branch, func(page []byte) { order.PutUint32(page[20:], 1<<30) }),
		"a huge leaf":   everyPage(leaf, func(page []byte) { order.PutUint32(page[12:], 1<<31) }),
		"a huge list":   everyPage(freelist, func(page []byte) { order.PutUint32(page[12:], 1<<31) }),
		"a wild page":   everyPage(freelist, func(page []byte) { order.PutUint64(page[16:], 1<<40) }),
		"a changed key": bytes.ReplaceAll(sound, []byte("file 123"), []byte("file 12x")),
	}
	for name, data := range damaged {
		if !useDamaged(t, data, func(string) {}) {
			t.Errorf("%s: not set aside", name)
		}
	}
	if useDamaged(t, sound, func(string) {}) {
		t.Error("a sound store was set aside")
	}
	cut := false // Windows does not allow it
	if setAside := useDamaged(t, sound, func(path string) { cut = os.Truncate(path, int64(2*pageSize)) == nil }); setAside != cut {
		t.Error("cut short while mapped: not set aside")
	}
}

func FuzzDamagedStore(f *testing.F) {
	sound, pageSize := soundStore(f), os.Getpagesize()
	for seed := range uint64(20) {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, seed uint64) {
		random, data := rand.New(rand.NewPCG(seed, 0)), bytes.Clone(sound)
		for range 1 + random.IntN(8) {
			// The start of a page holds its structure.
			at := random.IntN(len(data)/pageSize)*pageSize + random.IntN(16<<random.IntN(8))
			data[at] ^= 1 << random.IntN(8)
		}
		useDamaged(t, data, func(string) {})
	})
}
