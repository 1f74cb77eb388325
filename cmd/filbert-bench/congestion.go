package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/filbert-p2p/filbert/bench/congestion"
	"github.com/filbert-p2p/filbert/cmd/filbert-bench/internal/report"
	"github.com/filbert-p2p/filbert/node"
)

type congestionCommand struct {
	congestion.Options
	outputFlags
}

func (*congestionCommand) Help() string {
	return "Example:\n\n\tfilbert-bench congestion --loads 1,5 --report charts"
}

func (c *congestionCommand) Run(ctx context.Context) error {
	c.Progress = showProgress
	results, err := congestion.Run(ctx, c.Options)
	if err != nil {
		return err
	}
	delivery := loadChart(results, func(d congestion.Delivery) float64 { return 100 * d.Rate })
	delivery.Name, delivery.Title, delivery.Y.Label = "delivery", "What reaches a modem-speed neighbour", "Percent delivered"
	delay := loadChart(results, func(d congestion.Delivery) float64 { return d.Median })
	delay.Name, delay.Title, delay.Y.Label = "delay", "How long it takes to reach a modem-speed neighbour", "Median delay in seconds"
	notes := []string{"Load is what each neighbour is offered, in times the modem's rate: by bytes 89% queries, 10% hits and 1% pushes."}
	if c.Shaped {
		notes = append(notes, fmt.Sprintf("Each slow neighbour is behind a shaped line with %v of buffer. The packets' headers count against its rate.", c.LineBuffer))
	}
	return publish(c.outputFlags, results, report.Section{
		Name:    "congestion",
		Title:   fmt.Sprintf("Congestion: %d fast neighbours, %d at %d B/s and one that stops reading, with queues of %v", c.Fast, c.Slow, c.ModemRate, c.QueueBytes),
		Tables:  []report.Table{slowTable(results), othersTable(results)},
		Notes:   notes,
		Charts:  []report.Chart{delivery, delay},
		Verdict: []string{congestionVerdict(results)},
	})
}

// congestionVerdict compares the queues by their hits, at the highest load.
func congestionVerdict(results []congestion.Result) string {
	byLoad := func(a, b congestion.Result) int { return cmp.Compare(a.Load, b.Load) }
	ours, plain := slices.MaxFunc(results[:len(results)/2], byLoad), slices.MaxFunc(results[len(results)/2:], byLoad)
	a, b := ours.Slow.Hit, plain.Slow.Hit
	if a.Offered == 0 || b.Offered == 0 {
		return "No hit was sent in the counted time, so the queues cannot be compared; lengthen --duration."
	}
	did := "worse than"
	switch {
	case !alike(a.Rate, b.Rate):
		if a.Rate > b.Rate {
			did = "better than"
		}
	case alike(a.Median, b.Median) || math.Abs(a.Median-b.Median) < 0.05:
		did = "the same as"
	case a.Median < b.Median:
		did = "better than"
	}
	got := func(d congestion.Delivery) string {
		if d.Rate == 0 {
			return "none"
		}
		return percent(d.Rate) + " in " + seconds(d.Median)
	}
	return fmt.Sprintf("At %s times a modem's rate, flow control did %s a plain queue: of the hits it delivered %s, against %s; of the queries %s, against %s.",
		report.Number(ours.Load), did, got(a), got(b), percent(ours.Slow.Query.Rate), percent(plain.Slow.Query.Rate))
}

func queueName(r congestion.Result) string {
	if r.FlowControl == node.FlowFIFO {
		return "plain"
	}
	return "flow control"
}

func eachClass(c congestion.Classes) []congestion.Delivery {
	return []congestion.Delivery{c.Push, c.Hit, c.Query, c.Pong}
}

func slowTable(results []congestion.Result) report.Table {
	t := report.Table{
		Caption:  "To modem-speed neighbours: the share delivered, and the median delay",
		Headings: []string{"QUEUE", "LOAD", "PUSHES", "DELAY", "HITS", "DELAY", "QUERIES", "DELAY", "PONGS", "DELAY"},
	}
	for _, r := range results {
		row := []string{queueName(r), report.Number(r.Load)}
		for _, d := range eachClass(r.Slow) {
			row = append(row, onlyIf(d.Offered > 0, percent(d.Rate)), onlyIf(d.Rate > 0, seconds(d.Median)))
		}
		t.Add(row...)
	}
	return t
}

func othersTable(results []congestion.Result) report.Table {
	t := report.Table{
		Caption:  "The neighbour that stops reading, and what the fast ones get of their worst-served kind of message",
		Headings: []string{"QUEUE", "LOAD", "DROPPED AFTER", "OTHERS DROPPED", "FAST ONES GOT", "MEDIAN DELAY", "99% WITHIN"},
	}
	for _, r := range results {
		clogged, worst := "kept", congestion.Delivery{Rate: 1}
		if r.Clogged != nil {
			clogged = seconds(*r.Clogged)
		}
		for _, d := range eachClass(r.Fast) {
			if d.Offered > 0 {
				worst.Rate, worst.Median, worst.P99 = min(worst.Rate, d.Rate), max(worst.Median, d.Median), max(worst.P99, d.P99)
			}
		}
		t.Add(queueName(r), report.Number(r.Load), clogged, fmt.Sprint(r.Dropped), percent(worst.Rate), seconds(worst.Median), seconds(worst.P99))
	}
	return t
}

func loadChart(results []congestion.Result, figure func(congestion.Delivery) float64) report.Chart {
	chart := report.Chart{X: report.Axis{Label: "Load, in times the modem's rate"}}
	for _, class := range [...]string{"hits", "queries"} {
		chart.Series = append(chart.Series, report.Series{Name: class + ", flow control"}, report.Series{Name: class + ", plain queue", Dashed: true, Paired: true})
	}
	for _, r := range results {
		lines := chart.Series
		if r.FlowControl == node.FlowFIFO {
			lines = lines[1:]
		}
		lines[0].Add(r.Load, figure(r.Slow.Hit))
		lines[2].Add(r.Load, figure(r.Slow.Query))
	}
	return chart
}
