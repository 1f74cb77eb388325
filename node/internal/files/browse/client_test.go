package browse

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download/httpget"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/wire"
)

const listHead = "HTTP/1.1 200 OK\r\nContent-Type: " + hitsType + "\r\n"

var somewhere = filelink.Source{Addr: "127.0.0.2:6346"}

// clientOf reaches only a host that answers with reply, and then hangs up.
func clientOf(reply func(io.Writer)) *Client {
	return &Client{Connect: func(context.Context, filelink.Source) (net.Conn, bool, error) {
		ours, theirs := net.Pipe()
		go func() {
			defer theirs.Close()
			if _, err := wire.ReadHead(bufio.NewReader(theirs)); err == nil {
				reply(theirs)
			}
		}()
		return ours, false, nil
	}}
}

func saying(text string) func(io.Writer) { return func(w io.Writer) { fmt.Fprint(w, text) } }

func count(ctx context.Context, c *Client) (files int, err error) {
	err = c.Browse(ctx, somewhere, func(_ Path, hit wire.Hit) { files += len(hit.Results) })
	return files, err
}

func replyIn(form Form, files int) string {
	head := wire.Head{Line: "HTTP/1.1 200 OK"}
	form.Describe(&head)
	reply := bytes.NewBuffer(head.Bytes())
	_ = form.Write(reply, List{Files: numbered(files, new(0))}) // a buffer takes all
	return reply.String()
}

func hitsOf(files int) string {
	_, body, _ := strings.Cut(replyIn(Form{Hits: true}, files), "\r\n\r\n")
	return body
}

func endless(piece string, pause time.Duration) func(io.Writer) {
	return func(w io.Writer) {
		for _, err := fmt.Fprint(w, listHead+"\r\n"); err == nil; _, err = io.WriteString(w, piece) {
			time.Sleep(pause)
		}
	}
}

func TestListIsReadInEveryFormAndItsFaultsAreNamed(t *testing.T) {
	three, chunked := hitsOf(3), replyIn(Form{Hits: true, Chunked: true}, 3)
	ping := string(wire.Header{Type: wire.TypePing}.Append(nil, nil))
	for name, c := range map[string]struct {
		reply string
		files int
		err   string
	}{
		"until the close": {replyIn(Form{Hits: true}, 1000), 1000, ""},
		"in chunks":       {replyIn(Form{Hits: true, Chunked: true, Deflated: true}, 1000), 1000, ""},
		"with a length":   {fmt.Sprint(listHead, "Content-Length: ", len(three), "\r\n\r\n", three, "and more"), 3, ""},
		"empty":           {replyIn(Form{Hits: true, Deflated: true}, 0), 0, ""},
		"short":           {fmt.Sprint(listHead, "Content-Length: 9999\r\n\r\n", three), 3, "breaks off after 3 files: closed the connection"},
		"no last chunk":   {strings.TrimSuffix(chunked, "0\r\n\r\n"), 3, "breaks off after 3 files: closed the connection"},
		"half a message":  {listHead + "\r\n" + three + three[:40], 3, "ends within a message"},
		"other messages":  {listHead + "\r\n" + ping + three, 3, "1 of the messages"},
		"noise":           {listHead + "\r\n" + strings.Repeat("x", 99), 0, "out of step"},
		"not deflated":    {listHead + "Content-Encoding: deflate\r\n\r\n" + "plain text", 0, "cannot be inflated"},
		"other encoding":  {listHead + "Content-Encoding: br\r\n\r\n", 0, `encoded as "br"`},
		"a page":          {replyIn(Form{}, 3), 0, "a web page"},
		"no type":         {"HTTP 200 OK\r\n\r\n", 0, `it sent "", and no list`},
		"refused":         {"HTTP/1.1 403 No\x1b[31m\r\n\r\n", 0, `does not show its files (403 No\x1b[31m)`},
		"busy":            {"HTTP/1.1 503 Busy\r\nRetry-After: 90\r\n\r\n", 0, "try again in 1m30s"},
		"not HTTP":        {"GNUTELLA/0.6 200 OK\r\n\r\n", 0, "which is not HTTP"},
		"nothing":         {"", 0, "closed the connection"},
	} {
		files, err := count(t.Context(), clientOf(saying(c.reply)))
		if files != c.files || (err == nil) != (c.err == "") || err != nil && !strings.Contains(err.Error(), c.err) {
			t.Errorf("%s: %d files, %v; want %d, %q", name, files, err, c.files, c.err)
		}
	}
}

func TestListOfAStrangerIsBounded(t *testing.T) {
	padded := wire.Hit{Results: []wire.Result{{Name: "a"}}, Trailer: make([]byte, 60<<10)}
	large := string(wire.Header{Type: wire.TypeHit}.Append(nil, padded.Payloads(wire.MaxPayload)[0]))
	for _, c := range []struct {
		reply func(io.Writer)
		files int
		err   string
	}{
		{endless(hitsOf(999), 0), 100_000, "more than 100000 files"},
		{endless(large, 0), (64 << 20) / len(large), "longer than 64 MiB"},
		{endless(hitsOf(1), 29*time.Second), 10, "not ended after 5m0s"},
		{endless(hitsOf(1), 31*time.Second), 0, "silent for 30s"},
	} {
		synctest.Test(t, func(t *testing.T) {
			if files, err := count(t.Context(), clientOf(c.reply)); files != c.files || err == nil || !strings.Contains(err.Error(), c.err) {
				t.Errorf("%d files, %v; want %d, %q", files, err, c.files, c.err)
			}
			time.Sleep(time.Minute) // for the host to notice
		})
	}
}

func TestOnlySoManyHostsAreBrowsedAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := clientOf(func(w io.Writer) { time.Sleep(time.Second); saying(listHead + "\r\n")(w) })
		for range 8 {
			go func() { _, _ = count(t.Context(), c) }()
		}
		synctest.Wait()
		_, during := count(t.Context(), c)
		time.Sleep(2 * time.Second)
		if _, after := count(t.Context(), c); !errors.Is(during, ErrBusy) || after != nil {
			t.Errorf("a ninth: %v; afterwards: %v", during, after)
		}
	})
}

func TestGtkGnutellaIsNotAskedUntilItBans(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		asked := 0
		c := clientOf(func(w io.Writer) {
			asked++
			fmt.Fprint(w, "HTTP/1.1 429 Too Often\r\nServer: gtk-gnutella/1.2.3\r\n\r\n")
		})
		for _, want := range []string{"60 min", "30 min", "60 min"} {
			if _, err := count(t.Context(), c); err == nil || !strings.HasSuffix(err.Error(), "try again in "+want) {
				t.Errorf("got %v, want a wait of %s", err, want)
			}
			time.Sleep(30 * time.Minute)
		}
		if asked != 2 {
			t.Errorf("it was asked %d times in an hour and a moment", asked)
		}
	})
}

// recorded is a connection that plays a reply back.
type recorded struct {
	net.Conn
	reply io.Reader
}

func (r recorded) Read(p []byte) (int, error)    { return r.reply.Read(p) }
func (recorded) Write(p []byte) (int, error)     { return len(p), nil }
func (recorded) SetDeadline(time.Time) error     { return nil }
func (recorded) SetReadDeadline(time.Time) error { return nil }

func FuzzList(f *testing.F) {
	for _, form := range []Form{{Hits: true}, {Hits: true, Chunked: true}, {Hits: true, Deflated: true}} {
		f.Add(replyIn(form, 2))
	}
	f.Add("HTTP/1.1 503 Busy\r\nRetry-After: 9\r\nContent-Length: 3\r\n\r\nabc")
	f.Fuzz(func(t *testing.T, reply string) {
		head, body, err := httpget.NewConn(recorded{reply: strings.NewReader(reply)}).Open(wire.Head{})
		if err != nil {
			return
		}
		files := 0
		if err := read(head, body, func(hit wire.Hit) { files += len(hit.Results) }); files > maxFiles || err != nil && strings.ContainsAny(err.Error(), "\x1b\n") {
			t.Errorf("%d files, %q", files, err)
		}
	})
}
