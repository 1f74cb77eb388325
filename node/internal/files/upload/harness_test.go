package upload

import (
	"bufio"
	"context"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/filbert-p2p/filbert/node/internal/files/library"
	"github.com/filbert-p2p/filbert/node/wire"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func noise(size int) string {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size)}).Read(data)
	return string(data)
}

// share returns a hashed library of files that has stopped watching, and its folder. Indexes
// count from 1 in order of name.
func share(tb testing.TB, files map[string]string) (*library.Library, string) {
	folder := tb.TempDir()
	for name, content := range files {
		check(tb, os.WriteFile(filepath.Join(folder, name), []byte(content), 0o644))
	}
	l, err := library.New(library.Config{Shares: []string{folder}})
	check(tb, err)
	ctx, stop := context.WithTimeout(tb.Context(), time.Minute)
	var run sync.WaitGroup
	run.Go(func() { l.Run(ctx) })
	for s := l.Stats(); s.Scanning || s.Hashed < s.Files; s = l.Stats() {
		check(tb, ctx.Err())
		time.Sleep(time.Millisecond)
	}
	stop()
	run.Wait()
	return l, folder
}

// accept does what the node does with a new connection.
func accept(ctx context.Context, s *Server, conn net.Conn) {
	r := bufio.NewReader(conn)
	if first, err := wire.ReadHead(r); err == nil {
		s.Serve(ctx, conn, r, first)
	}
	conn.Close()
}

func listen(tb testing.TB, s *Server) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(tb, err)
	var running sync.WaitGroup
	running.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			running.Go(func() { accept(tb.Context(), s, conn) })
		}
	})
	tb.Cleanup(func() { listener.Close(); running.Wait() })
	return listener.Addr().String()
}

// peer is a downloader's end of a connection.
type peer struct {
	tb   testing.TB
	conn net.Conn
	*bufio.Reader
}

// newPeer reads as little ahead as it can, so that a test decides how fast the server may send.
func newPeer(tb testing.TB, conn net.Conn) peer { return peer{tb, conn, bufio.NewReaderSize(conn, 16)} }

type labelledPipe struct {
	net.Conn
	from string
}

func (p labelledPipe) RemoteAddr() net.Addr {
	return net.TCPAddrFromAddrPort(netip.AddrPortFrom(netip.MustParseAddr(p.from), 5000))
}

// pipe joins a peer to serve in memory, so its address is only a label and time can be faked.
func pipe(tb testing.TB, from string, serve func(net.Conn)) peer {
	ours, theirs := net.Pipe()
	var running sync.WaitGroup
	running.Go(func() { serve(labelledPipe{theirs, from}) })
	tb.Cleanup(func() { ours.Close(); running.Wait() })
	return newPeer(tb, ours)
}

func connect(tb testing.TB, s *Server, from string) peer {
	return pipe(tb, from, func(conn net.Conn) { accept(tb.Context(), s, conn) })
}

type reply struct {
	wire.Head
	status int
	body   string
}

// ask sends a request, and reads only the head of the reply.
func (p peer) ask(lines ...string) reply {
	p.tb.Helper()
	_, err := io.WriteString(p.conn, strings.Join(lines, "\r\n")+"\r\n\r\n")
	check(p.tb, err)
	head, err := wire.ReadHead(p)
	check(p.tb, err)
	status, _ := head.Status()
	return reply{Head: head, status: status}
}

func (p peer) fetch(lines ...string) reply {
	p.tb.Helper()
	r := p.ask(lines...)
	if r.Get("Content-Length") == "" && r.Get("Connection") == "close" {
		r.body = p.rest()
		return r
	}
	length, err := strconv.Atoi(r.Get("Content-Length"))
	check(p.tb, err)
	r.body = p.read(length)
	return r
}

func (p peer) read(length int) string {
	p.tb.Helper()
	body := make([]byte, length)
	_, err := io.ReadFull(p, body)
	check(p.tb, err)
	return string(body)
}

// rest returns what arrives until the server hangs up.
func (p peer) rest() string {
	data, _ := io.ReadAll(p)
	return string(data)
}
