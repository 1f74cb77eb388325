//go:build linux

package trials

import (
	"bytes"
	"crypto/sha1"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

var earlier = flag.String("earlier", "", "the released binary, to work with and to time ten downloaders against")

const filmName = "film.avi"

func noise(size int) []byte {
	content := make([]byte, size)
	must(rand.NewChaCha8([32]byte{}).Read(content))
	return content
}

func folderWith(t *testing.T, content []byte) string {
	dir := t.TempDir()
	writeFile(t, filepath.Join(dir, filmName), content)
	return dir
}

// sharing returns a node once it has hashed its one file.
func sharing(t *testing.T, dir string, flags ...string) *process {
	p := serve(t, nil, append(flags, "--share="+dir)...)
	await(t, "the hash", time.Minute, func() bool { return must(p.Stats(t.Context())).Library.Hashed == 1 })
	return p
}

func magnet(urn string, size int, sources ...string) string {
	link := fmt.Sprintf("magnet:?xt=%s&xl=%d&dn=%s", urn, size, filmName)
	for _, source := range sources {
		link += "&xs=http://" + source + "/get/1/" + filmName
	}
	return link
}

// finish waits for a node's one download, checks the file, and returns the last progress that it saw.
func (p *process) finish(want []byte, patience time.Duration) (last node.Progress) {
	await(p.t, "the download", patience, func() bool {
		d := must(p.Downloads(p.t.Context()))[0]
		if d.State == "active" {
			last = d.Progress
		} else if d.State == "finished" && !bytes.Equal(must(os.ReadFile(d.Path)), want) {
			p.t.Error("the file is wrong")
		}
		return d.State == "finished"
	})
	return last
}

// liar serves wrong bytes at full speed. With a witness it passes off that node's tree as the file's.
func liar(t *testing.T, wrong []byte, witness *process, sent *atomic.Int64) (addr string) {
	var offer string
	var trees http.Handler
	if witness != nil {
		file := libraryOf(witness)[filmName]
		offer = "/uri-res/N2X?" + file.SHA1.String() + ";" + file.Tiger.Digits()
		trees = httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: witness.Listen})
	}
	server := httptest.NewServer(http.HandlerFunc(func(reply http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/uri-res/N2X" {
			trees.ServeHTTP(reply, r)
			return
		}
		reply.Header().Set("X-Thex-URI", offer)
		http.ServeContent(counted{reply, sent}, r, "", time.Time{}, bytes.NewReader(wrong))
	}))
	t.Cleanup(server.Close)
	return server.Listener.Addr().String()
}

type counted struct {
	http.ResponseWriter
	sent *atomic.Int64
}

func (c counted) Write(p []byte) (int, error) {
	n, err := c.ResponseWriter.Write(p)
	c.sent.Add(int64(n))
	return n, err
}

func TestSwarmLiar(t *testing.T) {
	needBinary(t)
	content := noise(100_000_000)
	wrong := bytes.Clone(content)
	for i := 0; i < len(wrong); i += 10_000 {
		wrong[i]++
	}
	dir, forger := folderWith(t, content), sharing(t, folderWith(t, wrong))
	var honest []*process
	var addrs []string
	for n := range 4 {
		honest = append(honest, sharing(t, dir, fmt.Sprintf("--listen=127.0.1.%d:0", n+1), "--upload-rate=8000000"))
		addrs = append(addrs, honest[n].Listen)
	}
	file := libraryOf(honest[0])[filmName]
	sentHonestly := func() (n int64) {
		for _, p := range honest {
			n += int64(must(p.Stats(t.Context())).TransferBytes["out"])
		}
		return n
	}
	for _, c := range []struct {
		name, urn string
		witness   *process
	}{
		{"no tree, root in the link", file.SHA1.Bitprint(file.Tiger), nil},
		{"no tree, SHA-1 alone", file.SHA1.String(), nil},
		{"true tree, SHA-1 alone", file.SHA1.String(), honest[0]},
		{"false tree, root in the link", file.SHA1.Bitprint(file.Tiger), forger},
		{"false tree, SHA-1 alone", file.SHA1.String(), forger},
	} {
		t.Run(c.name, func(t *testing.T) {
			var lies atomic.Int64
			p, before, cheat := serve(t, nil, "--no-share-downloads"), sentHonestly(), liar(t, wrong, c.witness, &lies)
			must(p.AddDownload(t.Context(), magnet(c.urn, len(content), append([]string{cheat}, addrs...)...)))
			began := time.Now()
			last, stats := p.finish(content, 2*time.Minute), must(p.Stats(t.Context()))
			excess := func(n int64) float64 { return 100 * float64(n-int64(len(content))) / float64(len(content)) }
			twice := excess(int64(stats.TransferBytes["in"]))
			t.Logf("%.1f s; %.2f%% fetched twice; the sources sent %.2f%% too much, with trees and what was never read; %d bad blocks",
				time.Since(began).Seconds(), twice, excess(sentHonestly()-before+lies.Load()), stats.BadBlocks)
			if twice > 2 && (c.witness != forger || c.urn != file.SHA1.String()) {
				t.Error("that is more than 2%")
			}
			for _, s := range last.Sources {
				if slices.Contains(addrs, s.Host) && s.State == "failed" {
					t.Errorf("an honest source was dropped: %+v", s)
				}
			}
			var verdicts []string
			for line := range strings.Lines(p.Log()) {
				if strings.Contains(line, "source sent wrong data") {
					verdicts = append(verdicts, line)
				}
			}
			if len(verdicts) != 1 || !strings.Contains(verdicts[0], cheat) {
				t.Errorf("the liar is %s, and the log says %q", cheat, verdicts)
			}
		})
	}
}

func TestSwarmOfTen(t *testing.T) {
	needBinary(t)
	const rate, downloaders = 2_000_000, 10
	content := noise(20_000_000)
	dir := folderWith(t, content)
	race := func(t *testing.T) (took time.Duration) {
		source := sharing(t, dir, fmt.Sprint("--upload-rate=", rate))
		var crowd []*process
		for n := range downloaders {
			crowd = append(crowd, serve(t, nil, fmt.Sprintf("--listen=127.0.1.%d:0", n+1)))
		}
		began := time.Now()
		for _, p := range crowd {
			must(p.AddDownload(t.Context(), magnet(wire.SHA1(sha1.Sum(content)).String(), len(content), source.Listen)))
		}
		for _, p := range crowd {
			p.finish(content, 10*time.Minute)
		}
		took = time.Since(began)
		t.Logf("all had the file after %.1f s; the source sent %.2f copies", took.Seconds(), float64(must(source.Stats(t.Context())).TransferBytes["out"])/float64(len(content)))
		return took
	}
	// Without an earlier binary, the measure is the time that the source needs for ten copies.
	var with, without time.Duration = 0, time.Duration(downloaders*len(content)/rate) * time.Second
	t.Run("with parts", func(t *testing.T) { with = race(t) })
	if *earlier != "" {
		t.Run("earlier", func(t *testing.T) {
			defer func(own string) { *binary = own }(*binary)
			*binary = *earlier
			without = race(t)
		})
	}
	if t.Logf("%.1f times sooner", without.Seconds()/with.Seconds()); 3*with > without {
		t.Error("that is less than three times")
	}
}
