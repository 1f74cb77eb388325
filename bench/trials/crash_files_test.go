//go:build linux

package trials

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha1"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

// stockist is a node with files to download.
type stockist struct {
	*process
	stock   []stocked
	startUp time.Duration
}

type stocked struct {
	name, link string
	content    []byte
	hash       wire.SHA1
}

// newStockist offers files of 20 kB to 2 MB, the largest first. Every other link has no hash.
func newStockist(t *testing.T, random *rand.Rand, files int, flags ...string) *stockist {
	dir, s := t.TempDir(), new(stockist)
	for i := range files {
		content := make([]byte, int(2e6/math.Pow(100, float64(i)/float64(files))))
		for at := range content {
			content[at] = byte(random.Uint32())
		}
		file := stocked{name: fmt.Sprintf("stock%03d.bin", i), content: content, hash: sha1.Sum(content)}
		writeFile(t, filepath.Join(dir, file.name), content)
		s.stock = append(s.stock, file)
	}
	began := time.Now()
	s.process = serve(t, nil, append(flags, "--share="+dir)...)
	s.startUp = time.Since(began)
	await(t, "the stock's hashes", time.Minute, func() bool { return must(s.Stats(t.Context())).Library.Hashed == files })
	offered := libraryOf(s.process)
	for i := range s.stock {
		file := &s.stock[i]
		if file.link = fmt.Sprintf("http://%s/get/%d/%s", s.Listen, offered[file.name].Index, file.name); i%2 == 0 {
			file.link += fmt.Sprintf("#size=%d,sha1=%s", len(file.content), file.hash.String()[len("urn:sha1:"):])
		}
	}
	return s
}

// libraryOf returns a node's shared files by name.
func libraryOf(p *process) map[string]node.SharedFile {
	reply := must(http.Get("http://" + p.Admin + "/api/v1/library")) //nolint:bodyclose // the next line does
	defer reply.Body.Close()
	var page struct{ Items []node.SharedFile }
	if err := json.NewDecoder(reply.Body).Decode(&page); err != nil {
		p.t.Fatal(err)
	}
	files := map[string]node.SharedFile{}
	for _, file := range page.Items {
		files[string(file.Name)] = file
	}
	return files
}

func writeFile(t *testing.T, path string, content []byte) {
	t.Helper()
	if err := os.WriteFile(path, content, 0o644); err != nil {
		t.Fatal(err)
	}
}

// restlessShare is a folder of files that change in their last byte, and so never in their size.
type restlessShare struct {
	t       *testing.T
	dir     string
	files   []*restlessFile
	checked int                      // hashes
	roots   map[wire.SHA1]wire.Tiger // as first seen, or as the stockist has them
}

type restlessFile struct {
	name   string
	size   int64
	last   int
	hashes [5]wire.SHA1 // by the last byte
}

func newRestlessShare(t *testing.T) *restlessShare {
	s := &restlessShare{t: t, dir: t.TempDir(), roots: map[wire.SHA1]wire.Tiger{}}
	for i := range 8 {
		file := &restlessFile{name: fmt.Sprintf("restless%d.bin", i), size: 32 << 20 >> i}
		content := make([]byte, file.size)
		writeFile(t, filepath.Join(s.dir, file.name), content)
		for last := range file.hashes {
			content[file.size-1] = byte(last)
			file.hashes[last] = sha1.Sum(content)
		}
		s.files = append(s.files, file)
	}
	return s
}

func (s *restlessShare) churn(ctx context.Context, random *rand.Rand) {
	for ; ctx.Err() == nil; time.Sleep(time.Duration(random.IntN(120)) * time.Millisecond) {
		file := s.files[random.IntN(len(s.files))]
		file.last = (file.last + 1) % len(file.hashes)
		content := must(os.OpenFile(filepath.Join(s.dir, file.name), os.O_WRONLY, 0))
		must(content.WriteAt([]byte{byte(file.last)}, file.size-1))
		content.Close()
	}
}

// check holds each hash that a node offers to the file. Nothing may have changed since its start.
func (s *restlessShare) check(p *process, source *stockist) {
	right := map[string]wire.SHA1{}
	for _, file := range source.stock {
		right[file.name] = file.hash
	}
	for _, file := range libraryOf(source.process) {
		s.roots[file.SHA1] = file.Tiger
	}
	offered := libraryOf(p)
	for _, file := range s.files {
		if right[file.name] = file.hashes[file.last]; offered[file.name].Size != file.size {
			s.t.Errorf("%s is offered as %+v", file.name, offered[file.name])
		}
	}
	for name, file := range offered {
		if file.SHA1.IsZero() {
			continue
		}
		if s.checked++; file.SHA1 != right[name] {
			s.t.Errorf("%s is offered as %v, and is %v", name, file.SHA1, right[name])
		}
		if !file.Tiger.IsZero() {
			s.checkTree(p, file)
		}
	}
}

// checkTree wants one root for each SHA-1, through all kills, and a tree with that root.
func (s *restlessShare) checkTree(p *process, file node.SharedFile) {
	if s.roots[file.SHA1] = cmp.Or(s.roots[file.SHA1], file.Tiger); s.roots[file.SHA1] != file.Tiger {
		s.t.Errorf("%s has the root %v, and had %v", file.Name, file.Tiger, s.roots[file.SHA1])
	}
	reply := must(http.Get("http://" + p.Listen + "/uri-res/N2X?" + file.SHA1.String())) //nolint:bodyclose // the next line does
	defer reply.Body.Close()
	if !bytes.Contains(must(io.ReadAll(reply.Body)), file.Tiger[:]) {
		s.t.Errorf("%s has a root and no tree: %s", file.Name, reply.Status)
	}
}
