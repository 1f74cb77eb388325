package main

import (
	"context"
	"fmt"
	"os"
	"runtime/debug"
	"slices"

	"github.com/filbert-p2p/filbert/bench/dht"
	"github.com/filbert-p2p/filbert/cmd/filbert-bench/internal/report"
)

type dhtCommand struct {
	dht.Options
	outputFlags
}

func (*dhtCommand) Help() string {
	return "Example:\n\n\tfilbert-bench dht --nodes 1000,10000"
}

func (c *dhtCommand) Run(ctx context.Context) error {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(25) // the heap is mostly tables, which cost the collector little
	}
	c.Progress = showProgress
	results, err := dht.Run(ctx, c.Options)
	if err != nil {
		return err
	}
	lookups := report.Table{Caption: "Lookups for the file of a node that is there", Headings: []string{"NODES", "LOOKUPS", "FOUND", "STEPS", "QUESTIONS", "MEDIAN TIME", "99% WITHIN"}}
	lookups.Legend = []string{"STEPS: the chain of nodes that led to the file. QUESTIONS: all that one lookup asked."}
	costs := report.Table{Caption: "What a node pays each second, without the headers of UDP and IP", Headings: []string{"NODES", "BYTES OUT", "BYTES IN", "DATAGRAMS OUT", "CONTACTS"}}
	costs.Legend = []string{"CONTACTS: the other nodes that a node knows."}
	var verdict []string
	for _, r := range results {
		nodes := report.Number(float64(r.Nodes)) + " simulated"
		if r.Real {
			nodes = report.Number(float64(r.Nodes)) + " real"
		}
		lookups.Add(nodes, fmt.Sprint(r.Lookups), fmt.Sprintf("%.2f%%", 100*r.Found), fmt.Sprintf("%.2f", r.Steps),
			onlyIf(!r.Real, report.Number(r.Questions)), onlyIf(!r.Real, seconds(r.MedianSeconds)), onlyIf(!r.Real, seconds(r.P99Seconds)))
		costs.Add(nodes, report.Number(r.Sent), report.Number(r.Received), onlyIf(!r.Real, report.Number(r.Datagrams)), report.Number(r.Contacts))
		if r.Nodes == slices.Max(c.Nodes) {
			verdict = append(verdict, fmt.Sprintf("Among %s nodes, %.2f%% of lookups found their file, in %.1f steps on average, and a node sent %s bytes a second.",
				nodes, 100*r.Found, r.Steps, report.Number(r.Sent)))
		}
	}
	return publish(c.outputFlags, results, report.Section{
		Name: "dht", Title: fmt.Sprintf("The DHT, with a mean stay of %v; files per node: %d", c.Stay, c.Files), Tables: []report.Table{lookups, costs},
		Verdict: verdict,
	})
}
