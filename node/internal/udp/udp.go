// Package udp is the Gnutella port's datagrams: what may come in (receive.go), and what may go out (send.go).
//
// Anyone can forge a datagram's sender, so no room has the socket. They send through a [Port], which
// holds back what could flood a third party (ledger.go), until an address has shown that it receives us (check.go).
//
// It needs a socket, a list of who may get in, and a function to hand each datagram to.
package udp

import (
	"context"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/task"
)

// Config is fixed for the life of a port.
type Config struct {
	// Conn is closed by the port. With nil nothing arrives, and every send is refused.
	Conn   net.PacketConn
	Allows func(netip.Addr) bool
	// Affords, if set, is asked last, and pays for the bytes of a datagram that is to go.
	Affords func(now time.Time, bytes int) bool
	// Handle is called on one goroutine, and must not wait.
	Handle func(Datagram) Outcome
	Panics *task.Panics
}

// Port is safe for concurrent use.
type Port struct {
	config   Config
	tasks    *task.Group
	outbox   chan parcel // never closed
	ledger   ledger
	checks   checks
	outcomes [len(outcomeNames)]atomic.Uint64
	bytesIn  atomic.Uint64
	bytesOut atomic.Uint64
}

// New reads and writes nothing until Run.
func New(config Config) *Port {
	p := &Port{config: config, tasks: task.NewGroup()}
	if p.On() {
		p.outbox = make(chan parcel, outboxSize)
	}
	return p
}

// On reports whether there is a socket.
func (p *Port) On() bool { return p.config.Conn != nil }

// Run serves until ctx ends.
func (p *Port) Run(ctx context.Context) {
	if p.On() {
		p.tasks.Run(ctx, func() { p.config.Conn.Close() }, p.read, p.write)
	}
}

// Outcome is what became of a datagram. Its text is a metric's label.
type Outcome uint8

// The outcomes of one that arrived, and then of one that was to be sent.
const (
	Handled Outcome = iota
	Malformed
	Unknown // of a type that we do not take
	Unasked // an answer to no question of ours
	Blocked
	Throttled
	Sent
	Withheld
)

var outcomeNames = [...]string{
	Handled: "handled", Malformed: "malformed", Unknown: "unknown_type", Unasked: "unasked", Blocked: "blocked", Throttled: "rate_limit",
	Sent: "sent", Withheld: "withheld",
}

// Datagrams counts them by the name of their outcome.
func (p *Port) Datagrams() map[string]uint64 {
	counts := map[string]uint64{}
	for outcome, name := range outcomeNames {
		counts[name] = p.outcomes[outcome].Load()
	}
	return counts
}

// Bytes returns how many have crossed the socket.
func (p *Port) Bytes() (in, out uint64) { return p.bytesIn.Load(), p.bytesOut.Load() }
