// Package oob carries hits "out of band": by UDP, straight from who has a file to who asked, which
// spares every hub between them.
//
// A query names where its hits may go (query.go). Whoever has results offers them there, and sends
// them when they are claimed (offers.go). We claim for our own searches (claims.go), and for those of
// leaves that datagrams do not reach (proxy.go).
//
// It needs the UDP port, to know whether that can be reached, and a [Relay].
package oob

import (
	"context"
	"crypto/rand"
	"errors"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/internal/udp"
	"github.com/filbert-p2p/filbert/node/internal/vmsg"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Relay carries hits on links.
type Relay interface {
	// Answer sends hits of our own, which hold so many results, to the link that brought their query.
	Answer(now time.Time, to *link.Link, hits []byte, results int)
	// Deliver takes a hit to whoever asked.
	Deliver(now time.Time, from link.Sender, hit wire.Message) link.Drop
}

// Reach knows whether datagrams reach us.
type Reach interface {
	TakesDatagrams() bool
	// ReplyAddr makes sure, which may take a moment. It returns the zero value if they do not.
	ReplyAddr(ctx context.Context) netip.AddrPort
}

// Config is fixed for the life of the room.
type Config struct {
	Port   *udp.Port
	Relay  Relay
	Reach  Reach
	Panics *task.Panics
}

// Hits is safe for concurrent use.
type Hits struct {
	config   Config
	tasks    *task.Group
	secret   [32]byte // of our tokens
	offers   offers
	searches searches

	settled, delivered atomic.Uint64
}

// Counts returns the offers of ours that left nothing to send on a link, and the hits of others that reached their asker.
func (h *Hits) Counts() (settled, delivered uint64) { return h.settled.Load(), h.delivered.Load() }

// New returns a room with no offers and no searches.
func New(config Config) *Hits {
	h := &Hits{config: config, tasks: task.NewGroup()}
	rand.Read(h.secret[:])
	return h
}

// Run waits for ctx to end, and then for the offers that are open.
func (h *Hits) Run(ctx context.Context) { h.tasks.Run(ctx, func() {}) }

// Vendor takes a datagram of that type.
func (h *Hits) Vendor(d udp.Datagram) udp.Outcome {
	switch m, err := vmsg.Parse(d.Message); {
	case errors.Is(err, wire.ErrMalformed):
		return udp.Malformed
	case err == nil && m.Kind == vmsg.Offer:
		return h.offered(d, m)
	case err == nil && m.Kind == vmsg.Claim:
		return h.offers.claimed(d, m)
	default:
		return udp.Unknown
	}
}
