package admin

import (
	"encoding/base64"
	"errors"
	"net/http"
	"net/netip"
	"strings"
	"testing"

	"github.com/filbert-p2p/filbert/node"
)

func TestForeignRequestsAreRefusedBeforeRouting(t *testing.T) {
	p := startPort(t, Config{Pprof: true, OpenMetrics: true}, nil)
	requests := []string{
		"GET /", "GET /main.js", "GET /metrics", "GET /healthz", "GET /debug/pprof/", "GET /api/v1/status",
		"GET /no/such/route", "GET /api//v1/status", "OPTIONS /api/v1/bans", `POST /api/v1/bans {"range":"127.9.9.9"}`,
	}
	for _, field := range []string{
		"Origin: http://other.example", "Origin: null", "Origin: http://127.0.0.1:1", "Origin: http://" + p.addr + ".other.example",
		"Host: other.example", "Host: localhost.other.example", "Host: 192.0.2.1",
		"Sec-Fetch-Site: cross-site", "Sec-Fetch-Site: same-site",
	} {
		for _, request := range requests {
			p.expectError(http.StatusForbidden, "", request, field)
		}
	}
	if bans := p.node.Bans(); len(bans) > 0 {
		t.Errorf("a refused request took effect: %v", bans)
	}
}

func TestOwnRequestsPass(t *testing.T) {
	p := startPort(t, Config{Hosts: []string{"hub.example"}}, nil)
	for _, fields := range [][]string{
		{}, {"Origin: http://" + p.addr, "Sec-Fetch-Site: same-origin"}, {"Host: localhost:9346"}, {"Host: [::1]:9346"},
		{"Host: HUB.example", "Origin: https://hub.example"},
	} {
		p.expect(http.StatusOK, "GET /api/v1/status", fields...)
	}
}

func TestLinkFromElsewhereLeadsOnlyToThePage(t *testing.T) {
	p := startPort(t, Config{}, nil)
	p.expect(http.StatusOK, "GET /", "Sec-Fetch-Site: cross-site", "Sec-Fetch-Dest: document")
	p.expect(http.StatusForbidden, "GET /", "Sec-Fetch-Site: cross-site", "Sec-Fetch-Dest: iframe")
	p.expect(http.StatusForbidden, "GET /api/v1/status", "Sec-Fetch-Site: cross-site", "Sec-Fetch-Dest: document")
}

func TestToken(t *testing.T) {
	basic := func(login string) string {
		return "Authorization: Basic " + base64.StdEncoding.EncodeToString([]byte(login))
	}
	p := startPort(t, Config{Token: "sesame"}, nil)
	for _, request := range []string{"GET /", "GET /metrics", "GET /healthz", "GET /api/v1/status"} {
		if got := p.expectError(http.StatusUnauthorized, "--admin-token", request); !strings.HasPrefix(got.header.Get("WWW-Authenticate"), "Basic") {
			t.Errorf("%s: a browser would not ask for the token", request)
		}
		for _, wrong := range []string{"Authorization: Bearer sesam", "Authorization: Bearer sesame2", "Authorization: sesame", basic("sesame:")} {
			p.expect(http.StatusUnauthorized, request, wrong)
		}
		p.expect(http.StatusOK, request, "Authorization: Bearer sesame")
		p.expect(http.StatusOK, request, basic("anyone:sesame"))
		p.expect(http.StatusForbidden, request, basic("anyone:sesame"), "Origin: http://other.example")
	}
}

func TestOpenMetricsOpensNothingElse(t *testing.T) {
	p := startPort(t, Config{Token: "sesame", OpenMetrics: true, Pprof: true}, nil)
	p.expect(http.StatusOK, "GET /metrics")
	p.expect(http.StatusOK, "GET /healthz")
	for _, path := range []string{"/", "/api/v1/status", "/debug/pprof/", "/metrics/../api/v1/status"} {
		p.expect(http.StatusUnauthorized, "GET "+path)
	}
}

func TestPprofOnlyOnRequest(t *testing.T) {
	off, on := startPort(t, Config{}, nil), startPort(t, Config{Pprof: true}, nil)
	for _, request := range []string{"GET /debug/pprof/", "GET /debug/pprof/goroutine"} {
		off.expect(http.StatusNotFound, request)
		on.expect(http.StatusOK, request)
	}
}

func TestOffLoopbackNeedsAToken(t *testing.T) {
	server, err := Listen(Config{Addr: ":0", OpenMetrics: true})
	if err == nil {
		server.Close()
	}
	if !errors.Is(err, node.ErrInvalid) || !strings.Contains(err.Error(), "--admin-token") {
		t.Errorf("got %v, want a refusal that names --admin-token", err)
	}
}

func TestOffLoopbackAnyAddressIsOursButNoOtherName(t *testing.T) {
	s := Server{addr: netip.MustParseAddrPort("0.0.0.0:9346"), names: []string{"hub.example"}}
	for host, want := range map[string]bool{"192.0.2.1:9346": true, "hub.example:9346": true, "other.example:9346": false} {
		if got := s.isOurName(host); got != want {
			t.Errorf("%s: ours is %t, want %t", host, got, want)
		}
	}
}

func TestTakenPort(t *testing.T) {
	if _, err := Listen(Config{Addr: startPort(t, Config{}, nil).addr}); !errors.Is(err, ErrAddrInUse) {
		t.Errorf("got %v, want %v", err, ErrAddrInUse)
	}
}
