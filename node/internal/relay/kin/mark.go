package kin

import "github.com/filbert-p2p/filbert/node/wire"

// Mark is the two top bits of a query's hops, on a link within a circle. It travels in the query, so
// no queue can shed or reorder the one without the other. An ordinary query has 0.
type Mark uint8

const (
	// FirstHand says that the sender has sent the query to all on its roll.
	FirstHand Mark = 0x80
	// SecondHand says that the sender had it marked, and has sent it or holds it for all on its roll.
	SecondHand Mark = 0x40

	markBits = uint8(FirstHand | SecondHand)
)

// On returns the hops with the mark.
func (mark Mark) On(hops uint8) uint8 { return hops | uint8(mark) }

// Claim is the mark of some queries, and the checkpoint that came before them.
type Claim struct {
	Mark   Mark
	period uint32
}

// Unmark makes ordinary queries of those at the start of unread that have the same mark, and returns
// them. A link with no seat has a nil one, and its marks count for nothing.
//
// It needs no lock if the same goroutine gives the seat's messages to [Circle.Take].
func (s *Seat) Unmark(unread []byte) (queries []byte, claim Claim) {
	length, first := 0, wire.Message(unread).Hops()&markBits
	for m := range wire.Messages(unread) {
		if m.Type() != wire.TypeQuery || m.Hops()&markBits != first {
			break
		}
		m.SetTravel(m.TTL(), m.Hops()&^markBits)
		length += len(m)
	}
	if s != nil && first != 0 {
		claim = Claim{Mark(first), s.period}
	}
	return unread[:length], claim
}
