//go:build linux

package interop

import (
	"crypto/sha1"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
)

// file is one that a host shares.
type file struct {
	name string
	size int64
	path string
}

// newWord returns a word that is in no other name, so that a search has one owner.
func newWord() string {
	word := make([]byte, 7)
	for i := range word {
		word[i] = "bcdfghjklmnpqrstvwxz"[rand.IntN(20)]
	}
	return string(word)
}

// share adds a file, whose content follows from its name, before the host starts.
func share(owner host, name string, size int64) file {
	seed := sha1.Sum([]byte(name))
	return shareContent(owner, name, io.LimitReader(rand.NewChaCha8([32]byte(append(seed[:], seed[:]...))), size))
}

// shareSmall keeps above 4 KiB: 0.13 never finishes a file that arrives in one read with its header.
func shareSmall(owner host, name string) file { return share(owner, name, 5<<10+rand.Int64N(20<<10)) }

func shareCopy(owner host, name string, original file) file {
	content := must(os.Open(original.path))
	defer content.Close()
	return shareContent(owner, name, content)
}

// shareSparse adds a file that takes no room. Its ends differ, so that a wrapped offset shows.
func shareSparse(owner host, name string, size int64) file {
	f := shareSmall(owner, name)
	sparse := must(os.OpenFile(f.path, os.O_WRONLY, 0))
	defer sparse.Close()
	must(sparse.WriteAt([]byte(name), size-int64(len(name))))
	f.size = size
	return f
}

func shareContent(owner host, name string, content io.Reader) file {
	path := filepath.Join(owner.place().shareDir(), name)
	out := must(os.Create(path))
	defer out.Close()
	return file{name, must(io.Copy(out, content)), path}
}

func hashOf(path string) string {
	content, hash := must(os.Open(path)), sha1.New()
	defer content.Close()
	must(io.Copy(hash, content))
	return fmt.Sprintf("%x", hash.Sum(nil))
}
