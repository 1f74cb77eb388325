package answer

import (
	"testing"

	"github.com/filbert-p2p/filbert/node/internal/files/library"
	"github.com/filbert-p2p/filbert/node/wire"
)

func TestOnlySoManyCopiesAreCompared(t *testing.T) {
	for copies, want := range map[int]wire.Text{256: "song", 257: "song copy"} {
		files := distinct(func(yield func(library.File) bool) {
			for range copies {
				yield(library.File{Name: "song copy", SHA1: wire.SHA1{1}})
			}
			yield(library.File{Name: "song", SHA1: wire.SHA1{1}})
		}, "song", 10)
		if len(files) != 1 || files[0].Name != want {
			t.Errorf("after %d copies: got %v, want %q", copies, files, want)
		}
	}
}

func TestUnhashedFilesAreNoCopies(t *testing.T) {
	files := distinct(func(yield func(library.File) bool) {
		_ = yield(library.File{Name: "a"}) && yield(library.File{Name: "b"})
	}, "", 10)
	if len(files) != 2 {
		t.Errorf("got %v", files)
	}
}

func TestCopyWhoseOwnNameMatchesIsNamed(t *testing.T) {
	files := distinct(func(yield func(library.File) bool) {
		_ = yield(library.File{Folder: "jazz", Name: "1.ogg", SHA1: wire.SHA1{1}}) &&
			yield(library.File{Name: "jazz standard.ogg", SHA1: wire.SHA1{1}})
	}, "jazz", 1)
	if len(files) != 1 || files[0].Name != "jazz standard.ogg" {
		t.Errorf("got %v", files)
	}
}
