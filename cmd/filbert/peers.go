package main

import (
	"context"
	"fmt"
	"os"

	"github.com/filbert-p2p/filbert/node"
)

type peersCommand struct {
	nodeFlags
}

func (*peersCommand) Help() string {
	return `Rates are bytes a second over about the last ten seconds, as in/out. SENT, RECEIVED and DROPPED
count messages; QUEUE is the bytes waiting to be sent.

Example:

	filbert peers --json`
}

func (c *peersCommand) Run(ctx context.Context) error {
	peers, err := c.client().Peers(ctx)
	switch {
	case err != nil:
		return err
	case c.JSON:
		return printJSON(peers...)
	case len(peers) == 0:
		fmt.Fprintln(os.Stderr, "The node has no neighbours.")
		return nil
	}
	t := newTable("ID", "PEER", "KIND", "UP", "RTT", "B/s", "PING", "PONG", "QUERY", "HIT", "PUSH", "SENT", "RECEIVED", "DROPPED", "QUEUE")
	for _, p := range peers {
		rtt, in, out := "-", p.In.ByType, p.Out.ByType
		if p.RoundTripSeconds > 0 {
			rtt = fmt.Sprintf("%.1fms", 1000*p.RoundTripSeconds)
		}
		t.row(fmt.Sprint(p.ID), p.Addr.String(), p.Kind, span(p.UptimeSeconds), rtt, rates(p.In.Throughput, p.Out.Throughput),
			rates(in.Ping, out.Ping), rates(in.Pong, out.Pong), rates(in.Query, out.Query), rates(in.Hit, out.Hit), rates(in.Push, out.Push),
			brief(float64(p.Out.Messages)), brief(float64(p.In.Messages)),
			brief(float64(p.In.Dropped))+"/"+brief(float64(p.Out.Dropped)), brief(float64(p.Queue.Bytes)))
	}
	return t.Flush()
}

func rates(in, out node.Throughput) string {
	return brief(in.BytesPerSecond) + "/" + brief(out.BytesPerSecond)
}
