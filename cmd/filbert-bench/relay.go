package main

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/bench/relay"
	"github.com/filbert-p2p/filbert/cmd/filbert-bench/internal/report"
)

type relayCommand struct {
	Links    []int         `default:"64" placeholder:"N" help:"Numbers of links to measure at. Default: ${default}."`
	Loads    []string      `default:"bursts,singles,hits,delay" enum:"bursts,singles,hits,delay,pings,leaves,mixed" placeholder:"LOAD" help:"Any of ${enum}. Default: ${default}."`
	Duration time.Duration `default:"1s" placeholder:"TIME" help:"Of one trial; a figure is the median of three. Default: ${default}."`
	Burst    int           `default:"512" placeholder:"N" help:"Messages a write. Default: ${default}."`
	InFlight int           `default:"2048" placeholder:"N" help:"Messages sent that not every link has yet. Default: ${default}."`
	Rates    []int         `default:"100,10000" placeholder:"N" help:"Queries a second at which delay is measured. Default: ${default}."`

	Compressed bool     `group:"Others to measure" help:"Filbert over compressed links too, as today's servents have them."`
	TLS        bool     `name:"tls" group:"Others to measure" help:"Filbert over links under TLS too; with --compressed, over those that are both as well."`
	With       []string `group:"Others to measure" enum:"shield,spam-filter,share-bans,hit-cache" placeholder:"FEATURE" help:"Filbert with each of these switched on too: any of ${enum}."`
	Baseline   string   `group:"Others to measure" placeholder:"PATH" help:"Another build of filbert-bench, whose Filbert takes turns with this one."`
	NATS       string   `name:"nats" group:"Others to measure" placeholder:"PATH" help:"A nats-server binary, given the same bytes."`
	Target     string   `group:"Others to measure" placeholder:"IP:PORT" help:"A running servent, of 0.6 or 0.4, with its rate limits lifted."`
	TargetPID  int      `name:"target-pid" group:"Others to measure" placeholder:"PID" help:"Its process, for CPU time and memory (Linux)."`
	Remote     bool     `group:"Others to measure" help:"Allow a target that is not on loopback. It must be yours: this floods it, and its neighbours."`
	outputFlags
}

func (*relayCommand) Help() string {
	return `Filbert and a blind relay each run in a process of their own, and take turns under the same load.

Example:

	filbert-bench relay --links 8,64,512 --loads bursts,singles`
}

func (c *relayCommand) Validate() error {
	target, err := netip.ParseAddrPort(c.Target)
	outside := func(least, most int) func(int) bool { return func(n int) bool { return n < least || n > most } }
	switch {
	case slices.ContainsFunc(c.Links, outside(2, 60_000)):
		return errors.New("--links: allowed are 2 to 60000")
	case c.Compressed && slices.ContainsFunc(c.Links, outside(2, 5000)):
		return errors.New("--links: allowed are 2 to 5000 with --compressed, since the load needs a megabyte for each")
	case slices.ContainsFunc(c.Rates, outside(1, 1_000_000)):
		return errors.New("--rates: allowed are 1 to 1000000")
	case c.Burst < 1 || c.InFlight < c.Burst || c.InFlight > 1_000_000:
		return errors.New("--burst is at least 1, and --in-flight from that to 1000000")
	case c.Duration < 10*time.Millisecond || c.Duration > 10*time.Minute:
		return errors.New("--duration: allowed are 10ms to 10m")
	case c.Target != "" && err != nil:
		return fmt.Errorf("--target: %q is not IP:PORT", c.Target)
	case c.Target != "" && !target.Addr().IsLoopback() && !c.Remote:
		return fmt.Errorf("--target: %s is not on loopback; if it is yours to flood, add --remote", c.Target)
	}
	return nil
}

func (c *relayCommand) Run(ctx context.Context) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	var baseline []string
	if c.Baseline != "" {
		baseline = []string{c.Baseline, "subject"}
	}
	results, err := relay.Run(ctx, relay.Options{
		Links: c.Links, Loads: c.Loads, Duration: c.Duration, Burst: c.Burst, InFlight: c.InFlight, Rates: c.Rates,
		Child: []string{self, "subject"}, Compressed: c.Compressed, TLS: c.TLS, With: c.With, Baseline: baseline,
		NATS: c.NATS, Target: c.Target, TargetPID: c.TargetPID, Progress: showProgress,
	})
	if err != nil {
		return err
	}
	section := report.Section{Name: "relay", Title: "Relay: what a hub carries", Tables: relayTables(results), Verdict: relayVerdict(results), Notes: []string{
		fmt.Sprintf("Queries are 60 bytes and hits 120; %d a write in bursts, and at most %d in flight. CPU time is the hub's alone.", c.Burst, c.InFlight),
	}}
	for _, load := range []string{relay.Bursts, relay.Singles} {
		if len(c.Links) > 1 && slices.Contains(c.Loads, load) {
			section.Charts = append(section.Charts, relayChart(results, load))
		}
	}
	return publish(c.outputFlags, results, section)
}

func relayChart(results []relay.Result, load string) report.Chart {
	chart := report.Chart{
		Name: load, Title: "Queries relayed: " + load,
		X: report.Axis{Label: "Connections", Log: true}, Y: report.Axis{Label: "Million deliveries per CPU-second"},
	}
	for _, r := range results {
		if r.Load != load {
			continue
		}
		at := slices.IndexFunc(chart.Series, func(s report.Series) bool { return s.Name == r.Subject })
		if at < 0 {
			at, chart.Series = len(chart.Series), append(chart.Series, report.Series{Name: r.Subject})
		}
		chart.Series[at].Add(float64(r.Links), r.PerCPUSecond/1e6)
	}
	return chart
}

// subjectCommand is the process that relay starts for each hub.
type subjectCommand struct {
	Name string `arg:""`
}

func (c *subjectCommand) Run(ctx context.Context) error {
	return relay.Serve(ctx, c.Name, os.Stdin, os.Stdout)
}
