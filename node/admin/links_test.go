package admin

import (
	"compress/gzip"
	"crypto/sha1"
	"encoding/pem"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

var (
	song    = strings.Repeat("la", 50_000)
	songURN = wire.SHA1(sha1.Sum([]byte(song))).String()
)

func website(w http.ResponseWriter, r *http.Request) {
	switch r.URL.Path {
	case "/go":
		w.Header().Set("Location", r.URL.RawQuery)
		w.WriteHeader(http.StatusFound)
		return
	case "/loop":
		http.Redirect(w, r, "loop", http.StatusPermanentRedirect)
		return
	case "/hints":
		w.WriteHeader(http.StatusEarlyHints)
	case "/chatter":
		for range 9 {
			w.WriteHeader(http.StatusEarlyHints)
		}
	case "/named", "/uri-res/N2R":
		w.Header().Set("Content-Disposition", `attachment; filename*=UTF-8''..%2F..%2Fcaf%C3%A9.ogg`)
	case "/chunked":
		_, _ = io.WriteString(w, song)
		return
	case "/long":
		_, _ = io.WriteString(w, strings.Repeat(song, 170))
		return
	case "/a.tgz":
		w.Header().Set("Content-Encoding", "gzip")
		_, _ = io.WriteString(w, song)
		return
	case "/gzip":
		w.Header().Set("Content-Encoding", "gzip")
		packer := gzip.NewWriter(w)
		defer packer.Close()
		_, _ = io.WriteString(packer, song)
		return
	}
	http.ServeContent(w, r, "", time.Time{}, strings.NewReader(song))
}

func TestWebSources(t *testing.T) {
	plain, secure := httptest.NewServer(http.HandlerFunc(website)), httptest.NewUnstartedServer(http.HandlerFunc(website))
	secure.Config.ErrorLog = log.New(io.Discard, "", 0)
	secure.StartTLS()
	defer plain.Close()
	defer secure.Close()
	roots := filepath.Join(t.TempDir(), "roots.pem")
	check(t, os.WriteFile(roots, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: secure.Certificate().Raw}), 0o600))
	t.Setenv("SSL_CERT_FILE", roots)
	spell := strings.NewReplacer("$H", plain.URL, "$S", secure.URL, "$U", songURN, "$WRONG", strings.Replace(secure.URL, "127.0.0.1", "localhost", 1))
	for _, c := range []struct{ query, name, fault string }{
		{query: "xt=$U&amp;dn=a.ogg&amp;xs=$H/b", name: "a.ogg"},
		{query: "xt=$U&xs=$H/uri-res/N2R?urn:tree:tiger:AA&xs=$H/é", name: "é"},
		{query: "xs=$H/go?../files/a b%.ogg", name: "a b%.ogg"},
		{query: "xs=$H/go?$H/go?/named", name: "café.ogg"},
		{query: "xs=$H/uri-res/N2R?$U", name: "café.ogg"},
		{query: "dn=mine&xs=$H/named", name: "mine"},
		{query: "xs=$H/hints", name: "hints"},
		{query: "xs=$H/chunked", name: "chunked"},
		{query: "xt=$U&xl=100000&xs=$H/gzip", name: "gzip"},
		{query: "xs=$H/a.tgz", name: "a.tgz"},
		{query: "xs=$H/loop", fault: "more than 5 times"},
		{query: "xs=$H/go?ftp://127.0.0.1/a", fault: "neither http"},
		{query: "xs=$S/a", name: "a"},
		{query: "xs=$H/go?$S/a", name: "a"},
		{query: "xt=$U&xs=$S/go?$H/a", name: "a"},
		{query: "xs=$S/go?$H/a", fault: "leaves https"},
		{query: "xs=$WRONG/a", fault: "certificate"},
		{query: "xs=$H/chatter", fault: "interim"},
		{query: "xs=$H/long", fault: "16 MiB"},
	} {
		if runtime.GOOS != "linux" && strings.Contains(c.query, "$S") {
			continue // SSL_CERT_FILE is not read there
		}
		dir := t.TempDir()
		path, err := node.Get(t.Context(), "magnet:?"+spell.Replace(c.query), node.GetOptions{Dir: dir})
		got, _ := os.ReadFile(path)
		if c.fault != "" && (err == nil || !strings.Contains(err.Error(), c.fault)) ||
			c.fault == "" && (path != filepath.Join(dir, c.name) || string(got) != song) {
			t.Errorf("%s: got %q, %v", c.query, path, err)
		}
	}
}

func TestLinkOfTwoFilesGivesTwoDownloads(t *testing.T) {
	site := httptest.NewServer(http.HandlerFunc(website))
	defer site.Close()
	link, dir := "magnet:?xt.1="+songURN+"&dn.1=a&xs.1="+site.URL+"/1&xs.1=ftp://127.0.0.1/1&dn.2=b&xs.2="+site.URL+"/2", t.TempDir()
	_, err := node.Get(t.Context(), link, node.GetOptions{Dir: dir})
	if files, _ := os.ReadDir(dir); err != nil || len(files) != 2 {
		t.Errorf("Get left %v, %v", files, err)
	}
	p := startPort(t, Config{}, func(c *node.Config) { c.DownloadDir = t.TempDir() })
	body := p.ask(`POST /api/v1/downloads {"link":"` + link + `"}`).body
	if !strings.Contains(body, `"also"`) || !strings.Contains(body, "ftp://") || len(p.node.Downloads()) != 2 {
		t.Errorf("the API answered %s", body)
	}
}

func TestFileKnownByHashIsNamedByItsHit(t *testing.T) {
	shared := t.TempDir()
	check(t, os.WriteFile(filepath.Join(shared, "blue moon.ogg"), []byte(song), 0o600))
	hub := startNode(t, func(c *node.Config) { c.Share = []string{shared} })
	var path string
	await(t, "the file", func() bool {
		path, _ = node.Get(t.Context(), "magnet:?xt="+songURN, node.GetOptions{Dir: t.TempDir(), Listen: "127.0.0.1:0", Connect: []string{hub.Addr().String()}})
		return path != ""
	})
	if filepath.Base(path) != "blue moon.ogg" {
		t.Errorf("saved as %s", path)
	}
}

func TestRedirectDoesNotGetRoundABan(t *testing.T) {
	site := httptest.NewServer(http.HandlerFunc(website))
	defer site.Close()
	n := startNode(t, func(c *node.Config) { c.DownloadDir = t.TempDir() })
	_, err := n.Ban("127.0.0.9", time.Hour, "")
	check(t, err)
	_, err = n.AddDownload("magnet:?xs=" + site.URL + "/go?" + strings.Replace(site.URL, "127.0.0.1", "127.0.0.9", 1))
	check(t, err)
	await(t, "the refusal", func() bool {
		sources := n.Downloads()[0].Sources
		return len(sources) > 0 && strings.Contains(sources[0].Error, "banned")
	})
}
