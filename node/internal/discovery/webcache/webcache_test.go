package webcache

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

var start = time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC)

type cache struct {
	*httptest.Server
	requests atomic.Int32
}

func newCache(t *testing.T, handle http.HandlerFunc) *cache {
	c := new(cache)
	c.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		c.requests.Add(1)
		handle(w, r)
	}))
	t.Cleanup(c.Close)
	return c
}

func says(body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, body) }
}

func redirects(to string) http.HandlerFunc {
	return http.RedirectHandler(to, http.StatusFound).ServeHTTP
}

// outcome is the hosts that one cache gives, or why it gives none.
func outcome(t *testing.T, c *Client) string {
	t.Helper()
	hosts, attempts := c.Hosts(t.Context(), start)
	if len(attempts) != 1 || attempts[0].Hosts != len(hosts) || (attempts[0].Err == nil) != (len(hosts) > 0) {
		t.Fatalf("hosts %v from the attempts %+v", hosts, attempts)
	}
	if len(hosts) == 0 {
		return attempts[0].Err.Error()
	}
	return fmt.Sprint(hosts)
}

func TestAnswers(t *testing.T) {
	for want, handle := range map[string]http.HandlerFunc{
		"[127.0.0.2:1 127.0.0.3:2]":  says("\uFEFF127.0.0.2:1\r127.0.0.3:2 \r\n127.0.0.2:1\n"),
		"[127.0.0.4:1 127.0.0.5:2]":  says("I|pong|Cache 1\nH|127.0.0.4:1|30\nU|http://127.0.0.1/|9\nh|127.0.0.5:2\nH|[::1]:3|0"),
		"[127.0.0.6:1]":              says("<b>Warning</b>: line 9\n127.0.0.6:1"),
		"knows no hosts":             says("I|pong|Cache 1\n\n"),
		`says "ERROR: early\x1b[2J"`: says("ERROR: early\x1b[2J"),
		`says "i|net-not-supported"`: says("i|net-not-supported"),
		"a web page":                 says("\n<html>\nFor sale\n</html>"),
		`no list of hosts: "\x00`:    says("\x00\xff"),
		`such as "127.0.0.2:0"`:      says("127.0.0.2:0"),
		"longer than 64 KiB":         says(strings.Repeat("127.0.0.2:1\n", 9000)),
		"404 Not Found":              http.NotFound,
		"more than 3 redirects":      redirects("/again"),
		"unsupported protocol":       redirects("gopher://127.0.0.1/"),
	} {
		if got := outcome(t, New(Config{URLs: []string{newCache(t, handle).URL}})); !strings.Contains(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestQuestionSurvivesARedirect(t *testing.T) {
	moved := newCache(t, func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, "ERROR ", r.UserAgent(), " ", r.URL.RawQuery)
	})
	c := New(Config{URLs: []string{newCache(t, redirects(moved.URL+"?a=b")).URL}, Agent: "Filbert/1.2", Version: "1.2"})
	if got := outcome(t, c); !strings.Contains(got, "Filbert/1.2 a=b&client=FILB&get=1&hostfile=1&net=gnutella&version=1.2") {
		t.Error(got)
	}
}

func TestSlowCacheIsGivenUp(t *testing.T) {
	c := New(Config{URLs: []string{newCache(t, func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintln(w, "127.0.0.2:1")
		w.(http.Flusher).Flush()
		<-r.Context().Done()
	}).URL}})
	c.timeout = 50 * time.Millisecond
	if got := outcome(t, c); got != "no whole answer within 50ms" {
		t.Error(got)
	}
}

// Every server is on loopback; the client is only told that some are elsewhere.
func TestScopes(t *testing.T) {
	for _, c := range []struct {
		first, second wire.Scope
		want          string
	}{
		{wire.Public, wire.Loopback, "not dialled"},
		{wire.Public, wire.Private, "not dialled"},
		{wire.Private, wire.Loopback, "not dialled"},
		{wire.Loopback, wire.Unusable, "not dialled"},
		{wire.Public, wire.Public, "cannot be used"},
		{wire.Loopback, wire.Private, "cannot be used"},
		{wire.Loopback, wire.Loopback, "[127.0.0.2:1]"},
	} {
		second := newCache(t, says("127.0.0.2:1"))
		first := newCache(t, redirects(second.URL))
		client := New(Config{URLs: []string{first.URL}})
		client.scopeOf = func(addr netip.AddrPort) wire.Scope {
			return map[string]wire.Scope{first.URL: c.first, second.URL: c.second}["http://"+addr.String()]
		}
		if got := outcome(t, client); !strings.Contains(got, c.want) || (second.requests.Load() == 0) != (c.want == "not dialled") {
			t.Errorf("%+v: %s, after %d requests to the second", c, got, second.requests.Load())
		}
	}
	for _, cache := range Public() {
		if err := CheckURL(cache); err != nil || New(Config{URLs: []string{cache}}).given[0].Scope != wire.Public {
			t.Errorf("%s could lead to a local address, or: %v", cache, err)
		}
	}
}

func TestIntervalsSurviveRestarts(t *testing.T) {
	var failing atomic.Bool
	server := newCache(t, func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, map[bool]string{false: "127.0.0.2:1", true: "ERROR"}[failing.Load()])
	})
	config := Config{URLs: []string{server.URL, server.URL}, File: filepath.Join(t.TempDir(), "webcaches")}
	now := start
	for i, hours := range []float64{1, 2, 4, 8, 16, 24, 24, 1} {
		failing.Store(hours > 1)
		New(config).Hosts(t.Context(), now)
		next := New(config).Next(now)
		New(config).Hosts(t.Context(), next.Add(-time.Second))
		if next.Sub(now).Hours() != hours || int(server.requests.Load()) != i+1 {
			t.Fatalf("round %d: %d requests, and due in %v", i+1, server.requests.Load(), next.Sub(now))
		}
		now = next
	}
	if early := start.AddDate(-1, 0, 0); New(config).Next(early).Sub(early) != maxInterval {
		t.Error("a clock that is set back shuts the cache out")
	}
}

func TestTurnIsSavedBeforeTheRequest(t *testing.T) {
	config := Config{File: filepath.Join(t.TempDir(), "webcaches")}
	config.URLs = []string{newCache(t, func(w http.ResponseWriter, _ *http.Request) {
		saved, _ := os.ReadFile(config.File)
		fmt.Fprint(w, "ERROR ", strings.Contains(string(saved), "2026-01-02T04:04:05Z 0 http://127.0.0.1:"))
	}).URL}
	if got := outcome(t, New(config)); !strings.Contains(got, "true") {
		t.Error(got)
	}
}

func TestUnreachedCacheIsSoonDueAgain(t *testing.T) {
	c := New(Config{URLs: []string{newCache(t, says("")).URL}})
	c.scopeOf = func(netip.AddrPort) wire.Scope { return wire.Unusable }
	if got := outcome(t, c); c.Next(start).Sub(start) != 2*time.Minute {
		t.Errorf("after %s, due at %v", got, c.Next(start))
	}
}

func TestAsksNoMoreCachesThanItNeeds(t *testing.T) {
	for body, want := range map[string]int{"127.0.0.2:1": 3, "ERROR": 7} {
		server := newCache(t, says(body))
		var config Config
		for i := range 7 {
			config.URLs = append(config.URLs, fmt.Sprint(server.URL, "/", i))
		}
		stopped, stop := context.WithCancel(t.Context())
		stop()
		New(config).Hosts(stopped, start)
		if hosts, attempts := New(config).Hosts(t.Context(), start); len(hosts) > 1 || len(attempts) != want || int(server.requests.Load()) != want {
			t.Errorf("%s: %v from %d attempts in %d requests", body, hosts, len(attempts), server.requests.Load())
		}
	}
}

func TestUnreadableFileIsNeverLost(t *testing.T) {
	for content, keptAs := range map[string]string{"": ".damaged", "\x00junk": ".damaged", "format 1\nsoon 0 x\n": ".damaged", "format 2\nnew\n": ""} {
		config := Config{URLs: []string{newCache(t, says("127.0.0.2:1")).URL}, File: filepath.Join(t.TempDir(), "webcaches")}
		if err := os.WriteFile(config.File, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		got := outcome(t, New(config))
		if kept, err := os.ReadFile(config.File + keptAs); got != "[127.0.0.2:1]" || err != nil || string(kept) != content {
			t.Errorf("%q: got %s, and kept %q, %v", content, got, kept, err)
		}
	}
}

func TestCheckURLRefuses(t *testing.T) {
	for _, bad := range []string{"", "127.0.0.1/gwc.php", "ftp://127.0.0.1/", "http://", "http://:80/", "http://127.0.0.1/a b", "http://127.0.0.1:x/", "http://u:p@127.0.0.1/"} {
		if CheckURL(bad) == nil {
			t.Errorf("%q passes", bad)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("H|127.0.0.2:1|3\nERROR")
	f.Add("I|update|WARNING|early\nU|http://127.0.0.1/|3\nOK")
	f.Add("format 1\n2026-01-02T03:04:05Z 2 http://127.0.0.1/\n")
	f.Fuzz(func(t *testing.T, text string) {
		hosts, err := parseHosts(text, wire.Loopback, true)
		if (err == nil) != (len(hosts) > 0) || len(hosts) > maxHosts || err != nil && strings.ContainsAny(err.Error(), "\x1b\r\n") {
			t.Errorf("%v, %q", hosts, err)
		}
		if err := parseReceipt(text); len(parseCaches(text)) > maxHosts || err != nil && strings.ContainsAny(err.Error(), "\x1b\r\n") {
			t.Errorf("%d caches, %q", len(parseCaches(text)), err)
		}
		turns := map[string]turn{}
		if err := parseTurns([]byte(text), turns); errors.Is(err, errNewerFormat) && len(turns) > 0 {
			t.Errorf("read %v from a newer format", turns)
		}
		for cache, turn := range turns {
			if interval<<turn.failures < interval || CheckURL(cache) != nil {
				t.Errorf("read %q %v", cache, turn)
			}
		}
	})
}
