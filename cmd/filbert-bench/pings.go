package main

import (
	"context"
	"fmt"
	"slices"

	"github.com/filbert-p2p/filbert/bench/pings"
	"github.com/filbert-p2p/filbert/cmd/filbert-bench/internal/report"
)

type pingsCommand struct {
	pings.Options
	outputFlags
}

func (*pingsCommand) Help() string {
	return "Example:\n\n\tfilbert-bench pings --nodes 1000 --degree 6 --duration 20s"
}

func (c *pingsCommand) Run(ctx context.Context) error {
	c.Progress = showProgress
	results, err := pings.Run(ctx, c.Options)
	if err != nil {
		return err
	}
	section := report.Section{Name: "pings", Title: "Pings on real sockets: " + c.network(), Charts: []report.Chart{c.costChart(results)}}
	if c.Simulate {
		section.Name, section.Title = "pings-simulated", "Pings in the simulator: "+c.network()
	}
	section.Tables = []report.Table{c.costTable(results), c.newcomerTable(results)}
	section.Notes, section.Verdict = pingNotes(results), []string{pingVerdict(results[len(results)-len(c.Adoption):])}
	if c.Sweep {
		chart := c.sizeChart(results)
		section.Charts, section.Verdict = []report.Chart{chart}, append(section.Verdict, c.crossing(chart)...)
	}
	return publish(c.outputFlags, results, section)
}

func (c *pingsCommand) network() string {
	size := report.Number(float64(c.Nodes)) + " nodes"
	if c.Sweep {
		size = "up to " + size
	}
	return size + " in " + c.shape()
}

func (c *pingsCommand) shape() string {
	if c.Topology == "star" {
		return "a star"
	}
	return fmt.Sprintf("a %s graph of degree %d", c.Topology, c.Degree)
}

func schemeName(r pings.Result) string {
	if r.Adoption%100 == 0 {
		return r.Scheme
	}
	return fmt.Sprintf("%d%% cached", r.Adoption)
}

func (c *pingsCommand) costTable(results []pings.Result) report.Table {
	last := results[len(results)-1]
	t := report.Table{
		Caption:  "Pings and pongs per connection and direction, in bytes a second",
		Headings: []string{"SCHEME", "NODES", "MEAN", "99% UNDER", "WORST", "SHARE", "PREDICTED", "OVER CAP"},
		Legend: []string{
			"SHARE: how much of all traffic was pings and pongs.",
			"PREDICTED: the mean as worked out from the network's map, if floods take the shortest paths.",
			fmt.Sprintf("OVER CAP: connections on which a caching node sent more than its cap: over %s, %s B/s.", seconds(last.Seconds), report.Number(last.Cap)),
		},
	}
	if c.Simulate {
		t.Headings = append(t.Headings, "BURST", "OLDEST PONG")
		t.Legend = append(t.Legend, "BURST: the most that a caching node was ever ahead of its cap's rate.")
	}
	if c.Flood > 0 {
		t.Headings = append(t.Headings, "TO FLOODER")
		t.Legend = append(t.Legend, "TO FLOODER: what the flooding neighbour was sent. It is in no other column.")
	}
	for _, r := range results {
		p99, worst, caches := "-", "-", r.Adoption > 0
		if r.Max != nil {
			p99, worst = report.Number(*r.P99), report.Number(*r.Max)
		}
		row := []string{
			schemeName(r), report.Number(float64(r.Nodes)), report.Number(r.Mean), p99, worst, percent(r.Share),
			onlyIf(!caches, report.Number(r.GraphMean)), onlyIf(caches, fmt.Sprint(r.OverCap)),
		}
		if c.Simulate {
			row = append(row, onlyIf(caches, report.Number(r.MaxBurst)+" B"), onlyIf(r.OldestPong > 0, seconds(r.OldestPong)))
		}
		if c.Flood > 0 {
			row = append(row, report.Number(r.ToFlooder))
		}
		t.Add(row...)
	}
	return t
}

func (c *pingsCommand) newcomerTable(results []pings.Result) report.Table {
	t := report.Table{
		Caption:  "What a newcomer gets for one ping",
		Headings: []string{"SCHEME", "NODES", "ONE HOST IN", "TEN IN", "AT WORST", "GOT TEN", "PONG AGE", "AT WORST", "HOSTS UP"},
		Legend:   []string{"Times and ages are medians. HOSTS UP: how many of the hosts that it heard of took a connection."},
	}
	for _, r := range results {
		n := r.Newcomers
		heard, served := n.FirstMedian > 0, n.Served > 0
		t.Add(schemeName(r), report.Number(float64(r.Nodes)), onlyIf(heard, seconds(n.FirstMedian)),
			onlyIf(served, seconds(n.TenthMedian)), onlyIf(served, seconds(n.TenthMax)), fmt.Sprintf("%d of %d", n.Served, n.Count),
			onlyIf(heard, seconds(n.AgeMedian)), onlyIf(heard, seconds(n.AgeMax)), onlyIf(heard, percent(n.Accepting)))
	}
	return t
}

func pingNotes(results []pings.Result) (notes []string) {
	for _, r := range results {
		size := report.Number(float64(r.Nodes))
		if r.SampledPings > 0 {
			notes = append(notes, fmt.Sprintf("At %s nodes, broadcast is scaled from a seeded sample: %d of %d pings and joins.", size, r.SampledPings, r.AllPings))
		}
		if r.SampledQueries > 0 {
			notes = append(notes, fmt.Sprintf("At %s nodes, queries are scaled from a seeded sample: %d of %d.", size, r.SampledQueries, r.AllQueries))
		}
		if fellBehind(r) {
			notes = append(notes, fmt.Sprintf("Under %s the machine fell %s behind, so do not trust the rates: %d messages shed, %d connections dropped.",
				schemeName(r), seconds(r.Lag), r.Shed, r.Dropped))
		}
	}
	return slices.Compact(notes)
}

func fellBehind(r pings.Result) bool { return r.Shed+r.Dropped > 0 || r.Lag > 0.5 }

// pingVerdict compares, at one size, the run in which the most nodes cache with that in which the fewest do.
func pingVerdict(results []pings.Result) string {
	byAdoption := func(a, b pings.Result) int { return a.Adoption - b.Adoption }
	fewest, most := slices.MinFunc(results, byAdoption), slices.MaxFunc(results, byAdoption)
	name := func(r pings.Result) string {
		switch r.Adoption {
		case 0:
			return "broadcast pings"
		case 100:
			return "cached pings"
		}
		return fmt.Sprintf("pings with %d%% of nodes caching", r.Adoption)
	}
	rate := report.Number(most.Mean) + " bytes a second per connection"
	against := fmt.Sprintf("than %s: %s, against %s", name(fewest), rate, report.Number(fewest.Mean))
	var found string
	switch {
	case most.Adoption == fewest.Adoption:
		found = "took " + rate
	case alike(most.Mean, fewest.Mean):
		found = fmt.Sprintf("cost about the same as %s: %s, against %s", name(fewest), rate, report.Number(fewest.Mean))
	case most.Mean > fewest.Mean:
		found = "were not cheaper " + against
	case most.Mean == 0:
		found = "were cheaper " + against
	default:
		found = fmt.Sprintf("were %s cheaper %s", times(fewest.Mean/most.Mean), against)
	}
	if fellBehind(fewest) || fellBehind(most) {
		found += "; but the machine fell behind, so try fewer --nodes, or --simulate"
	}
	return fmt.Sprintf("At %s, %s %s.", count(most.Nodes, "node"), name(most), found)
}
