package udp

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"time"

	"golang.org/x/time/rate"

	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// Beyond this many datagrams a second the reader rests and the system discards, so that a
	// flood leaves the processors to the links.
	readRate  = 10_000
	readBurst = 1_000
	// One that has to be inflated counts as so many.
	inflateCost = 10
	readRest    = 10 * time.Millisecond
)

// Datagram is one message that arrived. Its sender may be forged.
type Datagram struct {
	From netip.AddrPort
	// Message is inflated, has no marks in its TTL, and may be kept.
	Message wire.Message
	// Size is its bytes as they arrived.
	Size int
	// Unsolicited is true if we have lately sent its sender nothing that could have opened a firewall to it.
	Unsolicited bool

	takesDeflated bool
	replied       *int // bytes, in all; guarded by the ledger's lock
}

func (p *Port) read(ctx context.Context) {
	buf, pace := make([]byte, maxDatagram+1), rate.NewLimiter(readRate, readBurst)
	for {
		size, addr, err := p.config.Conn.ReadFrom(buf)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		now, cost := time.Now(), 1
		// Windows reports here that an earlier datagram was refused, or that this one is too large.
		if from, isUDP := addr.(*net.UDPAddr); err == nil && isUDP {
			p.bytesIn.Add(uint64(size))
			if isDeflated(buf[:size]) {
				cost = inflateCost
			}
			p.outcomes[p.receive(now, plain(from.AddrPort()), buf[:size], cost)].Add(1)
		}
		if wait := pace.ReserveN(now, cost).DelayFrom(now); wait > 0 && !task.Sleep(ctx.Done(), max(wait, readRest)) {
			return
		}
	}
}

func (p *Port) receive(now time.Time, from netip.AddrPort, data []byte, cost int) (outcome Outcome) {
	defer p.config.Panics.Contain(task.Datagram, func(error) { outcome = Malformed })
	if !p.mayTalkTo(from) {
		return Blocked
	}
	if !p.ledger.mayReceive(now, from.Addr(), cost) {
		return Throttled
	}
	m, takesDeflated := unpack(data)
	if m == nil {
		return Malformed
	}
	if m.Type() == wire.TypePong && p.answersCheck(now, from, m.GUID()) {
		return Handled
	}
	return p.config.Handle(Datagram{
		From: from, Message: m, Size: len(data), Unsolicited: !p.ledger.wasContacted(now, from.Addr()), takesDeflated: takesDeflated, replied: new(int),
	})
}

func (p *Port) mayTalkTo(addr netip.AddrPort) bool {
	return addr.Port() != 0 && wire.ScopeOf(addr.Addr()) != wire.Unusable && p.config.Allows(addr.Addr())
}

func plain(addr netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(addr.Addr().Unmap(), addr.Port())
}
