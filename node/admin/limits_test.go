package admin

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

var pipeAddr = &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 1}

// pipes is a listener on which time can be faked.
type pipes struct {
	incoming chan net.Conn
	once     sync.Once
}

func (p *pipes) Accept() (net.Conn, error) {
	if conn, open := <-p.incoming; open {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (p *pipes) Close() error {
	p.once.Do(func() { close(p.incoming) })
	return nil
}

func (*pipes) Addr() net.Addr { return pipeAddr }

type loopbackPipe struct{ net.Conn }

func (loopbackPipe) RemoteAddr() net.Addr { return pipeAddr }

// send opens a connection and writes text to it, as fast as that is taken.
func (p *pipes) send(t *testing.T, text string) net.Conn {
	near, far := net.Pipe()
	t.Cleanup(func() { near.Close() })
	p.incoming <- loopbackPipe{far}
	go fmt.Fprint(near, text)
	return near
}

// servePipes runs an admin port, for a node with one neighbour.
func servePipes(t *testing.T) (calls *pipes) {
	links, calls := &pipes{incoming: make(chan net.Conn)}, &pipes{incoming: make(chan net.Conn)}
	n := startNode(t, func(c *node.Config) { c.Listener, c.MayBeSilent = links, []string{"127.0.0.1"} })
	server := &Server{listener: calls, names: []string{"localhost"}}
	runUntilEnd(t, func(ctx context.Context) error { return server.Run(ctx, n) })
	go func() { _, _ = io.Copy(io.Discard, links.send(t, wire.Greeting04)) }()
	synctest.Wait()
	return calls
}

func TestCallersThatDoNotReadAreFewAndCutOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const request = "GET /healthz HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n"
		calls := servePipes(t)
		for range 256 {
			calls.send(t, request)
		}
		for _, served := range []bool{false, true} {
			if reply, _ := io.ReadAll(calls.send(t, request)); len(reply) > 0 != served {
				t.Errorf("got %q; want an answer: %t", reply, served)
			}
			time.Sleep(5*time.Minute + 11*time.Second)
		}
	})
}

func TestCallersHaveOnlySoLongAndSoMuch(t *testing.T) {
	const fields, search = " HTTP/1.1\r\nHost: localhost\r\n", `{"text":"x","wait_seconds":3600}`
	for _, c := range []struct {
		request, status string
		lasts           time.Duration
	}{
		{"GET /healthz" + fields, "", 10 * time.Second},
		{"POST /api/v1/bans" + fields + "Content-Length: 9\r\n\r\n", "400", 10 * time.Second},
		{"GET /healthz" + fields + "\r\n", "200", 2 * time.Minute},
		{"GET /healthz" + fields + "X: " + strings.Repeat("x", 1<<20+8<<10) + "\r\n\r\n", "431", 0},
		{fmt.Sprintf("POST /api/v1/search%sConnection: close\r\nContent-Length: %d\r\n\r\n%s", fields, len(search), search), "200", 5 * time.Minute},
	} {
		synctest.Test(t, func(t *testing.T) {
			calls := servePipes(t)
			start, conn := time.Now(), calls.send(t, c.request)
			conn.SetReadDeadline(start.Add(10 * time.Minute))
			reply, _ := io.ReadAll(conn)
			status, _, _ := strings.Cut(strings.TrimPrefix(string(reply), "HTTP/1.1 "), " ")
			if took := time.Since(start).Truncate(time.Second); status != c.status || took != c.lasts {
				t.Errorf("%.60q: status %q after %v, want %q after %v", c.request, status, took, c.status, c.lasts)
			}
		})
	}
}

func TestNumbersInRequestsHaveRanges(t *testing.T) {
	p := startPort(t, Config{}, nil)
	p.expect(http.StatusOK, "GET /api/v1/hosts?limit=10000&offset=1073741824")
	p.expectError(http.StatusBadRequest, "limit", "GET /api/v1/hosts?limit=10001")
	p.expectError(http.StatusBadRequest, "offset", "GET /api/v1/hosts?offset=1073741825")
	p.expect(http.StatusOK, `POST /api/v1/bans {"range":"127.0.0.9","seconds":3153600000}`)
	p.expectError(http.StatusBadRequest, "seconds", `POST /api/v1/bans {"range":"127.0.0.9","seconds":3153600001}`)
}

func TestLargeLibraryIsListedInPart(t *testing.T) {
	share := t.TempDir()
	first := filepath.Join(share, "song")
	check(t, os.WriteFile(first, nil, 0o600))
	for n := range 10_000 {
		name := fmt.Sprint(first, " ", n)
		if os.Link(first, name) != nil { // which is quicker, where a file may have so many names
			check(t, os.WriteFile(name, nil, 0o600))
		}
	}
	p := startPort(t, Config{}, func(c *node.Config) { c.Share = []string{share} })
	await(t, "the scan", func() bool { return p.node.Stats().Library.Files == 10_001 })
	if page := getPage[node.SharedFile](p, "library?q=song"); page.Total != 10_000 || len(page.Items) != 1000 {
		t.Errorf("a page of %d out of %d", len(page.Items), page.Total)
	}
}
