package searches

import (
	"context"
	"flag"
	"math"
	"net"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/filbert-p2p/filbert/node"
)

var withRealNodes = flag.Bool("real", false, "hold the model against real nodes, whose choices are not seeded")

// The network is sparse enough that no way reaches all of it, and its first titles have more than enough sources.
func TestModelAgreesWithRealNodes(t *testing.T) {
	if !*withRealNodes {
		t.Skip("run `make search-model`")
	}
	w := newWorkload(Options{
		Hubs: 36, Degree: 3, Leaves: 5, Delay: 50 * time.Millisecond, Seed: 1,
		Titles: 200, Zipf: 1.5, Shares: 4, QueryInterval: 20 * time.Second, Duration: time.Minute,
	})
	shares := t.TempDir()
	for _, f := range w.files {
		dir := filepath.Join(shares, host(f.leaf.id).Addr().String())
		if err := os.MkdirAll(dir, 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(filepath.Join(dir, f.title.fileName()), []byte(f.title.words()), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for _, way := range []Result{{Way: Flood, TTL: 5}, {Way: Dynamic, TTL: hubTTL}, {Way: Cached, TTL: hubTTL, CacheSeconds: 20}} {
		t.Run(way.Way, func(t *testing.T) {
			t.Parallel()
			model := simulate(t, w, way)
			synctest.Test(t, func(t *testing.T) {
				actual := playReal(t, w, way, shares)
				for name, pair := range map[string][2]float64{
					"queries": {model.Queries, actual.Queries}, "hits": {model.Hits, actual.Hits}, "sources": {model.Sources, actual.Sources},
				} {
					if t.Logf("%s per search: %.1f in the model, %.1f on real nodes", name, pair[0], pair[1]); !(math.Abs(pair[0]/pair[1]-1) < 0.05) {
						t.Error("they differ by more than 5%")
					}
				}
				// A 0.4 hit has no hashes. The model gives every way the same messages, so that only the spreading differs.
				if way.Way != Flood && math.Abs(model.Bytes/actual.Bytes-1) > 0.05 {
					t.Error("the bytes differ by more than 5%")
				}
				t.Logf("bytes per search: %.0f in the model, %.0f on real nodes", model.Bytes, actual.Bytes)
			})
		})
	}
}

func playReal(t *testing.T, w *workload, way Result, shares string) (r Result) {
	ctx, stop := context.WithCancel(t.Context())
	var running, searching sync.WaitGroup
	defer time.Sleep(time.Minute) // until the lines are empty
	defer running.Wait()
	defer stop()

	var nodes []*node.Node // the hubs, and then the leaves
	var ports []*port
	start := func(config node.Config, delays map[*port]time.Duration) {
		own := newPort(host(1<<16 + len(ports)<<8 + 1))
		config.Listener, config.Outbound, config.TLS, config.MaxCompressed, config.NoWatch = own, 0, node.TLSOff, 0, true
		config.Dial = func(ctx context.Context, _, address string) (net.Conn, error) {
			for to, delay := range delays {
				if to.addr.String() == address {
					return to.call(ctx, own.addr.Addr(), delay)
				}
			}
			return nil, syscall.ECONNREFUSED
		}
		for to := range delays {
			config.Connect = append(config.Connect, to.addr.String())
		}
		if way.Way == Flood {
			config.Protocol, config.Role = "0.4", node.RoleHub
		}
		n, err := node.New(config)
		if err != nil {
			t.Fatal(err)
		}
		nodes, ports = append(nodes, n), append(ports, own)
		running.Go(func() { _ = n.Run(ctx) }) // fails only when run twice
	}
	for hub, arcs := range w.graph.Out {
		delays := map[*port]time.Duration{}
		for _, out := range arcs {
			if to := w.graph.To[out]; to < hub {
				delays[ports[to]] = w.linkDelays[out/2]
			}
		}
		config := node.DefaultConfig()
		config.HitCache = time.Duration(way.CacheSeconds) * time.Second
		start(config, delays)
	}
	for seat, l := range w.founders {
		config := node.DefaultConfig()
		config.Role, config.Share = node.RoleLeaf, []string{filepath.Join(shares, host(l.id).Addr().String())}
		start(config, map[*port]time.Duration{ports[seat/w.Leaves]: w.seatDelays[seat]})
	}
	time.Sleep(45 * time.Second) // for the tables, and until each leaf names a push proxy in its hits

	began, sources := time.Now(), make([]int, len(w.acts))
	for i, a := range w.acts {
		time.Sleep(time.Until(began.Add(a.at)))
		searching.Go(func() {
			if err := nodes[w.Hubs+a.seat].Search(ctx, a.wanted.words(), 8*time.Second, func(node.Result) { sources[i]++ }); err != nil {
				t.Error(err)
			}
		})
	}
	searching.Wait()
	each := 1 / float64(len(w.acts))
	for _, found := range sources {
		r.Sources += each * float64(found)
	}
	for _, n := range nodes {
		sent := n.Stats().Out
		r.Queries, r.Hits = r.Queries+each*float64(sent["query"].Messages), r.Hits+each*float64(sent["hit"].Messages)
		r.Bytes += each * float64(sent["query"].Bytes+sent["hit"].Bytes)
	}
	return r
}
