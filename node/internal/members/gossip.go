package members

import (
	"encoding/binary"
	"encoding/json"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/members/charter"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/internal/vmsg"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Neighbours send each other the roster as they meet and when it changes. Every so often they tell
// whom they have seen, and their roster's version, which makes up for a roster that was lost.
const gossipGap = 30 * time.Second

// Join takes a link that has started.
func (m *Members) Join(now time.Time, l *link.Link) {
	if m.links.Add(l); charter.Number(l.Member) != m.number {
		m.refused.Store(false)
	}
	l.SendVendor(now, rosterMessage(m.roster.Load()))
	l.SendVendor(now, m.seenMessage(now))
}

// Leave follows Join.
func (m *Members) Leave(now time.Time, l *link.Link) {
	m.links.Remove(l)
	m.seen.note(charter.Number(l.Member), now)
}

func (m *Members) linked() map[charter.Number]bool {
	numbers := map[charter.Number]bool{}
	for _, l := range m.links.All() {
		numbers[charter.Number(l.Member)] = true
	}
	return numbers
}

// Tick is called once a second.
func (m *Members) Tick(now time.Time) {
	if m.lender != "" {
		if p, err := readPapers(m.lender); err == nil {
			m.takeRoster(now, p.Roster)
		}
	}
	if now.Sub(m.told) < gossipGap {
		return
	}
	m.told = now
	message := m.seenMessage(now)
	for _, l := range m.links.All() {
		l.SendVendor(now, message)
	}
}

func rosterMessage(r *charter.Roster) vmsg.Message {
	return vmsg.Message{Kind: vmsg.Roster, Version: 1, GUID: wire.NewGUID(), Payload: r.Signed}
}

// seenMessage holds the version, and then each member's number and how many seconds ago it was seen.
func (m *Members) seenMessage(now time.Time) vmsg.Message {
	for number := range m.linked() {
		m.seen.note(number, now)
	}
	roster, order := m.roster.Load(), binary.LittleEndian
	payload := order.AppendUint64(nil, uint64(roster.Version))
	for _, member := range roster.Members {
		if at := m.seen.at(member.Number); !at.IsZero() {
			payload = order.AppendUint32(order.AppendUint32(payload, uint32(member.Number)), uint32(min(max(math.Ceil(now.Sub(at).Seconds()), 0), math.MaxUint32)))
		}
	}
	return vmsg.Message{Kind: vmsg.Seen, Version: 1, GUID: wire.NewGUID(), Payload: payload}
}

// Told takes a message of the kind Roster or Seen.
func (m *Members) Told(now time.Time, from *link.Link, message vmsg.Message) link.Drop {
	if message.Kind == vmsg.Roster {
		return m.takeRoster(now, message.Payload)
	}
	roster, order := m.roster.Load(), binary.LittleEndian
	if int64(order.Uint64(message.Payload)) < roster.Version && m.resends.Allow(now, from.ID) {
		from.SendVendor(now, rosterMessage(roster))
	}
	for item := range slices.Chunk(message.Payload[8:min(len(message.Payload), 8+8*charter.MaxMembers)], 8) {
		if len(item) == 8 && roster.Numbered(charter.Number(order.Uint32(item))).Number != 0 {
			m.seen.note(charter.Number(order.Uint32(item)), now.Add(-time.Duration(order.Uint32(item[4:]))*time.Second))
		}
	}
	return link.Handled
}

func (m *Members) takeRoster(now time.Time, signed []byte) link.Drop {
	if slices.Equal(signed, m.roster.Load().Signed) {
		return link.Handled
	}
	roster, err := charter.ParseRoster(m.network, signed)
	if err != nil {
		return link.DropMalformed
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	switch ours := m.roster.Load(); {
	case roster.Version > ours.Version && roster.Follows(ours):
	case m.number == charter.Founder && !ours.Follows(roster):
		roster = ours.Merged(now, m.papers.NetworkKey, roster)
	default:
		return link.Handled
	}
	next := m.papers
	next.Roster = roster.Signed
	m.adopt(now, roster)
	_ = m.insist(next) // Trouble tells
	return link.Handled
}

// adopt cuts off those whom a newer roster does not admit, and tells the rest. The lock is held.
func (m *Members) adopt(now time.Time, roster *charter.Roster) {
	m.roster.Store(roster)
	message := rosterMessage(roster)
	for _, l := range m.links.All() {
		if roster.Admits(holderOf(l.Conn())) {
			l.SendVendor(now, message)
		} else {
			l.Close(link.Removed)
		}
	}
	m.conns.expel(roster)
}

// seen is when each member was last connected to us, or to someone who told us.
type seen struct {
	mu   task.Mutex
	last map[charter.Number]time.Time
}

func (s *seen) note(number charter.Number, at time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.last == nil {
		s.last = map[charter.Number]time.Time{}
	}
	if at.After(s.last[number]) {
		s.last[number] = at
	}
}

func (s *seen) at(number charter.Number) time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.last[number]
}

func (s *seen) load(text string) error { return json.Unmarshal([]byte(text), &s.last) }

func (s *seen) save(roster *charter.Roster) []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	maps.DeleteFunc(s.last, func(number charter.Number, _ time.Time) bool {
		return number <= roster.Highest && roster.Numbered(number).Number == 0
	})
	text, _ := json.Marshal(s.last) // it has only numbers and times
	return text
}
