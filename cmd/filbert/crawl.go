package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/cmd/filbert/internal/crawl"
	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	crawlQuiet = 2 * time.Second // enough for a pong to come from a host's neighbour across the world
	crawlPause = 6 * time.Second
)

type crawlCommand struct {
	Host     string        `arg:"" help:"Where to start, as HOST[:PORT]."`
	Depth    int           `default:"7" placeholder:"N" help:"Most hops to follow from HOST. Default: ${default}."`
	MaxHosts int           `default:"1000" placeholder:"N" help:"Most hosts to dial. Default: ${default}."`
	Rate     float64       `default:"20" placeholder:"N" help:"Most hosts to dial a second. Default: ${default}."`
	Timeout  time.Duration `default:"10s" placeholder:"TIME" help:"The longest that one connection may last. Default: ${default}."`
	Duration time.Duration `default:"5m" placeholder:"TIME" help:"The longest that the crawl may last. Default: ${default}."`
	JSON     bool          `name:"json" help:"Print one JSON object a line, not Graphviz."`
}

func (*crawlCommand) Help() string {
	return `It asks HOST for its neighbours, then them for theirs, and needs no running node. The summary
goes to standard error. After Ctrl-C it prints what it has.

Example:

	filbert crawl 127.0.0.1 --depth 3 | dot -Tsvg > network.svg`
}

func (c *crawlCommand) Validate() error {
	switch {
	case c.Depth < 0:
		return errors.New("--depth must be 0 or more")
	case c.MaxHosts < 1:
		return errors.New("--max-hosts must be 1 or more")
	case !(c.Rate > 0):
		return errors.New("--rate must be above 0")
	case c.Timeout <= 0 || c.Duration <= 0:
		return errors.New("--timeout and --duration must be above 0")
	}
	return nil
}

func (c *crawlCommand) Run(ctx context.Context) (err error) {
	ctx, stop := context.WithTimeout(ctx, c.Duration)
	defer stop()
	first, err := c.firstHost(ctx)
	if err != nil {
		return err
	}
	config := crawl.Config{
		Depth: c.Depth, MaxHosts: c.MaxHosts, Rate: c.Rate, Timeout: c.Timeout, Quiet: crawlQuiet, Pause: crawlPause,
		UserAgent: "Filbert/" + node.Version() + " (crawler)",
	}
	hosts := crawl.Walk(ctx, config, first, func(host crawl.Host) {
		if !c.JSON || err != nil {
			return
		}
		if err = printJSON(crawlLine{Type: "host", Host: &host}); err != nil {
			stop()
		}
	})
	switch {
	case err != nil:
		return err
	case len(hosts) == 0:
		return fmt.Errorf("crawl %s: stopped before it had answered", first)
	case hosts[0].Error != "":
		return fmt.Errorf("crawl %s: %s", first, hosts[0].Error)
	}
	summary := crawl.Summarise(hosts)
	defer fmt.Fprintln(os.Stderr, summary)
	if c.JSON {
		return printJSON(crawlLine{Type: "summary", Summary: &summary})
	}
	return crawl.WriteGraphviz(os.Stdout, hosts, summary.String())
}

// crawlLine is one line of JSON: a host or the summary.
type crawlLine struct {
	Type string `json:"type"`
	*crawl.Host
	*crawl.Summary
}

func (c *crawlCommand) firstHost(ctx context.Context) (netip.AddrPort, error) {
	name, portText, err := net.SplitHostPort(c.Host)
	if err != nil {
		name, portText = strings.Trim(c.Host, "[]"), "6346"
	}
	port, err := strconv.ParseUint(portText, 10, 16)
	if err != nil || port == 0 || name == "" {
		return netip.AddrPort{}, wrongCall{fmt.Errorf("%q is not HOST or HOST:PORT, with a port from 1 to 65535", c.Host)}
	}
	addrs, err := net.DefaultResolver.LookupNetIP(ctx, "ip", name)
	if err != nil {
		return netip.AddrPort{}, err
	}
	// Neighbours name a host by its IPv4 address, so under another it would be counted twice.
	addr := addrs[max(slices.IndexFunc(addrs, func(a netip.Addr) bool { return a.Unmap().Is4() }), 0)].Unmap()
	if wire.ScopeOf(addr) == wire.Unusable {
		return netip.AddrPort{}, wrongCall{fmt.Errorf("%s is no host's address; for this machine use 127.0.0.1", addr)}
	}
	return netip.AddrPortFrom(addr, uint16(port)), nil
}
