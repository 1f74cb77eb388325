package httpget

import (
	"bufio"
	"bytes"
	"crypto/sha1"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download/span"
	"github.com/filbert-p2p/filbert/node/wire"
)

// playback is a connection that answers with fixed bytes.
type playback struct {
	net.Conn
	answer io.Reader
}

func (p playback) Read(b []byte) (int, error)    { return p.answer.Read(b) }
func (playback) Write(b []byte) (int, error)     { return len(b), nil }
func (playback) SetDeadline(time.Time) error     { return nil }
func (playback) SetReadDeadline(time.Time) error { return nil }

func between(start, end int64) span.Span { return span.Span{Start: start, End: end} }

func TestRecordings(t *testing.T) {
	folder := os.Getenv("FILBERT_CAPTURES")
	if folder == "" {
		t.Skip("FILBERT_CAPTURES is not set")
	}
	type outcome struct {
		code, position int
		body           span.Span
		size           int64
		wait           time.Duration
		reusable       bool
	}
	fresh, resume := Request{Size: -1}, Request{Want: between(600, 1000), Size: 1000}
	whole := between(0, 1000)
	tests := map[string]struct {
		request Request
		want    outcome
	}{
		"gtkg-0.13-http-resp-busy":      {fresh, outcome{code: 503, size: -1}},
		"gtkg-0.13-http-resp-notfound":  {fresh, outcome{code: 404, size: -1}},
		"gtkg-0.13-http-resp-range":     {resume, outcome{code: 200, body: whole, size: 1000}},
		"gtkg-0.13-http-resp-whole":     {fresh, outcome{code: 200, body: whole, size: 1000}},
		"gtkg-0.80b-giv":                {Request{Want: between(69900, 70000), Size: 70000}, outcome{code: 206, body: between(69900, 70000), size: 70000}},
		"gtkg-0.80b-http-resp-busy":     {fresh, outcome{code: 503, size: -1}},
		"gtkg-0.80b-http-resp-notfound": {fresh, outcome{code: 404, size: -1}},
		"gtkg-0.80b-http-resp-range":    {resume, outcome{code: 206, body: resume.Want, size: 1000}},
		"gtkg-0.80b-http-resp-whole":    {fresh, outcome{code: 200, body: whole, size: 1000}},

		"gtkg-1.2.3-giv":                           {fresh, outcome{code: 200, body: whole, size: 1000, reusable: true}},
		"gtkg-1.2.3-http-200":                      {fresh, outcome{code: 200, body: whole, size: 1000, reusable: true}},
		"gtkg-1.2.3-http-206-unasked-headers-only": {fresh, outcome{code: 206, body: between(0, 512<<10), size: 8 << 20}},
		"gtkg-1.2.3-http-206":                      {Request{Want: between(100, 200), Size: 20000}, outcome{code: 206, body: between(100, 200), size: 20000, reusable: true}},
		"gtkg-1.2.3-http-404":                      {fresh, outcome{code: 404, size: -1, reusable: true}},
		"gtkg-1.2.3-http-503-queued":               {fresh, outcome{code: 503, size: -1, wait: 181 * time.Second, position: 11, reusable: true}},
		"gtkg-1.2.3-http-503":                      {fresh, outcome{code: 503, size: -1, wait: 165 * time.Second}},
		"gtkg-1.2.3-http-range-past-end":           {Request{Want: between(5000, 6000), Size: 6000}, outcome{code: 206, body: between(999, 1000), size: 1000, reusable: true}},

		"limewire-4.9-http-200": {fresh, outcome{code: 200, body: whole, size: 1000, reusable: true}},
		"limewire-4.9-http-206": {Request{Want: between(100, 200), Size: 1000}, outcome{code: 206, body: between(100, 200), size: 1000, reusable: true}},
		"limewire-4.9-http-404": {fresh, outcome{code: 404, size: -1, reusable: true}},
	}
	paths, _ := filepath.Glob(filepath.Join(folder, "*", "*.bin"))
	for _, path := range paths {
		recorded, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		if !regexp.MustCompile(`^(HTTP|GIV)`).Match(recorded) {
			continue
		}
		name, stream := strings.TrimSuffix(filepath.Base(path), ".bin"), bytes.NewReader(recorded)
		test := tests[name]
		delete(tests, name)
		if recorded[0] == 'G' {
			head, _ := wire.ReadHead(stream)
			if _, err := wire.ParseGiv(head.Line); err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
		conn := NewConn(playback{answer: stream})
		reply, err := conn.Get(test.request)
		body, bodyErr := io.ReadAll(conn)
		got := outcome{reply.Code, reply.Position, reply.Span, reply.Size, reply.RetryAfter, conn.Reusable()}
		if err != nil || got != test.want || reply.Busy != (got.code == 503) || (reply.Server == GtkGnutella) != strings.Contains(name, "1.2.3") {
			t.Errorf("%s: got %+v, %v", name, reply, err)
		}
		if (bodyErr != nil) != strings.HasSuffix(name, "headers-only") || bodyErr == nil && int64(len(body)) != reply.Span.Len() {
			t.Errorf("%s: a body of %d bytes, %v", name, len(body), bodyErr)
		}
		if strings.HasSuffix(name, "-200") && reply.SHA1 != sha1.Sum(body) {
			t.Errorf("%s: the body does not hash to %v", name, reply.SHA1)
		}
	}
	if len(tests) > 0 {
		t.Errorf("recordings not found: %v", tests)
	}
}

func TestWhichBytesAReplyHolds(t *testing.T) {
	for _, test := range []struct {
		fields, body string
		want         span.Span
		size         int64
		err          string
	}{
		{fields: "Content-Length: 10", want: between(0, 10), size: 10},
		{fields: "Content-Length: 6", want: between(4, 10), size: 10},
		{fields: "Content-Length: 3", want: between(4, 7), size: 10},
		{fields: "Content-Length: 0", size: -1},
		{fields: "Server: no length", want: between(0, 10), size: 10},
		{fields: "Content-Range: bytes=4-9/10\r\nContent-Length: 10", want: between(4, 10), size: 10},
		{fields: "Content-Range: bytes 4-6/*", want: between(4, 7), size: 10},
		{fields: "Content-Range: bytes 4-6/10\r\nTransfer-Encoding: chunked", body: "1\r\nx\r\n2\r\nxx\r\n0\r\n\r\n", want: between(4, 7), size: 10},
		{fields: "Content-Range: bytes 4-10/10", err: "impossible"},
		{fields: "Content-Range: bytes 6-4/10", err: "impossible"},
		{fields: "Content-Range: bytes */10", err: "impossible"},
		{fields: "Content-Range: bytes 4-6/99999999999999999999", err: "claims a size"},
		{fields: "Content-Encoding: deflate", err: "encoded"},
		{fields: strings.Repeat("X: y\r\n", 5000), err: "no empty line"},
	} {
		conn := NewConn(playback{answer: strings.NewReader("HTTP/1.1 200 OK\r\n" + test.fields + "\r\n\r\n" + test.body + strings.Repeat("x", 99))})
		reply, err := conn.Get(Request{Want: between(4, 7), Size: 10})
		body, _ := io.ReadAll(conn)
		if reply.Span != test.want || reply.Size != test.size || string(body) != strings.Repeat("x", int(test.want.Len())) ||
			(err == nil) != (test.err == "") || err != nil && !strings.Contains(err.Error(), test.err) {
			t.Errorf("%.60q: got %+v, %q, %v", test.fields, reply, body, err)
		}
	}
}

func TestRetryDateIsReadByTheServersClock(t *testing.T) {
	head := wire.Head{}
	head.Add("Date", "Sat, 19 Jan 2002 10:00:00 GMT")
	head.Add("Retry-After", "Sat, 19 Jan 2002 10:00:59 GMT")
	if wait, _ := whenToRetry(head); wait != time.Minute {
		t.Errorf("waits %v", wait)
	}
}

func FuzzReply(f *testing.F) {
	f.Add("HTTP 200 OK\nContent-Length: 6\nX-Alt: 127.0.0.1\n\n")
	f.Add("HTTP/1.1 206 \x1b\nContent-Range: bytes 4-6/10\n\n")
	f.Add("HTTP/1.1 503 No\nX-Queue: position=1,pollMin=9\nRetry-After: 3\n\n")
	f.Add("HTTP/1.1 103 Hints\n\nHTTP/1.1 302 Found\nLocation: ../a\n\n")
	f.Add("HTTP/1.1 200 OK\nTransfer-Encoding: chunked\nContent-Disposition: inline; filename=a b\n\n1\r\na\r\n0\r\n\r\n")
	f.Add("HTTP/1.1 200 OK\nContent-Encoding: gzip\n\n\x1f\x8b")
	f.Add("HTTP/1.1 416 No\nX-Available-Ranges: bytes 0-3,7-8\nX-Thex-URI: /a;" + wire.Tiger{1}.Digits() + "\nX-Alt: tls=8, [::1]:1,127.0.0.1:2;x\n\n")
	f.Fuzz(func(t *testing.T, text string) {
		if tree, _ := NewConn(playback{answer: strings.NewReader(text)}).Get(Request{Tree: true}); len(tree.Message) > len(text) {
			t.Errorf("a tree of %d bytes", len(tree.Message))
		}
		conn := NewConn(playback{answer: strings.NewReader(text)})
		if web, err := conn.Get(Request{Size: -1, Web: true}); err == nil {
			if n, _ := io.Copy(io.Discard, conn); n > web.Span.Len() || len(web.Name) > maxName {
				t.Errorf("%d bytes for %+v", n, web)
			}
		}
		head, _ := wire.ReadHead(bufio.NewReader(strings.NewReader(text)))
		reply, _ := parseReply(head, Request{Want: between(4, 7), Size: 10})
		if reply.Span.Start < 0 || reply.Span.End > max(reply.Size, 0) || reply.RetryAfter < 0 || reply.RetryAfter > maxRetryAfter ||
			len(reply.Alts) > MaxAlts || slices.ContainsFunc(reply.Alts, func(alt netip.AddrPort) bool { return !alt.IsValid() || alt.Addr().Zone() != "" }) ||
			wire.Text(reply.Status).Printable() != reply.Status {
			t.Errorf("got %+v", reply)
		}
	})
}
