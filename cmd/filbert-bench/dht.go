package main

import (
	"context"
	"fmt"
	"os"
	"runtime/debug"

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
	lookups := report.Table{Caption: "Lookups for the file of a node that is there", Headings: []string{"NODES", "LOOKUPS", "FOUND", "STEPS", "QUESTIONS", "MEDIAN", "P99"}}
	costs := report.Table{Caption: "What a node pays each second, without the headers of UDP and IP", Headings: []string{"NODES", "BYTES OUT", "BYTES IN", "DATAGRAMS OUT", "CONTACTS"}}
	for _, r := range results {
		nodes := report.Number(float64(r.Nodes)) + " simulated"
		if r.Real {
			nodes = report.Number(float64(r.Nodes)) + " real"
		}
		lookups.Add(nodes, fmt.Sprint(r.Lookups), fmt.Sprintf("%.2f%%", 100*r.Found), fmt.Sprintf("%.2f", r.Steps),
			onlyIf(!r.Real, report.Number(r.Questions)), onlyIf(!r.Real, seconds(r.MedianSeconds)), onlyIf(!r.Real, seconds(r.P99Seconds)))
		costs.Add(nodes, report.Number(r.Sent), report.Number(r.Received), onlyIf(!r.Real, report.Number(r.Datagrams)), report.Number(r.Contacts))
	}
	return publish(c.outputFlags, results, report.Section{
		Name: "dht", Title: fmt.Sprintf("The DHT, with a mean stay of %v; files per node: %d", c.Stay, c.Files), Tables: []report.Table{lookups, costs},
	})
}
