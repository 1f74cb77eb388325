package main

import (
	"fmt"
	"math"
	"slices"

	"github.com/filbert-p2p/filbert/bench/pings"
	"github.com/filbert-p2p/filbert/cmd/filbert-bench/internal/report"
	"github.com/filbert-p2p/filbert/pongcache"
)

const perLink = "Bytes a second, per connection and direction"

func (c *pingsCommand) costChart(results []pings.Result) report.Chart {
	chart := report.Chart{Name: "cost", Title: "What pings and pongs cost: " + c.network(), Y: report.Axis{Label: perLink}}
	mean, p99, worst := report.Series{Name: "mean"}, report.Series{Name: "99th percentile"}, report.Series{Name: "worst connection"}
	for _, r := range results {
		chart.Categories, mean.Y = append(chart.Categories, schemeName(r)), append(mean.Y, r.Mean)
		if r.Max != nil {
			p99.Y, worst.Y = append(p99.Y, *r.P99), append(worst.Y, *r.Max)
		}
	}
	if chart.Series = []report.Series{mean}; len(worst.Y) == len(results) {
		chart.Series = append(chart.Series, p99, worst)
	}
	return chart
}

// sizeChart has a line for each adoption, in the order given, and then the cap.
func (c *pingsCommand) sizeChart(results []pings.Result) report.Chart {
	chart := report.Chart{
		Name: "size", Title: "What pings and pongs cost as the network grows",
		X: report.Axis{Label: "Simulated nodes, in " + c.shape(), Log: true}, Y: report.Axis{Label: perLink, Log: true},
		Series: make([]report.Series, len(c.Adoption)),
	}
	rate := pongcache.Config{}.Rate()
	limit := report.Series{Name: "the scheme's cap, " + report.Number(rate) + " B/s", Dashed: true}
	for i, r := range results {
		line := &chart.Series[i%len(c.Adoption)]
		line.Name = schemeName(r) + ", mean"
		line.Add(float64(r.Nodes), r.Mean)
		limit.Add(float64(r.Nodes), rate)
	}
	chart.Series = append(chart.Series, limit)
	return chart
}

// crossing says where the lines of the two schemes cross in a size chart.
func (c *pingsCommand) crossing(chart report.Chart) []string {
	old, cached := slices.Index(c.Adoption, 0), slices.Index(c.Adoption, 100)
	if old < 0 || cached < 0 {
		return nil
	}
	sizes := chart.Series[old].X
	lead := func(i int) float64 { return math.Log(chart.Series[old].Y[i] / chart.Series[cached].Y[i]) }
	for i := len(sizes) - 1; i > 0; i-- {
		if before, after := lead(i-1), lead(i); before < 0 && after >= 0 {
			size := sizes[i-1] * math.Pow(sizes[i]/sizes[i-1], before/(before-after))
			return []string{fmt.Sprintf("Broadcast is the cheaper below about %s nodes, where the curves cross.", report.Number(math.Round(size)))}
		}
	}
	return []string{"The curves do not cross within these sizes."}
}
