package node

import (
	"cmp"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/mesh"
	"github.com/filbert-p2p/filbert/node/wire"
)

// The kinds of neighbour.
const (
	KindOld       = "old"    // floods pings, as far as we know
	KindCached    = "cached" // knows the ping scheme
	KindUltrapeer = "ultrapeer"
	KindLeaf      = "leaf"
)

// Peer is one link's figures.
type Peer struct {
	ID   uint32         `json:"id"`
	Addr netip.AddrPort `json:"addr"`
	// Listens is where the neighbour takes connections, if that is known.
	Listens  netip.AddrPort `json:"listens,omitzero"`
	Kind     string         `json:"kind"`
	Protocol string         `json:"protocol"`
	// Member is the neighbour's name in a private network.
	Member string `json:"member,omitempty"`
	// Agent is the neighbour's own text.
	Agent         wire.Text `json:"agent"`
	Compressed    bool      `json:"compressed"`
	TLS           bool      `json:"tls"`
	Dialled       bool      `json:"dialled"`
	UptimeSeconds float64   `json:"uptime_seconds"`
	// RoundTripSeconds is that of the last liveness ping; 0 if none has been answered.
	RoundTripSeconds float64 `json:"round_trip_seconds"`
	// SpeedBytesPerSecond is what the path to the neighbour carries, and QueueDelaySeconds how long our
	// bytes wait on it. They are measured while it is Paced, and else the system's estimates; 0 if unknown.
	SpeedBytesPerSecond float64 `json:"speed_bytes_per_second"`
	QueueDelaySeconds   float64 `json:"queue_delay_seconds"`
	// Paced is true while more is offered than the path carries.
	Paced bool `json:"paced"`
	// Shield is empty unless [Config.Shield] applies, and then "listing", "shielded", or why the neighbour keeps the flood.
	Shield string `json:"shield,omitempty"`

	In    Flow    `json:"in"`
	Out   Flow    `json:"out"`
	Queue Backlog `json:"queue"`
}

// Flow is one direction of a link.
type Flow struct {
	Throughput
	// Dropped counts messages: inward those that went no further, outward those shed from the queue.
	Dropped uint64 `json:"dropped"`
	// SocketBytes is what crossed the socket since the handshake, after compression and encryption.
	SocketBytes uint64     `json:"socket_bytes"`
	ByType      FlowByType `json:"by_type"`
}

// FlowByType splits a flow by the type of message.
type FlowByType struct {
	Ping  Throughput `json:"ping"`
	Pong  Throughput `json:"pong"`
	Query Throughput `json:"query"`
	Hit   Throughput `json:"hit"`
	Push  Throughput `json:"push"`
	Other Throughput `json:"other"`
}

// Throughput is traffic since the link came up, and its rate over about the last ten seconds.
type Throughput struct {
	Traffic
	BytesPerSecond float64 `json:"bytes_per_second"`
}

// Backlog is the bytes waiting in a link's queue, in all and by class.
type Backlog struct {
	Bytes   int `json:"bytes"`
	Control int `json:"control"`
	Push    int `json:"push"`
	Hit     int `json:"hit"`
	Query   int `json:"query"`
	Pong    int `json:"pong"`
	Ping    int `json:"ping"`
}

// Peers returns the links that are up, oldest first.
func (n *Node) Peers() []Peer {
	// A Peer is large, and a hub's dashboard asks for thousands every second: each is written once, in its place.
	up := slices.SortedFunc(slices.Values(n.mesh.Peers()), func(a, b *mesh.Peer) int { return cmp.Compare(a.ID, b.ID) })
	peers, now := make([]Peer, len(up)), time.Now()
	for i, p := range up {
		peers[i] = n.describe(now, p.Link)
	}
	return peers
}

func (n *Node) describe(now time.Time, l *link.Link) Peer {
	figures := l.Figures(now)
	queued := figures.Queued
	p := Peer{
		ID: uint32(l.ID), Addr: l.Remote, Listens: n.mesh.ListenAddr(l), Kind: l.Kind(), Protocol: l.Handshake.String(), Agent: l.Agent, Member: n.members.Name(l.Member),
		Compressed: l.DeflateIn || l.DeflateOut, TLS: l.TLS, Dialled: l.Origin != link.Accepted,
		UptimeSeconds: now.Sub(l.Since).Seconds(), RoundTripSeconds: figures.RoundTrip.Seconds(), In: flowOf(figures.In), Out: flowOf(figures.Out),
		SpeedBytesPerSecond: math.Round(figures.Path.BytesPerSecond), QueueDelaySeconds: figures.Path.Queueing.Seconds(), Paced: figures.Path.Full, Shield: n.shield.State(l),
		Queue: Backlog{
			Control: queued[flowctl.Control], Push: queued[flowctl.Push], Hit: queued[flowctl.Hit],
			Query: queued[flowctl.OwnQuery] + queued[flowctl.Query], Pong: queued[flowctl.Pong], Ping: queued[flowctl.Ping],
		},
	}
	for _, bytes := range queued {
		p.Queue.Bytes += bytes
	}
	return p
}

func flowOf(f link.Flow) (out Flow) {
	by, rate := &out.ByType, 0.0
	for kind, t := range [wire.Kinds]*Throughput{&by.Ping, &by.Pong, &by.Query, &by.Hit, &by.Push, &by.Other} {
		*t = Throughput{Traffic{f.Messages[kind], f.Bytes[kind]}, tenths(float64(f.BytesPerSecond[kind]))}
		out.Messages, out.Bytes, rate = out.Messages+t.Messages, out.Bytes+t.Bytes, rate+float64(f.BytesPerSecond[kind])
	}
	out.BytesPerSecond, out.Dropped, out.SocketBytes = tenths(rate), f.Dropped, f.Socket
	return out
}

func tenths(x float64) float64 { return math.Round(10*x) / 10 }
