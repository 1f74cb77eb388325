package admin

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/filbert-p2p/filbert/node"
)

// expectError checks the one shape, and that the message names the cause.
func (p port) expectError(status int, cause, line string, fields ...string) answer {
	p.t.Helper()
	got := p.expect(status, line, fields...)
	var body errorBody
	decoder := json.NewDecoder(strings.NewReader(got.body))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&body); err != nil || body.Error == nil || body.Error.Status != status || body.Error.Message == "" ||
		!strings.Contains(body.Error.Message, cause) || got.header.Get("Content-Type") != "application/json" {
		p.t.Errorf("%.80s: got %s %q, want an error with %q in it", line, got.header.Get("Content-Type"), got.body, cause)
	}
	return got
}

func getPage[T any](p port, path string) (page listPage[T]) {
	p.t.Helper()
	check(p.t, json.Unmarshal([]byte(p.expect(http.StatusOK, "GET /api/v1/"+path).body), &page))
	return page
}

func TestErrorsHaveOneShape(t *testing.T) {
	p := startPort(t, Config{}, func(c *node.Config) { c.DataDir = t.TempDir() })
	for _, c := range []struct {
		status         int
		cause, request string
	}{
		{404, "/api/v1/nothing", "GET /api/v1/nothing"},
		{404, "/api/v2/status", "GET /api/v2/status"},
		{405, "PUT", "PUT /api/v1/peers"},
		{400, "limit", "GET /api/v1/peers?limit=10001"},
		{400, "offset", "GET /api/v1/hosts?offset=-1"},
		{400, "limit", "GET /api/v1/library?limit=many"},
		{400, "dropped, id, in", "GET /api/v1/peers?sort=height"},
		{400, "leaf, old", "GET /api/v1/peers?kind=twig"},
		{400, "after", "GET /api/v1/history?after=yesterday"},
		{400, "not an id", "DELETE /api/v1/peers/first"},
		{404, "7", "DELETE /api/v1/peers/7"},
		{400, "ADDRESS:PORT", "DELETE /api/v1/hosts/127.0.0.9"},
		{404, "[::1]:9 is not a known host", "DELETE /api/v1/hosts/%5B::1%5D:9"},
		{404, "7", "POST /api/v1/downloads/7/pause"},
		{400, "JSON", "POST /api/v1/bans range=127.0.0.9"},
		{400, "minutes", `POST /api/v1/bans {"range":"127.0.0.9","minutes":1}`},
		{400, "seconds", `POST /api/v1/bans {"range":"127.0.0.9","seconds":-1}`},
		{400, "everyone", `POST /api/v1/bans {"range":"everyone"}`},
		{400, "too large", `POST /api/v1/bans {"reason":"` + strings.Repeat("x", maxBody) + `"}`},
		{404, "127.0.9.0/24", "DELETE /api/v1/bans/127.0.9.0/24"},
		{400, "link", `POST /api/v1/downloads {"link":"nonsense"}`},
		{400, "words", `POST /api/v1/search {"text":""}`},
		{503, "no neighbour", `POST /api/v1/search {"text":"nut"}`},
	} {
		p.expectError(c.status, c.cause, c.request)
	}
}

func TestClientErrorsMatchTheNodes(t *testing.T) {
	p := startPort(t, Config{Token: "sesame"}, nil)
	err := NewClient(p.addr, "sesame").Disconnect(t.Context(), 7)
	if !errors.Is(err, node.ErrNotFound) || errors.Is(err, node.ErrInvalid) {
		t.Errorf("got %v, want only %v", err, node.ErrNotFound)
	}
}

func TestPaging(t *testing.T) {
	p := startPort(t, Config{}, nil)
	var all []string
	for i := range 7 {
		all = append(all, fmt.Sprint("127.9.0.", i+1))
		p.expect(http.StatusOK, fmt.Sprintf(`POST /api/v1/bans {"range":%q}`, all[i]))
	}
	for query, want := range map[string][]string{"": all, "limit=3": all[:3], "offset=3&limit=3": all[3:6], "offset=6&limit=3": all[6:], "offset=8": nil, "limit=0": nil} {
		page := getPage[node.Ban](p, "bans?"+query)
		if page.Total != len(all) || page.Items == nil || !slices.EqualFunc(page.Items, want, func(b node.Ban, r string) bool { return b.Range == r }) {
			t.Errorf("%q: got %+v, want %v of %d", query, page, want, len(all))
		}
	}
}

func TestPeersAreFilteredAndSortedBeforePaging(t *testing.T) {
	p := startPort(t, Config{}, nil)
	for i, adjust := range []func(*node.Config){
		nil,
		func(c *node.Config) { c.Role = node.RoleLeaf },
		func(c *node.Config) { c.Protocol, c.PingScheme = "0.4", node.PingBroadcast },
		func(c *node.Config) { c.Role = node.RoleLeaf },
	} {
		_, err := startNode(t, adjust).Connect(t.Context(), p.node.Addr().String())
		check(t, err)
		await(t, "the link", func() bool { return len(p.node.Peers()) == i+1 })
	}
	for query, want := range map[string]string{
		"":                             "4: ultrapeer leaf old leaf",
		"sort=-id":                     "4: leaf old leaf ultrapeer",
		"sort=kind&offset=1&limit=2":   "4: leaf old",
		"kind=leaf&limit=1":            "2: leaf",
		"q=FILBERT&sort=-kind&limit=2": "3: ultrapeer leaf",
		"q=127.0.0.1:&kind=old":        "1: old",
		"q=nobody":                     "0:",
	} {
		page := getPage[struct{ Kind string }](p, "peers?"+query)
		got := fmt.Sprint(page.Total, ":")
		for _, peer := range page.Items {
			got += " " + peer.Kind
		}
		if got != want {
			t.Errorf("%q: got %q, want %q", query, got, want)
		}
	}
}

func TestDashboardIsServedUnderItsPolicy(t *testing.T) {
	p := startPort(t, Config{}, nil)
	for path, kind := range map[string]string{"/": "text/html", "/views/overview.js": "text/javascript", "/style/page.css": "text/css"} {
		header := p.expect(http.StatusOK, "GET "+path).header
		policy := header.Get("Content-Security-Policy")
		if !strings.HasPrefix(header.Get("Content-Type"), kind) || !strings.Contains(policy, "default-src 'none'") || !strings.Contains(policy, "frame-ancestors 'none'") {
			t.Errorf("%s: %v", path, header)
		}
	}
	p.expect(http.StatusNotFound, "GET /views/")
	if body := p.ask("GET /api/v1/status").body; strings.Contains(body, "demo") {
		t.Errorf("an ordinary node says that it is a demo: %s", body)
	}
}
