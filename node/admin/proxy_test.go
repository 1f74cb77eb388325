package admin

import (
	"context"
	"errors"
	"net"
	"net/http"
	"strings"
	"syscall"
	"testing"

	"github.com/rs/zerolog"
)

func TestBehindAProxyThatDropsThePort(t *testing.T) {
	p := startPort(t, Config{Hosts: []string{"hub.example", "plain.example:8080"}}, nil)
	for fields, want := range map[[3]string]int{
		{"hub.example", "https://hub.example:8443", "same-origin"}:   http.StatusOK,
		{"hub.example", "https://hub.example:9443", "same-site"}:     http.StatusForbidden,
		{"hub.example", "https://hub.example", "same-site"}:          http.StatusForbidden,
		{"hub.example", "https://hub.example:8443", ""}:              http.StatusForbidden,
		{"hub.example", "https://other.example:8443", "same-origin"}: http.StatusForbidden,
		{"plain.example", "http://plain.example:8080", ""}:           http.StatusOK,
		{"plain.example", "http://plain.example:8081", ""}:           http.StatusForbidden,
		{"plain.example", "http://plain.example", ""}:                http.StatusForbidden,
	} {
		p.expect(want, "GET /main.js", "Host: "+fields[0], "Origin: "+fields[1], "Sec-Fetch-Site: "+fields[2])
	}
}

// exhausted fails once as a process with no descriptors left does, and then for good.
type exhausted struct {
	net.Listener
	failed bool
}

func (l *exhausted) Accept() (net.Conn, error) {
	if l.failed {
		return nil, context.Canceled
	}
	l.failed = true
	return nil, &net.OpError{Op: "accept", Err: syscall.EMFILE}
}

func TestServersOwnErrorsAreLoggedWithARation(t *testing.T) {
	var log strings.Builder
	s, err := Listen(Config{Addr: "127.0.0.1:0", Log: zerolog.New(&log)})
	check(t, err)
	s.listener = &exhausted{Listener: s.listener}
	if err := s.Run(t.Context(), startNode(t, nil)); !errors.Is(err, context.Canceled) || !strings.Contains(log.String(), `"error":"http: Accept error`) {
		t.Errorf("ended by %v, with the log %q", err, &log)
	}
	log.Reset()
	rationed := errorLog(zerolog.New(&log))
	for range 100 {
		rationed.Print("a\nb")
	}
	if lines := strings.Count(log.String(), "\n"); lines != 20 {
		t.Errorf("%d lines", lines)
	}
}
