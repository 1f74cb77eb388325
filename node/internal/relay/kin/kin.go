// Package kin spares hubs that trust each other the copies of a query that they have already.
//
// Each hub tells the others which of them it serves (this file), and marks the queries that it has
// sent to all of those (mark.go). Whoever gets a marked query does not drop the copies that seem
// needless. It holds them (hold.go), and sends them after all unless it hears that the query has
// arrived: from the sender, who has asked for receipts (checkpoint.go), or from the hub that they
// are for (report.go). So a message that is lost, late or out of date costs copies, never reach.
//
// It reads no clock, and is not safe for concurrent use.
package kin

import (
	"encoding/binary"
	"iter"
	"math/bits"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/vmsg"
)

// MaxSeats bounds the hubs of a circle.
const MaxSeats = 64

// Hub is the link to one of them.
type Hub interface {
	Send(now time.Time, class flowctl.Class, data []byte, count int)
	Flush(now time.Time)
	// Lost counts the messages that its queue has shed.
	Lost() uint64
	// SendLate passes on queries that were held, as ordinary ones. It must not keep the bytes.
	SendLate(now time.Time, queries []byte)
}

// Circle is the hubs that we are linked to, and that take part.
type Circle struct {
	name  uint64 // ours, for the life of the process
	seats [MaxSeats]*Seat
	taken Seats

	marked    bool // we have sent a marked query since the last checkpoint
	maxHeld   func() int
	heldBytes int
	reports   reports
}

// Seat is one hub's part in a circle.
type Seat struct {
	hub    Hub
	bit    Seats
	name   uint64
	roll   []uint64 // the names of those that it serves
	serves Seats    // those of them that have a seat here

	choosy  bool // it has asked to be spared some queries
	lagging bool // it failed the last checkpoint
	ledger  ledger

	period  uint32 // the number of its last checkpoint
	refused bool   // we have dropped a query of its since then
	held    []held
}

// Seats is a set of them.
type Seats uint64

// Has takes nil for a link with no seat.
func (set Seats) Has(s *Seat) bool { return s != nil && set&s.bit != 0 }

// NewCircle returns one with no hubs. Beyond maxHeld bytes it holds no copy, and so all are sent.
func NewCircle(maxHeld func() int) *Circle { return &Circle{name: rand.Uint64(), maxHeld: maxHeld} }

func (c *Circle) each(set Seats) iter.Seq[*Seat] {
	return func(yield func(*Seat) bool) {
		for rest := uint64(set); rest != 0; rest &= rest - 1 {
			if !yield(c.seats[bits.TrailingZeros64(rest)]) {
				return
			}
		}
	}
}

func (c *Circle) where(holds func(*Seat) bool) (set Seats) {
	for s := range c.each(c.taken) {
		if holds(s) {
			set |= s.bit
		}
	}
	return set
}

func (c *Circle) named(names []uint64) Seats {
	return c.where(func(s *Seat) bool { return slices.Contains(names, s.name) })
}

func (c *Circle) appendNames(dst []byte, set Seats) []byte {
	for s := range c.each(set) {
		dst = binary.LittleEndian.AppendUint64(dst, s.name)
	}
	return dst
}

// Names and digests are numbers of this size.
const numberSize = 8

// numbers reads the first so many.
func numbers(data []byte, most int) []uint64 {
	list := make([]uint64, min(len(data)/numberSize, most))
	for i := range list {
		list[i] = binary.LittleEndian.Uint64(data[i*numberSize:])
	}
	return list
}

func send(now time.Time, to Hub, class flowctl.Class, kind vmsg.Kind, payload []byte) {
	to.Send(now, class, vmsg.Message{Kind: kind, Version: 1, Payload: payload}.Bytes(), 1)
	to.Flush(now)
}

// served is our own roll: those that can be expected to get all that we flood.
func (c *Circle) served() Seats {
	return c.where(func(s *Seat) bool { return !s.choosy && !s.lagging })
}

// Greet sends a hub our roll. Its own, which it sends unasked, gets it a seat.
func (c *Circle) Greet(now time.Time, hub Hub) {
	send(now, hub, flowctl.Control, vmsg.Roll, c.appendNames(binary.LittleEndian.AppendUint64(nil, c.name), c.served()))
}

func (c *Circle) tellRoll(now time.Time) {
	for s := range c.each(c.taken) {
		c.Greet(now, s.hub)
	}
}

// Join seats a hub that has sent its first roll, or returns nil if the circle is full.
func (c *Circle) Join(now time.Time, hub Hub, roll vmsg.Message) *Seat {
	free := bits.TrailingZeros64(^uint64(c.taken))
	if free == MaxSeats {
		return nil
	}
	s := &Seat{hub: hub, bit: 1 << free, name: binary.LittleEndian.Uint64(roll.Payload)}
	s.ledger.open = span{lost: hub.Lost(), partial: c.marked}
	for other := range c.each(c.taken) {
		if slices.Contains(other.roll, s.name) {
			other.serves |= s.bit
		}
	}
	c.seats[free] = s
	c.taken |= s.bit
	c.Take(now, s, roll)
	c.tellRoll(now)
	return s
}

// Leave sends all that was held on the word of a hub whose link has ended.
func (c *Circle) Leave(now time.Time, s *Seat) {
	c.settle(now, s, func(h *held) (due, had Seats) { return h.covered | h.deferred, 0 })
	c.taken &^= s.bit
	c.seats[bits.TrailingZeros64(uint64(s.bit))] = nil
	for other := range c.each(c.taken) {
		other.serves &^= s.bit
		c.settle(now, other, func(*held) (due, had Seats) { return 0, s.bit })
	}
	c.tellRoll(now)
}

// Choosy takes a hub off our roll for good. Call it before any query is kept from that hub.
func (c *Circle) Choosy(now time.Time, s *Seat) {
	if !s.choosy {
		s.choosy = true
		c.tellRoll(now)
	}
}

// Take acts on a roll, a checkpoint, a receipt or a report.
func (c *Circle) Take(now time.Time, from *Seat, m vmsg.Message) {
	switch m.Kind {
	case vmsg.Roll:
		from.roll = numbers(m.Payload[numberSize:], MaxSeats)
		from.serves = c.named(from.roll) &^ from.bit
		c.settle(now, from, func(h *held) (due, had Seats) { return h.covered &^ from.serves, 0 })
	case vmsg.Checkpoint:
		c.takeCheckpoint(now, from, m.Payload)
	case vmsg.Receipt:
		from.ledger.signed = binary.LittleEndian.Uint32(m.Payload)
	default:
		c.reports.take(now, from, m.Payload)
	}
}

// Tick is called once a second.
func (c *Circle) Tick(now time.Time) {
	c.checkpoint(now)
	c.report(now)
	for s := range c.each(c.taken) {
		c.settle(now, s, func(h *held) (due, had Seats) { return h.overdue(now), 0 })
	}
	c.reports.expire(now)
}

// Mesh returns the hubs on our roll, if any of them serves another. A query for one of them is then
// best sent to all, with [Circle.Serve].
func (c *Circle) Mesh() Seats {
	served := c.served()
	for s := range c.each(served) {
		if s.serves&served != 0 {
			return served
		}
	}
	return 0
}

// Serve notes that a marked query is being queued for these hubs alone, in the class of others' queries.
func (c *Circle) Serve(set Seats) {
	c.marked = true
	for s := range c.each(c.taken &^ set) {
		s.ledger.open.partial = true
	}
}

// Flood notes that marked queries are being queued, or held, for all.
func (c *Circle) Flood() { c.marked = true }
