package admin

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strconv"
	"strings"
	"testing"

	"github.com/filbert-p2p/filbert/node"
)

// Each line of the input is a request, "METHOD /path BODY", to a node that can reach no one. ID
// stands for the id of its first download.
func FuzzRequests(f *testing.F) {
	for _, seed := range []string{
		"GET /api/v1/peers?sort=-rtt&kind=leaf&q=a&offset=1&limit=2\nDELETE /api/v1/peers/7\n" + `POST /api/v1/peers {"host":"127.0.0.2:1"}`,
		`POST /api/v1/bans {"range":"127.1.0.0/16","seconds":1.5,"reason":"a"}` + "\nGET /api/v1/bans\nDELETE /api/v1/bans/127.1.0.0/16",
		`POST /api/v1/downloads {"link":"http://127.0.0.2/get/1/a"}` + "\nPOST /api/v1/downloads/ID/pause\nPOST /api/v1/downloads/ID/resume\nDELETE /api/v1/downloads/ID",
		`POST /api/v1/search {"text":"urn:sha1:PLSTHIPQGSSZTS5FJUPAKUZWUGYQYPFB","wait_seconds":1}` + "\n" + `PUT /api/v1/monitor {"on":true}`,
		"GET /api/v1/history?after=2026-01-02T15:04:05Z\nGET /api/v1/library?q=a+b&limit=0\nGET /api/v1/status\nGET /metrics\nGET /\nGET /%2e%2e/a.js",
	} {
		f.Add(seed, "Authorization: Bearer secret")
	}
	f.Add("GET /api/v1/stats", "Authorization: Basic OnNlY3JldA==\r\nOrigin: http://localhost\r\nSec-Fetch-Site: same-origin")
	config := node.DefaultConfig()
	config.Listen, config.Outbound, config.DownloadDir, config.NoShareDownloads = "127.0.0.1:0", 0, f.TempDir(), true
	config.Dial = func(context.Context, string, string) (net.Conn, error) { return nil, errors.New("refused") }
	s := &Server{config: Config{Token: "secret"}, addr: netip.MustParseAddrPort(DefaultAddr), names: []string{"localhost"}}
	n, err := node.New(config)
	if err != nil {
		f.Fatal(err)
	}
	f.Cleanup(func() { _ = n.Run(f.Context()) }) // which has ended, so that the node only closes
	handler := s.guard(s.routes(api{node: n, history: new(history)}), n.IsAdminKey)
	f.Fuzz(func(t *testing.T, lines, fields string) {
		defer undoRequests(t, n)
		for line := range strings.SplitSeq(lines, "\n") {
			for _, queued := range n.Downloads() {
				line = strings.ReplaceAll(line, "ID", strconv.Itoa(queued.ID))
			}
			method, rest, _ := strings.Cut(line, " ")
			path, body, _ := strings.Cut(rest, " ")
			head := method + " " + path + " HTTP/1.1\r\nHost: localhost\r\n" + fields + "\r\n\r\n"
			if request, err := http.ReadRequest(bufio.NewReader(strings.NewReader(head))); err == nil {
				request.Body = io.NopCloser(strings.NewReader(body))
				reply := httptest.NewRecorder()
				handler.ServeHTTP(reply, request)
				checkReply(t, request, reply)
			}
		}
	})
}

// undoRequests also shows that whatever was accepted can be taken back as it is listed.
func undoRequests(t *testing.T, n *node.Node) {
	for _, ban := range n.Bans() {
		check(t, n.Unban(ban.Range))
	}
	for _, queued := range n.Downloads() {
		check(t, n.CancelDownload(queued.ID))
	}
	n.SetMonitor(false)
}

func checkReply(t *testing.T, request *http.Request, reply *httptest.ResponseRecorder) {
	_, password, _ := request.BasicAuth()
	hasToken := password == "secret" || request.Header.Get("Authorization") == "Bearer secret"
	var failure errorBody
	isJSON := json.Unmarshal(reply.Body.Bytes(), &failure) == nil
	explained := failure.Error != nil && failure.Error.Status == reply.Code && failure.Error.Message != ""
	var fault string
	switch code := reply.Code; {
	case !hasToken && code != http.StatusUnauthorized && code != http.StatusForbidden:
		fault = "was let in without the token"
	case code == http.StatusInternalServerError:
		fault = "is blamed on the node"
	case !strings.HasPrefix(request.URL.EscapedPath(), "/api/") || code/100 == 3:
	case !isJSON || explained == (code == http.StatusOK):
		fault = "has an answer of the wrong shape"
	}
	if fault != "" {
		t.Errorf("%s %q %s: %d %.200q", request.Method, request.RequestURI, fault, reply.Code, reply.Body)
	}
}
