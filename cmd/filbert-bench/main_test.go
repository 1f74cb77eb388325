package main

import (
	"context"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/filbert-p2p/filbert/cmd/filbert-bench/internal/report"
	"github.com/filbert-p2p/filbert/node"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"filbert-bench": main}) }

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{Dir: "testdata", Setup: func(env *testscript.Env) error {
		env.Setenv("GORACE", "atexit_sleep_ms=0")
		return nil
	}})
}

func TestBandwidthOutlastsAGapAndKeepsAllOnInterrupt(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	var readings atomic.Uint64
	hub := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		n := readings.Add(1)
		if n == 5 {
			interrupt()
		}
		if n == 3 || r.Header.Get("Authorization") != "Bearer secret" {
			http.Error(w, "away", http.StatusBadGateway)
			return
		}
		peer := node.Peer{ID: 7, UptimeSeconds: float64(n)}
		peer.Out.Bytes, peer.Out.ByType.Hit.Bytes = 100*n, 100*n
		_ = json.NewEncoder(w).Encode(struct {
			Items []node.Peer `json:"items"`
		}{[]node.Peer{peer}}) // the last reading is not waited for
	}))
	defer hub.Close()
	dir := t.TempDir()
	c := bandwidthCommand{Admin: hub.URL, Token: "secret", Interval: time.Millisecond, outputFlags: outputFlags{Report: dir, Name: "run"}}
	if err := c.Run(ctx); err != nil {
		t.Fatal(err)
	}
	if rows, _ := os.ReadFile(filepath.Join(dir, "run.csv")); strings.Count(string(rows), "\n") != 3 {
		t.Errorf("want a heading and two rows:\n%s", rows)
	}
	sections, err := report.Load(dir)
	if err != nil || len(sections) != 1 || len(sections[0].Charts) != 2 {
		t.Fatalf("saved: %+v, %v", sections, err)
	}
	says(t, strings.Join(sections[0].Notes, " "), "missed 1 reading.")
	says(t, sections[0].Verdict[0], "100% of it hits.")
}

func TestReportsHoldNoToken(t *testing.T) {
	if got := commandLine(strings.Fields("bandwidth --admin-token a --duration 1s --admin-token=b --json --report c")); got != "filbert-bench bandwidth --duration 1s --json" {
		t.Error(got)
	}
}
