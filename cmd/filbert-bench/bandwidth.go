package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/filbert-p2p/filbert/cmd/filbert-bench/internal/bandwidth"
	"github.com/filbert-p2p/filbert/cmd/filbert-bench/internal/report"
	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/admin"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	bandwidthFolder = "filbert-bandwidth"
	readingPatience = 10 * time.Second

	listedConnections  = 10
	chartedConnections = 6
)

type bandwidthCommand struct {
	Admin    string        `default:"${default_admin}" env:"FILBERT_ADMIN" placeholder:"ADDR" help:"The running node's admin port. Default: ${default}."`
	Token    string        `name:"admin-token" env:"FILBERT_ADMIN_TOKEN" placeholder:"SECRET" help:"Its token, if it has one."`
	Duration time.Duration `default:"1m" placeholder:"TIME" help:"How long to record; 0 for until Ctrl-C. Default: ${default}."`
	Interval time.Duration `default:"1s" placeholder:"TIME" help:"The time between two readings. Default: ${default}."`
	outputFlags
}

func (*bandwidthCommand) Help() string {
	return `Each reading adds a row for each connection to a CSV file, in bytes a second. Ctrl-C ends the recording early, and keeps it. Without --report, the files go to the folder ` + bandwidthFolder + `.

Example:

	filbert-bench bandwidth --duration 10m`
}

func (c *bandwidthCommand) Validate() error {
	switch {
	case c.Interval < 100*time.Millisecond || c.Interval > time.Hour:
		return errors.New("--interval: allowed are 100ms to 1h")
	case c.Duration != 0 && c.Duration < c.Interval:
		return fmt.Errorf("--duration: allowed are 0, for until Ctrl-C, or at least the --interval of %v", c.Interval)
	}
	return nil
}

func (c *bandwidthCommand) Run(ctx context.Context) error {
	client := admin.NewClient(c.Admin, c.Token)
	read := func() ([]node.Peer, error) {
		ctx, cancel := context.WithTimeout(ctx, readingPatience)
		defer cancel()
		return client.Peers(ctx)
	}
	peers, err := read()
	if err != nil {
		return err
	}
	began := time.Now()
	// A recording cannot be made again, so only a name that was asked for replaces an earlier one.
	c.Report, c.Name = cmp.Or(c.Report, bandwidthFolder), cmp.Or(c.Name, began.Format("bandwidth-20060102-150405"))
	if err := os.MkdirAll(c.Report, 0o777); err != nil {
		return fmt.Errorf("%w; choose another folder with --report", err)
	}
	file, err := os.Create(filepath.Join(c.Report, c.Name+".csv"))
	if err != nil {
		return err
	}
	recording, err := bandwidth.Start(file, began, peers)
	if err != nil {
		return errors.Join(err, file.Close())
	}
	fmt.Fprintf(os.Stderr, "Recording to %s. Ctrl-C ends it, and keeps what it has.\n", file.Name())
	missed, err := c.record(ctx, began, recording, read)
	section := bandwidthSection(recording)
	section.Title = fmt.Sprintf("Bandwidth per connection of the node at %s, from %s", c.Admin, began.Format(time.DateTime))
	if missed > 0 {
		section.Notes = append(section.Notes, fmt.Sprintf("The node missed %s. A row after such a gap is the mean over the gap.", count(missed, "reading")))
	}
	return errors.Join(err, file.Close(), publish(c.outputFlags, recording.Busiest(), section))
}

// record outlasts a node that restarts. It fails only if the file cannot be written.
func (c *bandwidthCommand) record(ctx context.Context, began time.Time, recording *bandwidth.Recording, read func() ([]node.Peer, error)) (missed int, err error) {
	ticker := time.NewTicker(c.Interval)
	defer ticker.Stop()
	for answering := true; c.Duration == 0 || time.Since(began) < c.Duration; {
		select {
		case <-ctx.Done():
			return missed, nil
		case <-ticker.C:
		}
		peers, err := read()
		switch {
		case ctx.Err() != nil:
		case err != nil:
			if missed++; answering {
				complain(fmt.Errorf("%w\nthe recording goes on, and resumes when the node answers", err))
			}
		default:
			if err := recording.Add(time.Now(), peers); err != nil {
				return missed, err
			}
			if c.Duration > 0 {
				showProgress(count(len(peers), "connection"), min(recording.Seconds/c.Duration.Seconds(), 1))
			}
		}
		answering = err == nil
	}
	return missed, nil
}

func bandwidthSection(r *bandwidth.Recording) report.Section {
	busiest := r.Busiest()
	if len(busiest) == 0 {
		return report.Section{Verdict: []string{fmt.Sprintf("In %s, no reading found a connection, so there is nothing to chart.", seconds(r.Seconds))}}
	}
	table := report.Table{
		Caption:  "Mean bytes a second, the busiest connection first",
		Headings: []string{"ID", "NEIGHBOUR", "KIND", "SEEN FOR", "IN", "OUT", "SOCKET IN", "SOCKET OUT", "MOSTLY"},
		Legend:   []string{"IN and OUT count whole messages. SOCKET is the same after compression and encryption,", "which make a lone small message larger."},
	}
	x, y := report.Axis{Label: "Seconds"}, report.Axis{Label: "Bytes a second"}
	sent := report.Chart{Name: "out", Title: "Sent to the busiest connections", X: x, Y: y}
	received := report.Chart{Name: "in", Title: "Received from the busiest connections", X: x, Y: y}
	for i, c := range busiest[:min(len(busiest), listedConnections)] {
		rate := func(bytes uint64) string { return report.Number(float64(bytes) / c.Seconds) }
		kind, _ := bandwidth.Mostly(c.In, c.Out)
		table.Add(fmt.Sprint(c.ID), c.Addr.String(), wire.Text(c.Kind).Printable(), seconds(c.Seconds),
			rate(c.In.All), rate(c.Out.All), rate(c.In.Socket), rate(c.Out.Socket), cmp.Or(kind, "-"))
		if i < chartedConnections {
			at, in, out := r.Rates(c)
			name := fmt.Sprintf("%d: %v", c.ID, c.Addr)
			sent.Series, received.Series = append(sent.Series, report.Series{Name: name, X: at, Y: out}), append(received.Series, report.Series{Name: name, X: at, Y: in})
		}
	}
	section := report.Section{Tables: []report.Table{table}, Charts: []report.Chart{sent, received}, Verdict: []string{bandwidthVerdict(r, busiest[0])}}
	if more := r.Count - len(table.Rows); more > 0 {
		section.Notes = []string{fmt.Sprintf("The CSV file also has the %s not listed here.", count(more, "connection"))}
	}
	return section
}

func bandwidthVerdict(r *bandwidth.Recording, busiest *bandwidth.Connection) string {
	over, all := fmt.Sprintf("Over %s, %s carried", seconds(r.Seconds), count(r.Count, "connection")), float64(r.In.All+r.Out.All)
	if all == 0 {
		return over + " no message."
	}
	kind, share := bandwidth.Mostly(r.In, r.Out)
	verdict := fmt.Sprintf("%s %s bytes a second in and %s out, %s of it %s", over,
		report.Number(float64(r.In.All)/r.Seconds), report.Number(float64(r.Out.All)/r.Seconds), percent(share), kind)
	if r.Count > 1 {
		verdict += fmt.Sprintf("; the busiest, %v, carried %s of all", busiest.Addr, percent(float64(busiest.In.All+busiest.Out.All)/all))
	}
	return verdict + "."
}
