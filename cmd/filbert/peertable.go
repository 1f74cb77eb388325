package main

import (
	"fmt"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/cmd/filbert/internal/columns"
	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

// onRequest marks a column that is shown only with --wide, or when the table is sorted by it.
const onRequest = -1

type peerColumn struct {
	heading      string
	keys         []string // of --sort, which it shows
	spare, cutTo int      // as in [columns.Column]
	cell         func(*node.Peer) string
}

// A column whose cells are all empty is left out.
var peerColumns = []peerColumn{
	{"ID", []string{"id"}, 0, 0, func(p *node.Peer) string { return fmt.Sprint(p.ID) }},
	{"PEER", []string{"addr"}, 0, len("[ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff]:65535"), func(p *node.Peer) string { return p.Addr.String() }},
	{"MEMBER", nil, 3, 10, func(p *node.Peer) string { return p.Member }},
	{"KIND", []string{"kind"}, 5, 0, func(p *node.Peer) string { return p.Kind }},
	{"UP", []string{"uptime"}, 6, 0, func(p *node.Peer) string { return age(p.UptimeSeconds) }},
	{"RTT", []string{"rtt"}, 7, 0, func(p *node.Peer) string { return roundTrip(p.RoundTripSeconds) }},
	{"IN B/s", []string{"in"}, 1, 0, func(p *node.Peer) string { return brief(p.In.BytesPerSecond) }},
	{"OUT B/s", []string{"out"}, 1, 0, func(p *node.Peer) string { return brief(p.Out.BytesPerSecond) }},
	{"PING in/out", []string{"pings"}, onRequest, 0, func(p *node.Peer) string { return rates(p.In.ByType.Ping, p.Out.ByType.Ping) }},
	{"PONG in/out", []string{"pings"}, onRequest, 0, func(p *node.Peer) string { return rates(p.In.ByType.Pong, p.Out.ByType.Pong) }},
	{"QUERY in/out", nil, onRequest, 0, func(p *node.Peer) string { return rates(p.In.ByType.Query, p.Out.ByType.Query) }},
	{"HIT in/out", nil, onRequest, 0, func(p *node.Peer) string { return rates(p.In.ByType.Hit, p.Out.ByType.Hit) }},
	{"PUSH in/out", nil, onRequest, 0, func(p *node.Peer) string { return rates(p.In.ByType.Push, p.Out.ByType.Push) }},
	{"MESSAGES in/out", []string{"received", "sent"}, onRequest, 0, func(p *node.Peer) string { return counts(p.In.Messages, p.Out.Messages) }},
	{"DROPPED in/out", []string{"dropped"}, 8, 0, func(p *node.Peer) string { return counts(p.In.Dropped, p.Out.Dropped) }},
	{"QUEUE", []string{"queue"}, 9, 0, func(p *node.Peer) string { return brief(float64(p.Queue.Bytes)) }},
	{"SPEED", []string{"speed"}, onRequest, 0, speed},
	{"DELAY", []string{"delay"}, onRequest, 0, func(p *node.Peer) string { return fmt.Sprintf("%.0fms", 1000*p.QueueDelaySeconds) }},
	{"TLS", nil, onRequest, 0, func(p *node.Peer) string { return map[bool]string{true: "yes", false: "no"}[p.TLS] }},
	{"SHIELD", nil, 2, 10, func(p *node.Peer) string { return p.Shield }},
	{"AGENT", []string{"agent"}, 4, 15, func(p *node.Peer) string { return string(p.Agent) }},
}

func peerKeys() (keys []string) {
	for _, c := range peerColumns {
		keys = append(keys, c.keys...)
	}
	return slices.Compact(keys)
}

// peerTable always shows the column of the key. With width 0 it shows all.
func peerTable(peers []node.Peer, key string, width int) []string {
	var shown []columns.Column
	for _, c := range peerColumns {
		if slices.Contains(c.keys, key) {
			c.spare = 0
		} else if c.spare == onRequest && width > 0 {
			continue
		}
		cells, filled := []string{c.heading}, false
		for i := range peers {
			cell := wire.Text(c.cell(&peers[i])).Printable()
			if filled = filled || cell != ""; cell == "" {
				cell = "-"
			}
			cells = append(cells, cell)
		}
		if filled {
			shown = append(shown, columns.Column{Cells: cells, Spare: c.spare, CutTo: c.cutTo})
		}
	}
	return columns.Lines(shown, width)
}

// age writes a time in its two largest units.
func age(seconds float64) string {
	const day = 24 * time.Hour
	switch d := time.Duration(seconds) * time.Second; {
	case d < time.Hour:
		return d.String()
	case d < day:
		return fmt.Sprintf("%dh%dm", d/time.Hour, d%time.Hour/time.Minute)
	default:
		return fmt.Sprintf("%dd%dh", d/day, d%day/time.Hour)
	}
}

func roundTrip(seconds float64) string {
	if seconds == 0 {
		return "-"
	}
	return fmt.Sprintf("%.1fms", 1000*seconds)
}

// speed leaves out the system's estimate for a path that is not full, which can be far too high.
func speed(p *node.Peer) string {
	if !p.Paced || p.SpeedBytesPerSecond == 0 {
		return "-"
	}
	return brief(p.SpeedBytesPerSecond)
}

func rates(in, out node.Throughput) string {
	return brief(in.BytesPerSecond) + "/" + brief(out.BytesPerSecond)
}

func counts(in, out uint64) string { return brief(float64(in)) + "/" + brief(float64(out)) }
