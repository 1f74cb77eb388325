package admin

import (
	"context"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/filbert-p2p/filbert/node"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func runUntilEnd(t *testing.T, run func(context.Context) error) {
	ended := make(chan error)
	go func() { ended <- run(t.Context()) }()
	t.Cleanup(func() { check(t, <-ended) })
}

func await(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func startNode(t *testing.T, adjust func(*node.Config)) *node.Node {
	config := node.DefaultConfig()
	config.Listen, config.Outbound = "127.0.0.1:0", 0
	if adjust != nil {
		adjust(&config)
	}
	n, err := node.New(config)
	check(t, err)
	runUntilEnd(t, n.Run)
	return n
}

// port is a running node with its admin port.
type port struct {
	t    *testing.T
	addr string
	node *node.Node
}

func startPort(t *testing.T, config Config, adjust func(*node.Config)) port {
	config.Addr = "127.0.0.1:0"
	server, err := Listen(config)
	check(t, err)
	p := port{t, server.Addr().String(), startNode(t, adjust)}
	runUntilEnd(t, func(ctx context.Context) error { return server.Run(ctx, p.node) })
	return p
}

type answer struct {
	status int
	header http.Header
	body   string
}

// ask takes a request as "METHOD /path BODY", and header fields as "Name: value".
func (p port) ask(line string, fields ...string) answer {
	p.t.Helper()
	method, rest, _ := strings.Cut(line, " ")
	path, body, _ := strings.Cut(rest, " ")
	request, err := http.NewRequestWithContext(p.t.Context(), method, "http://"+p.addr+path, strings.NewReader(body))
	check(p.t, err)
	for _, field := range fields {
		name, value, _ := strings.Cut(field, ": ")
		request.Header.Set(name, value)
	}
	request.Host = request.Header.Get("Host")
	reply, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	check(p.t, err)
	defer reply.Body.Close()
	text, err := io.ReadAll(reply.Body)
	check(p.t, err)
	return answer{reply.StatusCode, reply.Header, string(text)}
}

func (p port) expect(status int, line string, fields ...string) answer {
	p.t.Helper()
	got := p.ask(line, fields...)
	if got.status != status {
		p.t.Errorf("%.80s %q: status %d, want %d: %.200s", line, fields, got.status, status, got.body)
	}
	return got
}
