package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/bench/searches"
	"github.com/filbert-p2p/filbert/cmd/filbert-bench/internal/report"
)

type searchesCommand struct {
	searches.Options
	outputFlags
}

func (*searchesCommand) Help() string {
	return "Example:\n\n\tfilbert-bench searches --hit-cache 5m --report charts"
}

func (c *searchesCommand) Run(ctx context.Context) error {
	c.Progress = showProgress
	results, err := searches.Run(ctx, c.Options)
	if err != nil {
		return err
	}
	// Those with a cache follow the one without, and end the list.
	dynamic := results[slices.IndexFunc(results, func(r searches.Result) bool { return r.Way == searches.Dynamic }):]
	section := report.Section{
		Name:   "searches",
		Title:  fmt.Sprintf("%s simulated searches among %s with %d leaves each", report.Number(float64(results[0].Searches)), count(c.Hubs, "hub"), c.Leaves),
		Tables: []report.Table{waysTable(results)}, Charts: []report.Chart{waysChart(results)},
		Verdict: []string{waysVerdict(results, dynamic[0])},
	}
	if len(dynamic) > 1 {
		section.Tables, section.Verdict = append(section.Tables, cacheTable(dynamic)), append(section.Verdict, cacheVerdict(dynamic[0], dynamic[1:]))
	}
	if slices.ContainsFunc(c.HitCache, func(keep time.Duration) bool { return keep > c.WarmUp }) {
		section.Notes = []string{"A cache that keeps hits for longer than the --warm-up was still filling, and so saves and misses less than it would."}
	}
	return publish(c.outputFlags, results, section)
}

func wayName(r searches.Result) string {
	switch r.Way {
	case searches.Flood:
		return fmt.Sprintf("flooding with TTL %d", r.TTL)
	case searches.Chance:
		return fmt.Sprintf("forwarding with a chance of %d%%", r.ChancePercent)
	case searches.Cached:
		return "a hit cache of " + cacheTime(r)
	}
	return "dynamic querying"
}

func cacheTime(r searches.Result) string {
	if r.CacheSeconds < 60 {
		return seconds(r.CacheSeconds)
	}
	return report.Number(r.CacheSeconds/60) + " min"
}

func found(f searches.Finds) string { return onlyIf(f.Searches > 0, percent(f.Found)) }

func waysTable(results []searches.Result) report.Table {
	t := report.Table{
		Caption:  "What one search costs the whole network, and what it finds",
		Headings: []string{"WAY", "BYTES", "QUERIES", "HITS", "SOURCES", "POPULAR FOUND", "RARE FOUND"},
		Legend: []string{
			"A message counts once on each connection that it crosses. SOURCES: leaves found with the file.",
			"POPULAR: at least 1% of the leaves have it; " + report.Number(float64(results[0].Popular.Searches)) + " of the searches.",
			"RARE: one to three leaves have it; " + report.Number(float64(results[0].Rare.Searches)) + " of the searches.",
		},
	}
	for _, r := range results {
		t.Add(wayName(r), report.Number(r.Bytes), report.Number(r.Queries), report.Number(r.Hits), report.Number(r.Sources), found(r.Popular), found(r.Rare))
	}
	return t
}

func cacheTable(results []searches.Result) report.Table {
	t := report.Table{
		Caption:  "What the hit cache saves dynamic querying, and what it misses",
		Headings: []string{"CACHE", "BYTES SAVED", "SEARCHES NOT SENT ON", "RESULTS FROM LEAVES THAT LEFT", "NEW FILES FOUND"},
		Legend:   []string{"NEW FILES: those that match a search, and first appeared in the ten minutes before it."},
	}
	for _, r := range results {
		name, cached := "none", r.Way == searches.Cached
		if cached {
			name = cacheTime(r)
		}
		t.Add(name, onlyIf(cached, percent(1-r.Bytes/results[0].Bytes)), onlyIf(cached, percent(r.Spared)), fmt.Sprintf("%.1f%%", 100*r.Gone), found(r.New))
	}
	return t
}

func waysChart(results []searches.Result) report.Chart {
	chart := report.Chart{
		Name: "found", Title: "Cost against success, for rare files (dots) and popular ones (rings)",
		X: report.Axis{Label: "Kilobytes a search, in the whole network"}, Y: report.Axis{Label: "Percent of searches that find it"},
	}
	for _, way := range [...][2]string{{searches.Flood, "flooding"}, {searches.Chance, "by chance"}, {searches.Dynamic, "dynamic"}, {searches.Cached, "hit cache"}} {
		rare, popular := report.Series{Name: way[1] + ", rare"}, report.Series{Name: way[1] + ", popular", Dashed: true, Paired: true, Rings: true}
		for _, r := range results {
			if r.Way == way[0] && r.Rare.Searches > 0 {
				rare.Add(r.Bytes/1000, 100*r.Rare.Found)
			}
			if r.Way == way[0] && r.Popular.Searches > 0 {
				popular.Add(r.Bytes/1000, 100*r.Popular.Found)
			}
		}
		if len(rare.X)+len(popular.X) > 0 {
			chart.Series = append(chart.Series, rare, popular)
		}
	}
	return chart
}

// waysVerdict holds dynamic querying against the cheapest blind way that finds about as many rare files, or else the one that finds the most.
func waysVerdict(results []searches.Result, dynamic searches.Result) string {
	matches := func(r searches.Result) bool {
		return r.Rare.Found >= dynamic.Rare.Found || alike(r.Rare.Found, dynamic.Rare.Found)
	}
	var rival *searches.Result
	for _, r := range results {
		switch {
		case r.Way != searches.Flood && r.Way != searches.Chance:
		case rival == nil, matches(r) && (!matches(*rival) || r.Bytes < rival.Bytes), !matches(*rival) && r.Rare.Found > rival.Rare.Found:
			rival = &r
		}
	}
	cost := report.Number(dynamic.Bytes) + " bytes a search"
	if rival == nil {
		return "Dynamic querying took " + cost + "."
	}
	was := "not cheaper"
	if dynamic.Bytes < rival.Bytes && !alike(dynamic.Bytes, rival.Bytes) {
		was = times(rival.Bytes/dynamic.Bytes) + " cheaper"
	}
	verdict := fmt.Sprintf("Dynamic querying was %s than %s, its closest rival: %s, against %s", was, wayName(*rival), cost, report.Number(rival.Bytes))
	return verdict + findings("; it found ", finding{"rare", dynamic.Rare, rival.Rare}, finding{"popular", dynamic.Popular, rival.Popular}) + "."
}

// cacheVerdict is of the cache that saved the most.
func cacheVerdict(without searches.Result, with []searches.Result) string {
	best := slices.MinFunc(with, func(a, b searches.Result) int { return cmp.Compare(a.Bytes, b.Bytes) })
	saved := "saved nothing"
	if best.Bytes < without.Bytes {
		saved = "saved " + percent(1-best.Bytes/without.Bytes) + " of its bytes"
	}
	return fmt.Sprintf("At best, %s %s; %.1f%% of results then named a leaf that had left%s.", wayName(best), saved, 100*best.Gone,
		findings(", and searches found ", finding{"new", best.New, without.New}, finding{"rare", best.Rare, without.Rare}))
}

type finding struct {
	kind         string
	ours, theirs searches.Finds
}

// findings leaves out the kinds of file that no one searched for.
func findings(opening string, all ...finding) string {
	var phrases []string
	for _, f := range all {
		if f.ours.Searches > 0 {
			phrases = append(phrases, fmt.Sprintf("%s of %s files (against %s)", found(f.ours), f.kind, found(f.theirs)))
		}
	}
	if len(phrases) == 0 {
		return ""
	}
	return opening + listed(phrases)
}
