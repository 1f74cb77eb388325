package cache

import (
	"bytes"
	"context"
	"crypto/sha1"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/thex"
	"github.com/filbert-p2p/filbert/node/internal/files/tiger"
	"github.com/filbert-p2p/filbert/node/wire"
)

var owner = Holder{Servent: wire.GUID{1}}

type rig struct {
	*Cache
	t *testing.T
}

func start(t *testing.T, folder string, limit int64) rig {
	c := Open(Config{Folder: folder, Limit: limit, Claim: func() error { return nil }})
	var running sync.WaitGroup
	running.Go(func() { c.Run(t.Context()) })
	t.Cleanup(running.Wait)
	return rig{c, t}
}

func content(seed byte, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data) // it never fails
	return data
}

func (r rig) pass(data []byte, from, to int) {
	_, _ = r.Filler(sha1.Sum(data), int64(len(data)), int64(from), owner).Write(data[from:to]) // it never fails
	synctest.Wait()
}

func (r rig) carry(data []byte) { r.pass(data, 0, len(data)) }

// with reports whether the file is kept.
func (r rig) with(data []byte, do func(*File)) bool {
	file := r.Open(context.Background(), sha1.Sum(data))
	if file != nil {
		defer file.Close()
		do(file)
	}
	return file != nil
}

func (r rig) want(what string, kept bool, files ...[]byte) {
	r.t.Helper()
	for _, data := range files {
		if r.with(data, func(f *File) {
			if got, _ := io.ReadAll(f.Content); !bytes.Equal(got, data) {
				r.t.Errorf("%s: wrong bytes", what)
			}
		}) != kept {
			r.t.Errorf("%s: kept is %t", what, !kept)
		}
	}
}

func (r rig) wantNames(what string, count int) {
	r.t.Helper()
	if names, _ := os.ReadDir(r.config.Folder); len(names) != count {
		r.t.Errorf("%s: the folder has %v, want %d names", what, names, count)
	}
}

func TestRangesMakeAFileOnlyIfItMatchesItsHash(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, data := start(t, t.TempDir(), 1<<20), content(1, 600_000)
		r.pass(data, 1, len(data))
		r.want("with a byte missing", false, data)
		_, _ = r.Filler(sha1.Sum(data), int64(len(data)), 0, owner).Write([]byte{^data[0]})
		r.want("with a wrong byte", false, data)
		r.wantNames("after that", 0)

		r.pass(data, 400_000, 600_000)
		r.pass(data, 0, 100_000)
		r.pass(data, 50_000, 450_000)
		r.want("whole", true, data)
		r.with(data, func(f *File) {
			tree, _ := tiger.Read(bytes.NewReader(data), int64(len(data)))
			if got, _ := io.ReadAll(f.Tree); !bytes.Equal(got, thex.Marshal(tree)) {
				t.Error("wrong tree")
			}
		})
	})
}

func TestLeastUsedFileGoes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := start(t, t.TempDir(), 3000)
		favourite, old, recent := content(1, 1000), content(2, 1000), content(3, 1000)
		r.carry(favourite)
		r.with(favourite, func(f *File) { f.Used(); f.Used() })
		for _, data := range [][]byte{old, recent} {
			time.Sleep(time.Second)
			r.carry(data)
		}
		r.carry(content(4, 3001))
		r.pass(content(5, 3000), 0, 0)
		r.want("after one that is too large, and a mere claim", true, favourite, old, recent)
		time.Sleep(draftRest)
		r.carry(content(6, 1000))
		r.want("the older of those used once", false, old)
		r.want("the others", true, favourite, recent)
		for seed := range byte(8) {
			time.Sleep(time.Second)
			r.carry(content(10+seed, 1000))
		}
		r.want("the favourite, in the end", false, favourite)
		r.wantNames("three files", 6)
	})
}

func TestStartKeepsOnlyWhatIsWholeAndUnchanged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := start(t, t.TempDir(), 10_000)
		var files [][]byte
		for seed := range byte(5) {
			files = append(files, content(seed, 1000))
			r.carry(files[seed])
		}
		r.pass(content(9, 1000), 0, 500)
		path := func(i int, suffix string) string { return r.path(sha1.Sum(files[i]), suffix) }
		for _, err := range []error{
			os.Remove(path(1, recordSuffix)), os.Remove(path(2, contentSuffix)), os.WriteFile(path(3, recordSuffix), []byte(`{"size":`), 0o600),
			os.Chtimes(path(4, contentSuffix), time.Time{}, time.Unix(1, 0)),
			os.WriteFile(filepath.Join(r.config.Folder, "."+filepath.Base(path(0, recordSuffix))+".filbert-draft"), nil, 0o600),
			os.WriteFile(filepath.Join(r.config.Folder, "notes.json"), nil, 0o600),
		} {
			if err != nil {
				t.Fatal(err)
			}
		}
		next := start(t, r.config.Folder, 10_000) // as if the first had been killed
		next.want("the sound one", true, files[0])
		next.want("the others", false, files[1:]...)
		next.wantNames("with a file that is not ours", 3)
		start(t, r.config.Folder, 0).wantNames("with no room", 1)
	})
}

func TestDraftsAreBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := start(t, t.TempDir(), 10_000)
		for seed := range byte(maxDrafts + 5) {
			r.pass(content(seed, 100), 0, 1)
		}
		r.wantNames("many", maxDrafts)
		time.Sleep(draftLife * 12 / 10)
		r.wantNames("idle", 0)

		crumbs, rival := content(1, 6000), content(2, 6000)
		for i := 0; i < len(crumbs); i += 2 {
			r.pass(crumbs, i, i+1)
		}
		if got := len(r.drafts[sha1.Sum(crumbs)].have); got != maxSpans {
			t.Errorf("%d ranges", got)
		}
		r.carry(rival)
		r.want("one that does not fit beside a busy draft", false, rival)
		time.Sleep(draftRest)
		r.carry(rival)
		r.want("once that rests", true, rival)
	})
}

func TestEntriesAndHoldersAreBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, data := start(t, t.TempDir(), 1<<20), content(1, 10)
		for i := range maxEntries {
			r.entries[wire.SHA1{byte(i), byte(i >> 8), 1}] = &entry{Size: 1}
		}
		r.carry(data)
		if files, _, _ := r.Usage(); files != maxEntries {
			t.Errorf("%d files", files)
		}
		r.with(data, func(f *File) {
			for i := range byte(maxHolders) {
				f.Admit(Holder{Servent: wire.GUID{2, i}})
			}
			if f.HeldBy(owner) {
				t.Error("the oldest holder is still there")
			}
			for _, h := range slices.Clone(f.entry.Holders) {
				r.want("while it has a holder", true, data)
				f.Withdraw(h)
			}
		})
		r.wantNames("with no holder", 0)
	})
}

func TestFolderThatCannotBeWrittenCostsOnlyTheCopy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, data := start(t, filepath.Join(os.DevNull, "cache"), 1000), content(1, 10)
		if n, err := r.Filler(sha1.Sum(data), 10, 0, owner).Write(data); n != 10 || err != nil {
			t.Errorf("wrote %d: %v", n, err)
		}
		r.want("the file", false, data)
	})
}
