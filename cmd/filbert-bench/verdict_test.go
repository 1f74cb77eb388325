package main

import (
	"strings"
	"testing"

	"github.com/filbert-p2p/filbert/bench/congestion"
	"github.com/filbert-p2p/filbert/bench/pings"
	"github.com/filbert-p2p/filbert/bench/relay"
	"github.com/filbert-p2p/filbert/bench/searches"
)

func says(t *testing.T, verdict, want string) {
	t.Helper()
	if !strings.Contains(verdict, want) || strings.Contains(verdict, "Inf") || strings.Contains(verdict, "NaN") {
		t.Errorf("%q does not say %q", verdict, want)
	}
}

func TestPingVerdictOwnsUpToALoss(t *testing.T) {
	for want, means := range map[string][2]float64{
		"cached pings were 15 times cheaper than broadcast pings: 43 bytes": {657, 43},
		"were not cheaper than broadcast pings: 60 bytes":                   {5.7, 60},
		"were not cheaper than broadcast pings: 2 bytes":                    {0, 2},
		"were cheaper than":   {2, 0},
		"cost about the same": {50, 51},
	} {
		says(t, pingVerdict([]pings.Result{{Adoption: 100, Mean: means[1]}, {Mean: means[0]}}), want)
	}
	says(t, pingVerdict([]pings.Result{{Nodes: 1000, Adoption: 50, Mean: 9}}), "At 1,000 nodes, pings with 50% of nodes caching took 9 bytes")
	says(t, pingVerdict([]pings.Result{{Mean: 9, Lag: 2}, {Adoption: 100, Mean: 1}}), "fell behind")
}

func TestCongestionVerdictIsOfTheHighestLoad(t *testing.T) {
	hits := func(load, rate, delay float64) congestion.Result {
		return congestion.Result{Load: load, Slow: congestion.Classes{Hit: congestion.Delivery{Offered: 9, Rate: rate, Median: delay}}}
	}
	for want, at5 := range map[string][2]congestion.Result{
		"better than a plain queue: of the hits it delivered 100% in 1 s, against 19% in 6 s": {hits(5, 1, 1), hits(5, 0.19, 6)},
		"worse than a plain queue: of the hits it delivered none":                             {hits(5, 0, 0), hits(5, 1, 6)},
		"did worse":       {hits(5, 1, 2), hits(5, 1, 1)},
		"did better":      {hits(5, 1, 1), hits(5, 1, 2)},
		"did the same":    {hits(5, 1, 0.01), hits(5, 1, 0.02)},
		"No hit was sent": {{Load: 5}, {Load: 5}},
	} {
		says(t, congestionVerdict([]congestion.Result{at5[0], hits(1, 1, 1), at5[1], hits(1, 1, 1)}), want)
	}
}

func TestSearchVerdictTakesTheFairestRival(t *testing.T) {
	way := func(way string, ttl int, bytes, rare float64) searches.Result {
		return searches.Result{Way: way, TTL: ttl, CacheSeconds: 600, Bytes: bytes, Rare: searches.Finds{Searches: 9, Found: rare}}
	}
	floods := []searches.Result{way(searches.Flood, 7, 900, 0.9), way(searches.Flood, 3, 100, 0.1), way(searches.Flood, 5, 600, 0.6)}
	says(t, waysVerdict(floods, way(searches.Dynamic, 7, 200, 0.5)), "3 times cheaper than flooding with TTL 5")
	says(t, waysVerdict(floods, way(searches.Dynamic, 7, 200, 0.1)), "not cheaper than flooding with TTL 3")
	says(t, waysVerdict(floods, way(searches.Dynamic, 7, 200, 1)), "TTL 7, its closest rival: 200 bytes a search, against 900; it found 100% of rare files (against 90%).")
	says(t, waysVerdict(nil, way(searches.Dynamic, 7, 200, 1)), "took 200 bytes")
	without := way(searches.Dynamic, 7, 200, 1)
	says(t, cacheVerdict(without, []searches.Result{way(searches.Cached, 7, 190, 1), way(searches.Cached, 7, 150, 1)}), "10 min saved 25% of its bytes")
	says(t, cacheVerdict(without, []searches.Result{way(searches.Cached, 7, 210, 1)}), "saved nothing")
}

func TestRelayVerdictNamesWhoWasFaster(t *testing.T) {
	verdict := strings.Join(relayVerdict([]relay.Result{
		{Subject: relay.Filbert, Links: 8, Load: relay.Bursts, PerCPUSecond: 1, Lost: 3},
		{Subject: relay.Filbert, Links: 64, Load: relay.Bursts, PerCPUSecond: 20e6},
		{Subject: relay.FilbertCompressed, Links: 64, Load: relay.Bursts, PerCPUSecond: 10e6},
		{Subject: relay.Blind, Links: 64, Load: relay.Bursts, PerCPUSecond: 30e6},
		{Subject: relay.Filbert, Links: 64, Load: relay.Hits, PerCPUSecond: 5e6, PerSecond: 2e6},
		{Subject: "target", Links: 64, Load: relay.Hits, PerSecond: 2e6},
		{Subject: relay.Filbert, Links: 64, Load: relay.Singles, PerCPUSecond: 5e6},
		{Subject: "target", Links: 64, Load: relay.Singles, PerCPUSecond: 1e4},
	}), "\n")
	says(t, verdict, "With 64 connections under the bursts load, Filbert delivered 20 million messages a CPU-second; filbert-compressed 50% of that and blind 1.5 times as many.")
	says(t, verdict, "2 million messages a second; target about as many.")
	says(t, verdict, "target under 1% of that.")
	says(t, verdict, "lost 3 messages")
}
