package udp

import (
	"net/netip"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// gtk-gnutella answers one ping a minute from an address.
	checkGap  = 65 * time.Second
	maxChecks = 1024
)

// checks is the pings that ask an address to show that it receives us.
type checks struct {
	mu   task.Mutex
	sent *simplelru.LRU[netip.AddrPort, check]
}

type check struct {
	guid     wire.GUID
	at       time.Time
	answered chan struct{} // closed by the pong
}

// Confirm records that an address has echoed an id that only we, and it, could know.
func (p *Port) Confirm(addr netip.AddrPort) { p.ledger.confirm(time.Now(), plain(addr)) }

// Check returns a channel that is closed once an address is confirmed, and pings it if need be.
// The caller decides how long to wait.
func (p *Port) Check(addr netip.AddrPort) <-chan struct{} {
	now, c := time.Now(), &p.checks
	if p.ledger.isConfirmed(now, addr) {
		already := make(chan struct{})
		close(already)
		return already
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.sent == nil {
		c.sent, _ = simplelru.NewLRU[netip.AddrPort, check](maxChecks, nil) // it refuses only a size of 0
	}
	last, known := c.sent.Peek(addr)
	if !known || now.Sub(last.at) >= checkGap {
		last = check{wire.NewGUID(), now, make(chan struct{})}
		if p.Send(addr, wire.Header{GUID: last.guid, Type: wire.TypePing, TTL: 1}.Append(nil, nil)) {
			c.sent.Add(addr, last)
		}
	}
	return last.answered
}

func (p *Port) answersCheck(now time.Time, from netip.AddrPort, guid wire.GUID) bool {
	c := &p.checks
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.sent == nil {
		return false
	}
	last, known := c.sent.Peek(from)
	if !known || last.guid != guid {
		return false
	}
	c.sent.Remove(from)
	p.ledger.confirm(now, from)
	close(last.answered)
	return true
}
