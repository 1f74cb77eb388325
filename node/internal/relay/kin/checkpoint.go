package kin

import (
	"encoding/binary"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/vmsg"
)

// A checkpoint is queued behind the queries, and so ends a period on each link. A hub that signs a
// receipt for it, on a link that has shed nothing meanwhile, has all that was queued in that period.
// The next checkpoint names those hubs.
//
// Its payload is its number on that link, whether a receipt is wanted, and the names.
const (
	wantsReceiptAt = 4
	namesAt        = 5
)

// ledger is what we know of the marked queries that we have sent one hub.
type ledger struct {
	sent, signed uint32 // the numbers of the last checkpoint, and of the last receipt
	asked        bool   // a receipt is wanted for the last checkpoint
	closed, open span   // the periods before and after it
}

type span struct {
	lost    uint64 // by the link's queue, when it began
	partial bool   // some marked query was not queued for this hub
}

func (c *Circle) checkpoint(now time.Time) {
	// Where no hub serves another, none holds copies on our word.
	asks := c.marked && c.where(func(s *Seat) bool { return s.serves != 0 }) != 0
	asked := c.where(func(s *Seat) bool { return s.ledger.asked })
	if !asks && asked == 0 {
		return
	}
	before := c.served()
	for s := range c.each(asked) {
		s.lagging = s.ledger.signed != s.ledger.sent || s.hub.Lost() != s.ledger.closed.lost
	}
	served := c.served()
	if served != before {
		c.tellRoll(now)
	}
	payload := c.appendNames(make([]byte, namesAt), served&asked&c.where(func(s *Seat) bool { return !s.ledger.closed.partial }))
	if c.marked = false; asks {
		payload[wantsReceiptAt] = 1
	}
	for s := range c.each(c.taken) {
		l := &s.ledger
		l.sent, l.asked, l.closed, l.open = l.sent+1, asks, l.open, span{lost: s.hub.Lost()}
		binary.LittleEndian.PutUint32(payload, l.sent)
		send(now, s.hub, flowctl.Query, vmsg.Checkpoint, payload)
	}
}

func (c *Circle) takeCheckpoint(now time.Time, from *Seat, payload []byte) {
	number := binary.LittleEndian.Uint32(payload)
	if payload[wantsReceiptAt] != 0 && !from.refused {
		send(now, from.hub, flowctl.Control, vmsg.Receipt, payload[:wantsReceiptAt])
	}
	// If the one before was shed, there is no telling where the period that this one speaks of ended.
	var served Seats
	if number == from.period+1 {
		served = c.named(numbers(payload[namesAt:], MaxSeats))
	}
	c.settle(now, from, func(h *held) (due, had Seats) {
		switch number - h.period {
		case 1: // this one ends its period
			return 0, 0
		case 2:
			return h.covered &^ served, h.covered & served
		default:
			return h.covered, 0
		}
	})
	from.period, from.refused = number, false
}

// Refuse notes that we have dropped a query of this hub's that we did not have, and so must sign no
// receipt for it. Like [Seat.Unmark] it needs no lock, and takes a nil seat.
func (s *Seat) Refuse() {
	if s != nil {
		s.refused = true
	}
}
