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
	if section.Notes = pingNotes(results); c.Sweep {
		chart := c.sizeChart(results)
		section.Charts, section.Notes = []report.Chart{chart}, append(section.Notes, c.crossing(chart)...)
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
	t := report.Table{
		Caption:  "Pings and pongs per link and direction, in B/s",
		Headings: []string{"SCHEME", "NODES", "MEAN", "P99", "WORST", "OF TRAFFIC", "BY GRAPH", "OVER CAP"},
	}
	if c.Simulate {
		t.Headings = append(t.Headings, "BURST", "OLDEST PONG")
	}
	if c.Flood > 0 {
		t.Headings = append(t.Headings, "TO FLOODER")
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
		Caption:  "What a newcomer gets for one ping; medians, and the worst",
		Headings: []string{"SCHEME", "NODES", "FIRST HOST", "TENTH", "SLOWEST", "GOT TEN", "PONG AGE", "OLDEST", "ACCEPTING"},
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
	last := results[len(results)-1]
	notes = append(notes, fmt.Sprintf("With its one burst, the cap comes to %s B/s over %s.", report.Number(last.Cap), seconds(last.Seconds)))
	for _, r := range results {
		size := report.Number(float64(r.Nodes))
		if r.SampledPings > 0 {
			notes = append(notes, fmt.Sprintf("At %s nodes, broadcast is scaled from a seeded sample: %d of %d pings and joins.", size, r.SampledPings, r.AllPings))
		}
		if r.SampledQueries > 0 {
			notes = append(notes, fmt.Sprintf("At %s nodes, queries are scaled from a seeded sample: %d of %d.", size, r.SampledQueries, r.AllQueries))
		}
		if r.Shed+r.Dropped > 0 || r.Lag > 0.5 {
			notes = append(notes, fmt.Sprintf("Under %s the machine fell %s behind, so do not trust the rates: %d messages shed, %d links dropped.",
				schemeName(r), seconds(r.Lag), r.Shed, r.Dropped))
		}
	}
	return slices.Compact(notes)
}
