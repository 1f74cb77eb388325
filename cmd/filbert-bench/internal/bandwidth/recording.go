// Package bandwidth turns readings of a node's connections into rows of CSV, and keeps a summary
// of bounded size, however long the recording is and however many connections come and go.
package bandwidth

import (
	"cmp"
	"encoding/csv"
	"io"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

// The summary names at most so many connections that have closed: the busiest.
const maxClosed = 1000

// Connection is what one connection carried while it was recorded.
type Connection struct {
	ID      uint32         `json:"id"`
	Addr    netip.AddrPort `json:"addr"`
	Kind    string         `json:"kind"`
	Agent   wire.Text      `json:"agent"`
	Seconds float64        `json:"seconds"`
	In      Bytes          `json:"in_bytes"`
	Out     Bytes          `json:"out_bytes"`
	// Closed is true if the last reading did not have it.
	Closed bool `json:"closed"`

	last   reading
	points *[maxPoints]point // nil until it has a row
}

// reading is a connection's counters at one time.
type reading struct {
	uptime  float64
	in, out Bytes
}

func (c *Connection) total() uint64 { return c.In.All + c.Out.All }

// name tells connections apart. A node that restarts hands out the same ids again.
type name struct {
	id   uint32
	addr netip.AddrPort
}

// Recording is the readings so far.
type Recording struct {
	// Seconds is the time from the first reading to the last.
	Seconds float64
	// Count is how many connections have rows, and In and Out are the bytes of them all.
	Count   int
	In, Out Bytes

	rows        *csv.Writer
	began, last time.Time
	open        map[name]*Connection
	closed      []*Connection
	timeline    timeline
}

// Start takes the first reading, from which all is counted, and writes the CSV's heading.
func Start(w io.Writer, now time.Time, peers []node.Peer) (*Recording, error) {
	r := &Recording{rows: csv.NewWriter(w), began: now, last: now, open: map[name]*Connection{}, timeline: timeline{stride: 1}}
	for _, p := range peers {
		r.open[name{p.ID, p.Addr}] = &Connection{last: readingOf(p)}
	}
	return r, r.rows.WriteAll([][]string{heading()})
}

func readingOf(p node.Peer) reading {
	return reading{p.UptimeSeconds, bytesOf(p.In), bytesOf(p.Out)}
}

// Add takes a reading, and has written its rows when it returns.
func (r *Recording) Add(now time.Time, peers []node.Peer) error {
	span := now.Sub(r.last).Seconds()
	if span <= 0 {
		return nil
	}
	r.Seconds = now.Sub(r.began).Seconds()
	if r.timeline.advance(r.Seconds) {
		for _, c := range r.Busiest() {
			halve(c.points)
		}
	}
	open := make(map[name]*Connection, len(peers))
	var rows [][]string
	for _, p := range peers {
		key, read := name{p.ID, p.Addr}, readingOf(p)
		if open[key] != nil {
			continue // the list moved between two of its pages
		}
		c := r.open[key]
		if c != nil && read.follows(c.last) {
			delete(r.open, key)
		} else if c = new(Connection); p.UptimeSeconds > span+clockSlack {
			// The last reading missed it, so there is no telling when its bytes passed.
			c.last, open[key] = read, c
			continue
		}
		in, out := read.in.minus(c.last.in), read.out.minus(c.last.out)
		c.ID, c.Addr, c.Kind, c.Agent, c.last, open[key] = p.ID, p.Addr, p.Kind, p.Agent, read, c
		r.credit(c, span, in, out)
		rows = append(rows, row(now, r.Seconds, c, span, in, out))
	}
	r.retire(r.open)
	r.open, r.last = open, now
	return r.rows.WriteAll(rows)
}

// A reading is made a moment after it is asked for, at most about so many seconds.
const clockSlack = 1

func (r reading) follows(before reading) bool {
	return r.uptime >= before.uptime && r.in.covers(before.in) && r.out.covers(before.out)
}

func (r *Recording) credit(c *Connection, span float64, in, out Bytes) {
	if c.points == nil {
		c.points = new([maxPoints]point)
		r.Count++
	}
	c.Seconds, c.In, c.Out = c.Seconds+span, c.In.plus(in), c.Out.plus(out)
	r.In, r.Out = r.In.plus(in), r.Out.plus(out)
	c.points[len(r.timeline.ends)-1].add(point{float32(span), float32(in.All), float32(out.All)})
}

func (r *Recording) retire(gone map[name]*Connection) {
	for _, c := range gone {
		if c.Closed = true; c.points != nil {
			r.closed = append(r.closed, c)
		}
	}
	if len(r.closed) > maxClosed {
		slices.SortFunc(r.closed, busiestFirst)
		r.closed = slices.Delete(r.closed, maxClosed, len(r.closed))
	}
}

func busiestFirst(a, b *Connection) int {
	return cmp.Or(cmp.Compare(b.total(), a.total()), cmp.Compare(a.ID, b.ID), a.Addr.Compare(b.Addr))
}

// Busiest returns the connections, those that carried the most bytes first.
func (r *Recording) Busiest() []*Connection {
	all := slices.AppendSeq(slices.Clone(r.closed), maps.Values(r.open))
	all = slices.DeleteFunc(all, func(c *Connection) bool { return c.points == nil })
	slices.SortFunc(all, busiestFirst)
	return all
}
