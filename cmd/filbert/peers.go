package main

import (
	"context"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node"
)

type peersCommand struct {
	nodeFlags
	Watch bool `help:"Print again every second, until interrupted."`
}

func (*peersCommand) Help() string {
	return `Rates are bytes a second over about the last ten seconds, as in/out. SENT, RECEIVED and DROPPED
count messages; QUEUE is the bytes waiting to be sent. SPEED is the bytes a second that the path to the
neighbour carries, shown while more is offered than that; DELAY is how long bytes wait on that path.

Example:

	filbert peers --watch`
}

func (c *peersCommand) Run(ctx context.Context) error {
	for client := c.client(); ; {
		peers, err := client.Peers(ctx)
		if ctx.Err() != nil {
			return nil
		}
		if err == nil {
			err = c.print(peers)
		}
		if err != nil || !c.Watch {
			return err
		}
		select {
		case <-ctx.Done():
		case <-time.After(time.Second):
		}
	}
}

func (c *peersCommand) print(peers []node.Peer) error {
	if c.Watch && !c.JSON && isTerminal(os.Stdout) {
		fmt.Print("\x1b[H\x1b[2J")
	}
	switch {
	case c.JSON:
		return printJSON(peers...)
	case len(peers) == 0:
		fmt.Fprintln(os.Stderr, "The node has no neighbours.")
		return nil
	}
	t := newTable("ID", "PEER", "KIND", "UP", "RTT", "B/s", "PING", "PONG", "QUERY", "HIT", "PUSH", "SENT", "RECEIVED", "DROPPED", "QUEUE", "SPEED", "DELAY", "TLS", "AGENT")
	for _, p := range peers {
		rtt, in, out := "-", p.In.ByType, p.Out.ByType
		if p.RoundTripSeconds > 0 {
			rtt = fmt.Sprintf("%.1fms", 1000*p.RoundTripSeconds)
		}
		tls := "no"
		if p.TLS {
			tls = "yes"
		}
		t.row(fmt.Sprint(p.ID), strings.TrimSpace(p.Member+" "+p.Addr.String()), p.Kind, span(p.UptimeSeconds), rtt, rates(p.In.Throughput, p.Out.Throughput),
			rates(in.Ping, out.Ping), rates(in.Pong, out.Pong), rates(in.Query, out.Query), rates(in.Hit, out.Hit), rates(in.Push, out.Push),
			brief(float64(p.Out.Messages)), brief(float64(p.In.Messages)),
			brief(float64(p.In.Dropped))+"/"+brief(float64(p.Out.Dropped)), brief(float64(p.Queue.Bytes)),
			speed(p), fmt.Sprintf("%.0fms", 1000*p.QueueDelaySeconds), tls, string(p.Agent))
	}
	return t.Flush()
}

// speed leaves out the system's estimate for a path that is not full, which can be far too high.
func speed(p node.Peer) string {
	if !p.Paced || p.SpeedBytesPerSecond == 0 {
		return "-"
	}
	return brief(p.SpeedBytesPerSecond)
}

func rates(in, out node.Throughput) string {
	return brief(in.BytesPerSecond) + "/" + brief(out.BytesPerSecond)
}
