package udp

import (
	"context"
	"net"
	"net/netip"
	"time"
)

const (
	outboxSize = 512
	// What is taken to have provoked a question of ours: a query or a DHT contact that names the address.
	hearsay = 33
)

type parcel struct {
	to   netip.AddrPort
	data []byte
}

// Reply answers a datagram, deflated if it asked for that. It keeps the message, never waits, and
// reports false if the limits hold it back; a shorter one may still pass.
func (p *Port) Reply(to Datagram, message []byte) bool {
	if to.takesDeflated {
		message = deflate(message)
	}
	if to.replied == nil {
		to.replied = new(int)
	}
	return p.send(to.From, message, to.Size, to.replied)
}

// Allowance returns how many bytes a reply may have without drawing on a budget.
func (d Datagram) Allowance() int { return amplification * d.Size }

// Send is Reply for a question of our own.
func (p *Port) Send(to netip.AddrPort, message []byte) bool {
	return p.send(to, message, hearsay, new(int))
}

func (p *Port) send(to netip.AddrPort, message []byte, provoked int, replied *int) bool {
	if !p.On() {
		return false
	}
	now, affords, to := time.Now(), p.config.Affords, plain(to)
	if p.mayTalkTo(to) && p.ledger.maySend(now, to, len(message), provoked, replied) && (affords == nil || affords(now, len(message))) {
		select {
		case p.outbox <- parcel{to, message}:
			return true
		default:
		}
	}
	p.outcomes[Withheld].Add(1)
	return false
}

func (p *Port) write(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case next := <-p.outbox:
			outcome := Sent
			size, err := p.config.Conn.WriteTo(next.data, net.UDPAddrFromAddrPort(next.to))
			if err != nil {
				outcome = Withheld // most often for want of a route
			}
			p.bytesOut.Add(uint64(size))
			p.outcomes[outcome].Add(1)
		}
	}
}
