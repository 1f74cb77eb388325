// Package lookup decides whom to ask next on the way to a key: always the nearest node that has
// been heard of, until the nearest all have answered.
package lookup

import (
	"iter"
	"slices"

	"github.com/filbert-p2p/filbert/node/mojito/internal/message"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	parallel      = 3
	maxCandidates = 64
	maxQuestions  = 100
	// So many candidates may share a public /24, so that one owner can neither surround a key nor
	// have us pester a third party.
	maxInRange = 3
)

// State is how far a candidate has got.
type State uint8

// The states.
const (
	unasked State = iota
	Asked
	Slow // its answer is still welcome, but another is asked meanwhile
	Answered
	Failed
)

// Candidate is a node that has been heard of.
type Candidate struct {
	message.Contact
	Step  uint8 // 1 if it is from our table, and else one more than its namer's
	state State
}

// Lookup is not safe for concurrent use.
type Lookup struct {
	Key        message.ID
	Questions  int
	width      int
	candidates []Candidate // nearest first
}

// New returns a lookup for the width nodes that are nearest to a key.
func New(key message.ID, width int) Lookup {
	return Lookup{Key: key, width: width, candidates: make([]Candidate, 0, maxCandidates)}
}

// Add takes a node that someone in the given scope has named.
func (l *Lookup) Add(c *message.Contact, step uint8, namer wire.Scope) {
	at, known := l.place(c)
	if known || at == maxCandidates {
		return
	}
	scope := c.Addr.Scope()
	if scope == wire.Unusable || scope < namer || scope == wire.Public && l.inRange(c.Addr) >= maxInRange {
		return
	}
	l.candidates = slices.Insert(l.candidates[:min(len(l.candidates), maxCandidates-1)], at, Candidate{Contact: *c, Step: step})
}

// place tells nodes apart by address too, or a liar could hide a node by naming its id first.
func (l *Lookup) place(c *message.Contact) (at int, known bool) {
	for end := len(l.candidates); at < end; {
		if middle := (at + end) / 2; l.Key.Compare(&l.candidates[middle].ID, &c.ID) < 0 {
			at = middle + 1
		} else {
			end = middle
		}
	}
	for ; at < len(l.candidates) && l.candidates[at].ID == c.ID; at++ {
		if l.candidates[at].Addr == c.Addr {
			return at, true
		}
	}
	return at, false
}

func (l *Lookup) inRange(addr message.Addr) (n int) {
	for i := range l.candidates {
		if l.candidates[i].Addr.SameRange(addr) {
			n++
		}
	}
	return n
}

// Set records what has become of a question.
func (l *Lookup) Set(c *message.Contact, state State) {
	if at, known := l.place(c); known {
		l.candidates[at].state = state
	}
}

// Next returns a node to ask now, if there is one.
func (l *Lookup) Next() (next Candidate, ok bool) {
	var first *Candidate
	var hopeful, asked int
	for i := range l.candidates {
		c := &l.candidates[i]
		if c.state == Asked {
			asked++
		} else if c.state == unasked && first == nil && hopeful < l.width {
			first = c
		}
		if c.state != Slow && c.state != Failed {
			hopeful++
		}
	}
	if first == nil || asked >= parallel || l.Questions == maxQuestions {
		return next, false
	}
	first.state = Asked
	l.Questions++
	return *first, true
}

// Done reports, once Next has no one, whether no answer is worth waiting for. A slow node has most
// likely left, so it is waited for only if too few others have answered.
func (l *Lookup) Done() bool {
	var answered int
	var slow bool
	for i := 0; i < len(l.candidates) && answered < l.width; i++ {
		switch l.candidates[i].state {
		case Asked:
			return false
		case unasked:
			if l.Questions < maxQuestions {
				return false
			}
		case Slow:
			slow = true
		case Answered:
			answered++
		}
	}
	return answered == l.width || !slow
}

// Nearest yields the nearest nodes that have answered, in order.
func (l *Lookup) Nearest() iter.Seq[message.Contact] {
	return func(yield func(message.Contact) bool) {
		left := l.width
		for _, c := range l.candidates {
			if c.state == Answered {
				if left--; !yield(c.Contact) || left == 0 {
					return
				}
			}
		}
	}
}
