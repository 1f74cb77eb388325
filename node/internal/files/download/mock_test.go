package download_test

import (
	"bufio"
	"bytes"
	"context"
	"crypto/sha1"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/internal/files/thex"
	"github.com/filbert-p2p/filbert/node/internal/files/tiger"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	kib = 1 << 10
	mib = 1 << 20
)

// manner is how a server treats Range.
type manner string

const (
	partial      manner = "206"
	remainder    manner = "200 with the remainder"
	ignoresRange manner = "ignores Range"
	ignoresEnd   manner = "ignores the end"
	capped       manner = "caps at 512 KiB"
)

var manners = []manner{partial, remainder, ignoresRange, ignoresEnd, capped}

// server is a servent that has one file. Its zero value answers 206 at once, and keeps connections.
type server struct {
	data      []byte
	manner    manner
	rate      int           // bytes a second on each connection
	delay     time.Duration // before each reply
	fields    string        // added to each head
	cutAfter  int           // bytes after which it drops each connection
	diesAfter int           // bytes after which it drops every connection
	hangs     bool          // instead of dropping them
	tree      tiger.Tree    // that it names and serves, if any
	// answer, if it returns text, has that sent in place of the file.
	answer func(n int, request wire.Head) string

	mu          sync.Mutex
	requests    []wire.Head
	times       []time.Time
	connections int
	sent        int
}

func (s *server) serve(conn net.Conn) {
	defer conn.Close()
	s.mu.Lock()
	s.connections++
	s.mu.Unlock()
	for reader := bufio.NewReader(conn); ; {
		request, err := wire.ReadHead(reader)
		if err != nil {
			return
		}
		s.mu.Lock()
		s.requests, s.times = append(s.requests, request), append(s.times, time.Now())
		n := len(s.requests)
		s.mu.Unlock()
		time.Sleep(s.delay)
		if s.answer != nil {
			if text := s.answer(n, request); text != "" {
				if _, err := io.WriteString(conn, text); err != nil {
					return
				}
				continue
			}
		}
		if strings.Contains(request.Line, "/tree") {
			message := thex.Marshal(s.tree)
			if _, err := fmt.Fprintf(conn, "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n", len(message), message); err != nil {
				return
			}
			continue
		}
		head, body := s.reply(request)
		if !s.tree.IsZero() {
			head += "\r\nX-Thex-URI: /tree ; " + s.tree.Root().Digits()
		}
		if _, err := fmt.Fprintf(conn, "%s\r\nContent-Length: %d\r\n%s\r\n", head, len(body), s.fields); err != nil {
			return
		}
		if !s.send(conn, body) || head[:8] != "HTTP/1.1" {
			return
		}
	}
}

func (s *server) reply(request wire.Head) (head string, body []byte) {
	first, last := 0, len(s.data)-1
	_, _ = fmt.Sscanf(request.Get("Range"), "bytes=%d-%d", &first, &last) // what is absent keeps its default
	first, last = min(first, len(s.data)), min(last, len(s.data)-1)
	version := "1.1"
	switch {
	case s.manner == ignoresRange, len(s.data) == 0:
		return "HTTP 200 OK", s.data
	case s.manner == remainder:
		return "HTTP/1.0 200 OK", s.data[first:]
	case first == len(s.data):
		return "HTTP/1.1 416 Out of range", nil
	case s.manner == ignoresEnd:
		version, last = "1.0", len(s.data)-1
	case s.manner == capped:
		last = min(last, first+512*kib-1)
	}
	return fmt.Sprintf("HTTP/%s 206 Partial\r\nContent-Range: bytes %d-%d/%d", version, first, last, len(s.data)), s.data[first : last+1]
}

func (s *server) send(conn net.Conn, body []byte) bool {
	step, began, sent := 32*kib, time.Now(), 0
	if s.rate > 0 {
		step = min(max(s.rate/50, 1), step)
	}
	for chunk := range slices.Chunk(body, step) {
		if s.cutAfter > 0 && sent >= s.cutAfter || s.diesAfter > 0 && s.total() >= s.diesAfter {
			if s.hangs {
				_, _ = io.Copy(io.Discard, conn) // until the other end gives up
			}
			return false
		}
		if sent += len(chunk); s.rate > 0 {
			time.Sleep(time.Until(began.Add(time.Duration(sent) * time.Second / time.Duration(s.rate))))
		}
		n, err := conn.Write(chunk)
		s.mu.Lock()
		s.sent += n
		s.mu.Unlock()
		if err != nil {
			return false
		}
	}
	return true
}

func (s *server) total() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.sent
}

// listen serves on loopback until the test ends.
func (s *server) listen(tb testing.TB) filelink.Source {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		tb.Fatal(err)
	}
	var running sync.WaitGroup
	tb.Cleanup(func() { listener.Close(); running.Wait() })
	running.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			running.Go(func() { s.serve(conn) })
		}
	})
	return filelink.Source{Addr: listener.Addr().String(), Index: 1, Name: "file.bin"}
}

// world is some servers, reached through pipes in fake time, and a pair of folders.
type world struct {
	*testing.T
	download.Options
	servers map[string]*server
	running sync.WaitGroup
	last    *download.Download
}

func inWorld(t *testing.T, test func(w *world)) {
	// Fake time saves the record hundreds of times a second, and a disk would make each wait.
	if _, err := os.Stat("/dev/shm"); err == nil {
		t.Setenv("TMPDIR", "/dev/shm")
	}
	synctest.Test(t, func(t *testing.T) {
		w := &world{T: t, servers: make(map[string]*server)}
		w.Dir, w.PartDir, w.Network.Dial = t.TempDir(), t.TempDir(), w.dial
		defer w.running.Wait()
		test(w)
	})
}

func (w *world) dial(_ context.Context, addr string) (net.Conn, error) {
	s := w.servers[addr]
	if s == nil {
		return nil, syscall.ECONNREFUSED
	}
	near, far := net.Pipe()
	w.running.Go(func() { s.serve(far) })
	return pipe{near, netip.MustParseAddrPort(addr)}, nil
}

type pipe struct {
	net.Conn
	remote netip.AddrPort
}

func (p pipe) RemoteAddr() net.Addr { return net.TCPAddrFromAddrPort(p.remote) }

// host puts a server at the next address: 127.0.0.1:6346, 127.0.0.2:6346, and so on.
func (w *world) host(s *server) filelink.Source {
	addr := fmt.Sprintf("127.0.0.%d:6346", len(w.servers)+1)
	w.servers[addr] = s
	return filelink.Source{Addr: addr, Index: 1, Name: "file.bin"}
}

func (w *world) link(data []byte, servers ...*server) filelink.Link {
	link := filelink.Link{Name: "file.bin", Size: int64(len(data)), SHA1: sha1.Sum(data)}
	for _, s := range servers {
		link.Sources = append(link.Sources, w.host(s))
	}
	return link
}

// bareLink has neither hash nor size.
func (w *world) bareLink(s *server) filelink.Link {
	return filelink.Link{Name: "file.bin", Sources: []filelink.Source{w.host(s)}}
}

// run downloads for at most the given time.
func (w *world) run(link filelink.Link, limit time.Duration) (path string, took time.Duration, err error) {
	ctx, cancel := context.WithTimeout(w.Context(), limit)
	defer cancel()
	began := time.Now()
	w.last = download.New(link, w.Options)
	path, err = w.last.Run(ctx)
	return path, time.Since(began), err
}

// get fails the test unless the download gives the bytes in time and leaves nothing else behind.
func (w *world) get(link filelink.Link, want []byte, limit time.Duration) (took time.Duration) {
	w.Helper()
	path, took, err := w.run(link, limit)
	if err != nil {
		w.Fatalf("after %v: %v\n%+v", took, err, w.last.Progress())
	}
	checkFile(w.T, path, want)
	checkEmpty(w.T, w.PartDir)
	if err := os.Remove(path); err != nil {
		w.Fatal(err)
	}
	checkEmpty(w.T, w.Dir)
	return took
}

// interrupt starts a download and stops it unfinished.
func (w *world) interrupt(link filelink.Link, after time.Duration) {
	w.Helper()
	if _, _, err := w.run(link, after); err == nil || w.last.Progress().Done == 0 {
		w.Fatalf("want it stopped midway; got %v, %+v", err, w.last.Progress())
	}
	checkEmpty(w.T, w.Dir)
	w.running.Wait()
}

func checkFile(tb testing.TB, path string, want []byte) {
	tb.Helper()
	if got, err := os.ReadFile(path); err != nil || !bytes.Equal(got, want) {
		tb.Fatalf("%s has %d bytes, not the %d wanted: %v", path, len(got), len(want), err)
	}
}

func checkEmpty(tb testing.TB, dir string) {
	tb.Helper()
	if left, _ := filepath.Glob(filepath.Join(dir, "*")); len(left) > 0 {
		tb.Fatalf("left behind: %q", left)
	}
}

func content(seed byte, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data) // it cannot fail
	return data
}

// spoiled returns data with one byte in every so many changed.
func spoiled(data []byte, every int) []byte {
	data = bytes.Clone(data)
	for i := every / 2; i < len(data); i += every {
		data[i]++
	}
	return data
}
