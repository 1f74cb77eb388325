package node_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

// trap makes a hub's connections panic, once, when they read or write a word.
type trap struct {
	onRead, onWrite string
	sprung          atomic.Bool
}

func (t *trap) check(data []byte, word string) {
	if word != "" && bytes.Contains(data, []byte(word)) && !t.sprung.Swap(true) {
		panic("sprung")
	}
}

type trappedConn struct {
	net.Conn
	*trap
}

func (c trappedConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	c.check(p[:n], c.onRead)
	return n, err
}

func (c trappedConn) Write(p []byte) (int, error) {
	c.check(p, c.onWrite)
	return c.Conn.Write(p)
}

type trappedListener struct {
	net.Listener
	*trap
}

func (l trappedListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return trappedConn{conn, l.trap}, err
}

// trappedHub starts a hub that is to have one panic, of that kind. It must be the world's only hub.
func (w *world) trappedHub(kind string, t *trap, flags ...string) *hub {
	w.binary, w.panics = "", map[string]uint64{kind: 1}
	w.adjust = func(c *node.Config) {
		dial := c.Dial
		if w.pipes == nil {
			c.Listener, dial = must(net.Listen("tcp", "127.0.0.1:0")), new(net.Dialer).DialContext
		}
		c.Listener = trappedListener{c.Listener, t}
		c.Dial = func(ctx context.Context, network, address string) (net.Conn, error) {
			conn, err := dial(ctx, network, address)
			return trappedConn{conn, t}, err
		}
	}
	return w.hub(flags...)
}

// awaitPanic waits until both the metrics and the log name it.
func (h *hub) awaitPanic(kind string) {
	h.Helper()
	h.await("a panic in "+kind, func() bool {
		return h.stats().Panics[kind] == 1 && strings.Contains(h.log.String(), `"in":"`+kind+`","cause":"sprung","stack":"goroutine`)
	})
}

func TestPanicInAHandshakeCostsThatConnectionAndNoSlot(t *testing.T) {
	for name, trap := range map[string]*trap{"before its slot": {onRead: "CONNECT"}, "with a slot": {onWrite: "GNUTELLA OK"}} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(w *world) {
				h := w.trappedHub("handshake", trap, "--max-peers=1")
				p := h.open()
				p.write([]byte(wire.Greeting04))
				equal(w, "the answer", string(must(io.ReadAll(p.conn))), "")
				h.awaitPanic("handshake")
				h.awaitClose("panic")
				h.old()
				h.awaitPeers(1)
			})
		})
	}
}

func TestPanicInADialledHandshakeFailsThatDial(t *testing.T) {
	simulate(t, func(w *world) {
		h, listener := w.trappedHub("handshake", &trap{onWrite: "CONNECT"}), w.pipes.listen(farHost)
		defer listener.Close()
		w.tasks.Go(func() { _, _ = io.Copy(io.Discard, must(listener.Accept())) })
		_, err := h.node.Connect(w.Context(), farHost.String())
		equal(w, "the dial failed by the panic", strings.Contains(fmt.Sprint(err), "internal error"), true)
		h.awaitPanic("handshake")
		h.old()
		h.awaitPeers(1)
	})
}

func TestPanicInAReaderOrAWriterCostsThatLink(t *testing.T) {
	for kind, trap := range map[string]*trap{"reader": {onRead: "amber"}, "writer": {onWrite: "amber"}} {
		t.Run(kind, func(t *testing.T) {
			simulate(t, func(w *world) {
				h := w.trappedHub(kind, trap)
				lost, kept := h.old(), h.old()
				if lost.send(query(3, 0, "amber")); kind == "writer" {
					lost, kept = kept, lost
				}
				h.awaitPanic(kind)
				h.awaitClose("panic")
				w.await("the link to close", lost.closed)
				h.old().send(query(3, 0, "zebra"))
				kept.only(wire.TypeQuery)
			})
		})
	}
}

func TestPanicInAnUploadCostsThatTransferAndNoSlot(t *testing.T) {
	for _, pushed := range []bool{false, true} {
		overLoopback(t, func(w *world) {
			h := w.trappedHub("upload", &trap{onWrite: "200 OK"}, "--upload-slots=1", "--share="+w.folder(map[string]string{"a.txt": "amber"}))
			h.awaitHashed(1)
			fetch := func(conn net.Conn) string {
				defer conn.Close()
				must(io.WriteString(conn, "GET /get/1/a.txt HTTP/1.0\r\n\r\n"))
				reply, _ := io.ReadAll(conn)
				return string(reply)
			}
			var conn net.Conn
			if pushed {
				listener := must(net.Listen("tcp", "127.0.0.1:0"))
				defer listener.Close()
				request := wire.Push{Servent: h.node.Status().Servent, Index: 1, Addr: netip.MustParseAddrPort(listener.Addr().String())}
				h.old().send(message(newGUID(), wire.TypePush, 5, 0, request.Append(nil)))
				conn = must(listener.Accept())
			} else {
				conn = h.open().conn
			}
			equal(w, "the first had the file", strings.HasSuffix(fetch(conn), "amber"), false)
			h.awaitPanic("upload")
			equal(w, "the second had the file", strings.HasSuffix(fetch(h.open().conn), "amber"), true)
		})
	}
}

// webFile returns the URL of a file that holds "amber".
func webFile(t *testing.T) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		http.ServeContent(w, r, "", time.Time{}, strings.NewReader("amber"))
	}))
	t.Cleanup(server.Close)
	return server.URL + "/get/1/a.txt"
}

func TestPanicInADownloadFailsItUntilItIsResumed(t *testing.T) {
	overLoopback(t, func(w *world) {
		h := w.trappedHub("download", &trap{onRead: "amber"}, "--download-dir="+w.TempDir())
		id := must(h.node.AddDownload(webFile(t)))
		h.awaitPanic("download")
		w.await("it to fail", func() bool { return h.node.Downloads()[0].State == "failed" })
		equal(w, "its error", h.node.Downloads()[0].Error, "internal error: sprung")
		equal(w, "resuming", h.node.ResumeDownload(id), nil)
		w.await("it to finish", func() bool { return h.node.Downloads()[0].State == "finished" })
		equal(w, "the file", string(must(os.ReadFile(h.node.Downloads()[0].Path))), "amber")
	})
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }

func TestPanicInGetIsItsError(t *testing.T) {
	var log lockedBuffer
	_, err := node.Get(t.Context(), webFile(t), node.GetOptions{Log: zerolog.New(&log), Stream: writerFunc(func([]byte) (int, error) { panic("sprung") })})
	if !errors.Is(err, task.ErrPanic) || !strings.Contains(log.String(), `"in":"download"`) {
		t.Errorf("got %v, and the log %s", err, log.String())
	}
}

func TestPanicInAScanLeavesTheNodeAtWork(t *testing.T) {
	overLoopback(t, func(w *world) {
		w.binary, w.panics = "", map[string]uint64{"scan": 1}
		var trap trap
		w.adjust = func(c *node.Config) {
			c.Log = c.Log.Hook(zerolog.HookFunc(func(_ *zerolog.Event, _ zerolog.Level, text string) { trap.check([]byte(text), "scanned the shares") }))
		}
		h := w.hub("--share=" + w.folder(map[string]string{"amber.txt": "a"}))
		h.awaitPanic("scan")
		h.awaitHashed(1)
		p := h.old()
		p.send(query(1, 0, "amber"))
		p.only(wire.TypeHit)
	})
}
