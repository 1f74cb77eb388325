package main

import (
	"fmt"
	"slices"

	"github.com/filbert-p2p/filbert/bench/relay"
	"github.com/filbert-p2p/filbert/cmd/filbert-bench/internal/report"
)

func relayTables(results []relay.Result) []report.Table {
	carried := report.Table{
		Caption:  "Messages delivered, in millions",
		Headings: []string{"LOAD", "CONNECTIONS", "HUB", "A SECOND", "A CPU-SECOND", "kB/s EACH", "ON WIRE", "ALLOCS", "LOST"},
		Legend: []string{
			"kB/s EACH: what one connection was sent. ON WIRE: its size after compression and encryption.",
			"ALLOCS: the hub's memory allocations per delivery. LOST: single messages.",
		},
	}
	mixed := report.Table{Caption: "The mixed load", Headings: []string{"CONNECTIONS", "HUB", "MESSAGES TAKEN IN A CPU-SECOND", "LEAVES PER QUERY"}}
	delays := report.Table{Caption: "Delay", Headings: []string{"QUERIES A SECOND", "CONNECTIONS", "HUB", "MEDIAN", "99% WITHIN", "CORES USED", "LOST"}}
	held := report.Table{Caption: "The cost of a connection", Headings: []string{"LOAD", "CONNECTIONS", "HUB", "MEMORY EACH", "CORES USED", "B/s EACH", "LEAVES PER QUERY"}}
	for _, r := range results {
		links, timed := report.Number(float64(r.Links)), r.PerCPUSecond > 0
		if r.Load == relay.Pings || r.Load == relay.Leaves {
			held.Add(r.Load, links, r.Subject, onlyIf(timed, memory(r)), onlyIf(timed, report.Number(r.Cores)),
				onlyIf(r.Load == relay.Pings, report.Number(r.BytesPerSecond)), onlyIf(r.Load == relay.Leaves, report.Number(r.LeavesPerQuery)))
		}
		if r.Load == relay.Mixed {
			mixed.Add(links, r.Subject, onlyIf(timed, report.Number(r.ReceivedPerCPUSecond)), report.Number(r.LeavesPerQuery))
		}
		if r.Load == relay.Delay {
			delays.Add(report.Number(float64(r.Offered)), links, r.Subject, seconds(r.MedianSeconds), seconds(r.P99Seconds), onlyIf(timed, report.Number(r.Cores)), fmt.Sprint(r.Lost))
		} else if r.Load != relay.Pings {
			carried.Add(r.Load, links, r.Subject, report.Number(r.PerSecond/1e6), onlyIf(timed, report.Number(r.PerCPUSecond/1e6)), report.Number(r.BytesPerSecond/1000),
				fmt.Sprintf("%.0f%%", 100*r.SocketShare), onlyIf(r.Allocations > 0, fmt.Sprintf("%.4f", r.Allocations)), fmt.Sprint(r.Lost))
		}
	}
	return slices.DeleteFunc([]report.Table{carried, mixed, delays, held}, func(t report.Table) bool { return len(t.Rows) == 0 })
}

func memory(r relay.Result) string { return report.Number(r.BytesPerLink/1024) + " KiB" }

// relayVerdict has a sentence for each load, at the most connections. Filbert comes first under each.
func relayVerdict(results []relay.Result) (verdict []string) {
	var links int
	var lost int64
	for _, r := range results {
		links, lost = max(links, r.Links), lost+r.Lost
	}
	var groups [][]relay.Result
	for _, r := range results {
		switch {
		case r.Links != links:
		case r.Subject == relay.Filbert:
			groups = append(groups, []relay.Result{r})
		case len(groups) > 0:
			groups[len(groups)-1] = append(groups[len(groups)-1], r)
		}
	}
	for _, group := range groups {
		verdict = append(verdict, loadVerdict(group[0], group[1:]))
	}
	if lost > 0 {
		verdict = append(verdict, fmt.Sprintf("Not all arrived: the hubs lost %s.", count(int(lost), "message")))
	}
	return verdict
}

func loadVerdict(filbert relay.Result, others []relay.Result) string {
	under := "the " + filbert.Load + " load"
	var found string
	var beside func(relay.Result) string
	switch filbert.Load {
	case relay.Delay:
		under, found = report.Number(float64(filbert.Offered))+" queries a second", "passed a query on in "+seconds(filbert.MedianSeconds)
		beside = func(r relay.Result) string { return r.Subject + " in " + seconds(r.MedianSeconds) }
	case relay.Pings, relay.Leaves:
		cost := func(r relay.Result) string {
			if r.Cores == 0 {
				return "an unknown amount"
			}
			return memory(r)
		}
		found = "needed " + cost(filbert) + " of memory for each"
		beside = func(r relay.Result) string { return r.Subject + " " + cost(r) }
	default:
		rate, unit := func(r relay.Result) float64 { return r.PerCPUSecond }, "CPU-second"
		if rate(filbert) == 0 || slices.ContainsFunc(others, func(r relay.Result) bool { return rate(r) == 0 }) {
			rate, unit = func(r relay.Result) float64 { return r.PerSecond }, "second"
		}
		found = fmt.Sprintf("delivered %s million messages a %s", report.Number(rate(filbert)/1e6), unit)
		beside = func(r relay.Result) string {
			switch {
			case alike(rate(r), rate(filbert)):
				return r.Subject + " about as many"
			case rate(r) < rate(filbert)/100:
				return r.Subject + " under 1% of that"
			case rate(r) < rate(filbert):
				return fmt.Sprintf("%s %.0f%% of that", r.Subject, 100*rate(r)/rate(filbert))
			case rate(filbert) == 0:
				return r.Subject + " more"
			}
			return r.Subject + " " + times(rate(r)/rate(filbert)) + " as many"
		}
	}
	var rest []string
	for _, r := range others {
		rest = append(rest, beside(r))
	}
	if len(rest) > 0 {
		found += "; " + listed(rest)
	}
	return fmt.Sprintf("With %s under %s, Filbert %s.", count(filbert.Links, "connection"), under, found)
}
