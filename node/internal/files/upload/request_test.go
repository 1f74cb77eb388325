package upload

import (
	"crypto/sha1"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/library"
	"github.com/filbert-p2p/filbert/node/wire"
)

const home = "127.0.0.1"

func urnOf(content string) string { return wire.SHA1(sha1.Sum([]byte(content))).String() }

func TestFormsOfRequest(t *testing.T) {
	shared, folder := share(t, map[string]string{
		"a b": "space", "a%20b": "percent", "café 100%+x.txt": "odd", "empty": "", "x HTTP": "versionlike", ".hidden": "secret",
	})
	s := New(Config{Library: shared})
	for request, want := range map[string]string{
		"GET /get/1/a b HTTP/1.0":                                          "space",
		"GET /get/1/a b/ HTTP/1.0":                                         "space",
		"GET /get/1/a%20b HTTP/1.1\nHost: x":                               "space",
		"GET /get/1/a+b HTTP":                                              "space",
		"GET /get/1/a b":                                                   "space",
		"GET http://127.0.0.1:6346/get/1/a%20b HTTP/1.1":                   "space",
		"GET /get/2/a%20b HTTP/1.0":                                        "percent",
		"GET /get/2/a%2520b HTTP/1.1":                                      "percent",
		"GET /get/3/caf\xE9 100%+x.txt HTTP/1.0":                           "odd",
		"GET /get/3/cafe%CC%81%20100%25+x.txt HTTP/1.1":                    "odd",
		"GET /get/4/empty HTTP/1.1\nRange: bytes=0-":                       "",
		"GET /get/5/x HTTP HTTP/1.0":                                       "versionlike",
		"GET /get/3/a b HTTP/1.0":                                          "space",
		"GET /uri-res/N2R?" + urnOf("odd") + " HTTP/1.1":                   "odd",
		"GET /uri-res/N2R?urn%3Asha1%3A" + urnOf("odd")[9:]:                "odd",
		"GET /get/1/a b HTTP/1.1\nX-Gnutella-Content-URN: " + urnOf("odd"): "odd",
	} {
		r := connect(t, s, home).fetch(request)
		if r.status != 200 || r.body != want || r.Get("X-Gnutella-Content-URN") != urnOf(want) {
			t.Errorf("%q: got %+v, want %q", request, r, want)
		}
	}
	for request, want := range map[string]int{
		"GET /get/1/other HTTP/1.1":                                          404,
		"GET /get/1/ HTTP/1.1":                                               404,
		"GET /get/4294967297/a b HTTP/1.1":                                   404,
		"GET /get/1/.hidden HTTP/1.1":                                        404,
		"GET /get/1/../" + filepath.Base(folder) + "/a b":                    404,
		"GET /get/1/..%2F" + filepath.Base(folder) + "%2Fa b":                404,
		"GET " + folder + "/empty HTTP/1.1":                                  404,
		"GET /uri-res/N2R?" + urnOf("secret"):                                404,
		"GET /uri-res/N2R?rubbish":                                           404,
		"GET /get/1/a b HTTP/1.1\nX-Gnutella-Content-URN: " + urnOf("other"): 404,
		"POST /get/1/a b HTTP/1.1":                                           405,
	} {
		p := connect(t, s, home)
		if r := p.ask(request); r.status != want || r.Get("Content-Length") != "0" || p.rest() != "" {
			t.Errorf("%q: got %+v, want %d and no body", request, r, want)
		}
	}
}

func TestRanges(t *testing.T) {
	shared, _ := share(t, map[string]string{"f": "0123456789"})
	s := New(Config{Library: shared})
	file, _ := shared.ByIndex(1)
	for field, want := range map[string]struct {
		status     int
		span, body string
	}{
		"bytes=2-4":                    {206, "bytes 2-4/10", "234"},
		"bytes=7-":                     {206, "bytes 7-9/10", "789"},
		"Bytes 7-99":                   {206, "bytes 7-9/10", "789"},
		"bytes=-2":                     {206, "bytes 8-9/10", "89"},
		"bytes=-20":                    {206, "bytes 0-9/10", "0123456789"},
		"bytes=0-0,5-":                 {206, "bytes 0-0/10", "0"},
		"bytes=9-18446744073709551615": {206, "bytes 9-9/10", "9"},
		"bytes=10-":                    {416, "bytes */10", ""},
		"bytes=20-30":                  {416, "bytes */10", ""},
		"bytes=-0":                     {416, "bytes */10", ""},
		"bytes=5-2":                    {400, "", ""},
		"bytes=x-":                     {400, "", ""},
		"bytes=--1":                    {400, "", ""},
		"bytes=-":                      {400, "", ""},
		"pages=1-2":                    {200, "", "0123456789"},
		"bytes=8-\nIf-Range: " + file.Modified.UTC().Format(http.TimeFormat): {206, "bytes 8-9/10", "89"},
		"bytes=8-\nIf-Range: Mon, 01 Jan 2001 00:00:00 GMT":                  {200, "", "0123456789"},
	} {
		r := connect(t, s, home).fetch("GET /get/1/f HTTP/1.1", "Range: "+field)
		if r.status != want.status || r.Get("Content-Range") != want.span || r.body != want.body {
			t.Errorf("%q: got %+v, want %+v", field, r, want)
		}
	}
}

func FuzzRequest(f *testing.F) {
	shared, _ := share(f, map[string]string{"f": "0123456789"})
	file, _ := shared.ByIndex(1)
	f.Add("GET /get/1/%66/ HTTP/1.1", "bytes=1-2,3-")
	f.Fuzz(func(t *testing.T, line, ranges string) {
		r := parseRequest(wire.Head{Line: line, Fields: []wire.Field{{Name: "Range", Value: ranges}}})
		for _, name := range []string{"If-Match", "If-None-Match", "If-Unmodified-Since", "If-Modified-Since"} {
			asked := request{Head: wire.Head{Fields: []wire.Field{{Name: name, Value: ranges}}}}
			if outcome, unmet := asked.unmetCondition(file); unmet && outcome != Changed && outcome != Unchanged {
				t.Errorf("%s gives %v", name, outcome)
			}
		}
		if found, ok := r.find(shared); ok && found != file {
			t.Errorf("found %+v", found)
		}
		if s, ok := r.span(file); ok && (s.offset < 0 || s.length < 0 || s.offset+s.length > file.Size) {
			t.Errorf("span %+v", s)
		}
	})
}

func TestRecordedRequests(t *testing.T) {
	captures := os.Getenv("FILBERT_CAPTURES")
	if captures == "" {
		t.Skip("FILBERT_CAPTURES is not set")
	}
	files := map[string]string{
		"sample pushed.txt": noise(100), "sample café 100%+x.txt": noise(200),
		"sample with spaces.txt": noise(2000), "violet two.txt": noise(300), "by hash": noise(4000),
	}
	shared, _ := share(t, files)
	for recording, want := range map[string]string{
		"0.4/gtkg-0.13-http-req-after-giv.bin":               files["sample pushed.txt"],
		"0.4/gtkg-0.13-http-req-fresh.bin":                   files["sample café 100%+x.txt"],
		"0.4/gtkg-0.13-http-req-resume.bin":                  files["sample with spaces.txt"][1200:],
		"0.4/gtkg-0.80b-http-req-after-giv.bin":              files["sample pushed.txt"],
		"0.4/gtkg-0.80b-http-req-fresh.bin":                  files["sample café 100%+x.txt"],
		"0.4/gtkg-0.80b-http-req-resume.bin":                 files["sample with spaces.txt"][688:],
		"gtk-gnutella/gtkg-1.2.3-http-request.bin":           files["violet two.txt"],
		"gtk-gnutella/gtkg-1.2.3-http-request-after-giv.bin": files["by hash"],
		"limewire/limewire-4.9-http-request.bin":             files["by hash"][:3000],
	} {
		data, err := os.ReadFile(filepath.Join(captures, recording))
		check(t, err)
		request := strings.TrimSuffix(string(data), "\r\n\r\n")
		// The content behind a recorded hash is not in the recording.
		if at := strings.Index(request, "urn:sha1:"); at >= 0 {
			ours := urnOf(files["by hash"])
			request = strings.ReplaceAll(request, request[at:at+len(ours)], ours)
		}
		if r := connect(t, New(Config{Library: shared}), home).fetch(request); r.body != want {
			t.Errorf("%s: got %v and %d bytes, want %d", recording, r.Head, len(r.body), len(want))
		}
	}
}

func TestStandardClientOverTCP(t *testing.T) {
	content := noise(2*maxPiece + 1)
	shared, _ := share(t, map[string]string{"naïve.html": content})
	url := "http://" + listen(t, New(Config{Library: shared, Agent: "Filbert/test"})) + "/uri-res/N2R?" + urnOf(content)
	client := http.Client{Transport: new(http.Transport)}
	defer client.CloseIdleConnections()
	response, err := client.Get(url)
	check(t, err)
	defer response.Body.Close()
	if body, err := io.ReadAll(response.Body); err != nil || string(body) != content {
		t.Errorf("got %d bytes, %v", len(body), err)
	}
	for name, want := range map[string]string{
		"Server": "Filbert/test", "Content-Type": "application/octet-stream",
		"Content-Disposition": "attachment; filename*=utf-8''na%C3%AFve.html",
	} {
		if got := response.Header.Get(name); got != want {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
}

func TestKeepAlive(t *testing.T) {
	shared, _ := share(t, map[string]string{"f": "0123456789"})
	synctest.Test(t, func(t *testing.T) {
		s := New(Config{Library: shared})
		p := connect(t, s, home)
		head := p.ask("HEAD /get/1/f HTTP/1.1")
		past := p.fetch("GET /get/1/f HTTP/1.1", "Range: bytes=10-")
		part := p.fetch("\r\nGET /get/1/f HTTP/1.0", "Connection: keep-alive", "Range: bytes=8-")
		if head.Get("Content-Length") != "10" || past.status != 416 || part.body != "89" {
			t.Errorf("got %+v, %+v, %+v", head, past, part)
		}
		if start := time.Now(); p.rest() != "" || time.Since(start) != idleTimeout {
			t.Errorf("an idle connection lasted %v", time.Since(start))
		}
		for _, last := range []string{"HTTP/1.0", "HTTP/1.1\nConnection: Close", "HTTP/1.1\nContent-Length: 10"} {
			p, start := connect(t, s, home), time.Now()
			if r := p.ask("GET /get/1/f " + last); r.Get("Connection") != "close" || p.rest() != "0123456789" || time.Since(start) > 0 {
				t.Errorf("%q: the connection stayed open", last)
			}
		}
	})
}

func TestGiv(t *testing.T) {
	shared, _ := share(t, map[string]string{"a b": "pushed"})
	s, servent := New(Config{Library: shared}), wire.NewGUID()
	for index, name := range map[uint32]wire.Text{1: "a b", 0: "file"} {
		p := pipe(t, home, func(conn net.Conn) { s.Giv(t.Context(), conn, servent, index, nil) })
		head, err := wire.ReadHead(p)
		check(t, err)
		if giv, err := wire.ParseGiv(head.Line); giv != (wire.Giv{Index: index, Servent: servent, Name: name}) {
			t.Errorf("got %+v, %v", giv, err)
		}
		if r := p.fetch("GET /uri-res/N2R?" + urnOf("pushed") + " HTTP/1.1"); r.body != "pushed" {
			t.Errorf("got %+v", r)
		}
	}
}

func TestFilesThatAreNotAsListed(t *testing.T) {
	shared, folder := share(t, map[string]string{"changed": "old", "removed": "old"})
	check(t, os.WriteFile(filepath.Join(folder, "changed"), []byte("new"), 0o644))
	check(t, os.Remove(filepath.Join(folder, "removed")))
	unscanned, err := library.New(library.Config{Shares: []string{folder}})
	check(t, err)
	for _, c := range []struct {
		library *library.Library
		path    string
		want    int
	}{{shared, "1/changed", 503}, {shared, "2/removed", 404}, {unscanned, "1/changed", 503}} {
		if r := connect(t, New(Config{Library: c.library}), home).fetch("GET /get/" + c.path); r.status != c.want {
			t.Errorf("%s: got %+v, want %d", c.path, r, c.want)
		}
	}
}

func TestGivHasNoNameThatLimeWireCannotUnescape(t *testing.T) {
	shared, _ := share(t, map[string]string{"100% pure": "pushed"})
	s := New(Config{Library: shared})
	head, err := wire.ReadHead(pipe(t, home, func(conn net.Conn) { s.Giv(t.Context(), conn, wire.NewGUID(), 1, nil) }))
	if err != nil || !strings.HasSuffix(head.Line, "/file") {
		t.Errorf("got %q, %v", head.Line, err)
	}
}
