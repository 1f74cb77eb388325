package kin

import (
	"bytes"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// What a read counts for, beyond its queries.
	heldOverhead = 96

	// A report comes with the next tick of its maker, and a sender's word with the one after.
	reportWait = 1500 * time.Millisecond
	wordWait   = reportWait + time.Second
)

// held is the queries of one read, as they arrived, and the hubs that have not been sent them.
type held struct {
	queries  []byte
	since    time.Time
	period   uint32
	covered  Seats // the sender serves them
	deferred Seats // another that the sender serves is to pass them on
}

func (h *held) overdue(now time.Time) (due Seats) {
	age := now.Sub(h.since)
	if age >= reportWait {
		due |= h.deferred
	}
	if age >= wordWait {
		due |= h.covered
	}
	return due
}

// Pass takes new queries that came marked. It returns the hubs that are to be sent them at once, marked
// as [SecondHand], and holds a copy for the rest.
func (c *Circle) Pass(now time.Time, from *Seat, claim Claim, queries []byte) Seats {
	if claim.Mark != FirstHand {
		c.reports.note(queries)
	}
	to := c.taken
	if c.seated(from) {
		to &^= from.bit
		to &^= c.hold(now, from, claim, queries, to)
	}
	c.marked = c.marked || to != 0
	return to
}

// seated is false for a hub that left while its queries waited for their round.
func (c *Circle) seated(s *Seat) bool { return slices.Contains(c.seats[:], s) }

func (c *Circle) hold(now time.Time, from *Seat, claim Claim, queries []byte, others Seats) Seats {
	h := held{since: now, period: claim.period, covered: from.serves}
	// Of those that the sender has served, the one with the lowest name stands in for a link that it lacks.
	if rest := others &^ h.covered; rest != 0 && claim.Mark == FirstHand {
		for s := range c.each(h.covered) {
			if s.name < c.name {
				h.deferred |= s.serves & rest
			}
		}
	}
	size := len(queries) + heldOverhead
	if h.covered|h.deferred == 0 || c.heldBytes+size > c.maxHeld() {
		return 0
	}
	h.queries = bytes.Clone(queries)
	from.held, c.heldBytes = append(from.held, h), c.heldBytes+size
	return h.covered | h.deferred
}

// settle asks of all that is held from one sender who is due a copy, and who needs none. It sends
// the former what they have not reported, and forgets both.
func (c *Circle) settle(now time.Time, from *Seat, judge func(*held) (due, had Seats)) {
	var late map[*Seat][]byte
	kept := from.held[:0]
	for i := range from.held {
		h := &from.held[i]
		due, had := judge(h)
		for s := range c.each(due) {
			for m := range wire.Messages(h.queries) {
				if c.reports.has(s, m) {
					continue
				}
				if late == nil {
					late = map[*Seat][]byte{}
				}
				late[s] = append(late[s], m...)
			}
		}
		h.covered &^= due | had
		h.deferred &^= due | had
		if h.covered|h.deferred != 0 {
			kept = append(kept, *h)
		} else {
			c.heldBytes -= len(h.queries) + heldOverhead
		}
	}
	clear(from.held[len(kept):])
	if from.held = kept; len(kept) < cap(kept)/4 {
		from.held = append([]held(nil), kept...)
	}
	for s, queries := range late {
		s.hub.SendLate(now, queries)
	}
}
