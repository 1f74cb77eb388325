package mojito

import (
	"github.com/filbert-p2p/filbert/node/mojito/internal/lookup"
	"github.com/filbert-p2p/filbert/node/mojito/internal/message"
	"github.com/filbert-p2p/filbert/node/mojito/internal/table"
	"github.com/filbert-p2p/filbert/node/wire"
)

// search walks towards a key.
type search struct {
	lookup.Lookup
	machine *Machine
	ended   bool
	end     func()

	harvest *harvest                // set if values are sought
	tokens  map[message.Addr][]byte // set if a value is to be stored
}

func (m *Machine) newSearch(key message.ID, width int) *search {
	s := &search{Lookup: lookup.New(key, width), machine: m}
	var room [message.K]message.Contact
	// With few contacts, the doubtful ones may be our only way in.
	for _, doubtful := range [...]bool{false, true} {
		n := m.table.Nearest(room[:], &key, table.Choice{Doubtful: doubtful, Except: m.self.ID})
		for i := range n {
			s.Add(&room[i], 1, wire.Loopback)
		}
		if n == len(room) {
			break
		}
	}
	return s
}

// advance asks whoever is next, and ends the search if no one is.
func (s *search) advance() {
	if s.ended {
		return
	}
	for s.harvest == nil || !s.harvest.enough() {
		next, ok := s.Next()
		if !ok {
			break
		}
		out := message.Message{Op: message.FindNode, Key: s.Key}
		if s.harvest != nil {
			out.Op, out.Type = message.FindValue, s.harvest.kind
		}
		m := s.machine
		if !m.mayAskAbout(&next.Contact, &s.Key) || !m.ask(call{to: next.Contact, step: next.Step, waiter: s}, &out, m.sender(next.Addr)) {
			s.Set(&next.Contact, lookup.Failed)
		}
	}
	if s.harvest == nil {
		s.ended = s.Done()
	} else {
		s.ended = s.harvest.fetching == 0 && (s.harvest.enough() || s.Done())
	}
	if s.ended {
		s.end()
	}
}

func (s *search) answered(c call, in message.Message) {
	if s.ended {
		return
	}
	s.Set(&c.to, lookup.Answered)
	scope := c.to.Addr.Scope()
	for i := range in.Contacts {
		if named := &in.Contacts[i]; named.ID != s.machine.self.ID {
			s.Add(named, c.step+1, scope)
		}
	}
	if s.tokens != nil {
		s.tokens[c.to.Addr] = append([]byte(nil), in.Token...)
	}
	if in.Op == message.Values {
		s.harvest.fromHolder(c, in)
	}
	s.advance()
}

func (s *search) slowed(c call) {
	s.Set(&c.to, lookup.Slow)
	s.advance()
}

func (s *search) failed(c call) {
	s.Set(&c.to, lookup.Failed)
	s.advance()
}
