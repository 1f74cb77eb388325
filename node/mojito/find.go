package mojito

import (
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/mojito/internal/message"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	maxFinding = 16
	// So many holders are heard, so that one cannot hide a value, and each is asked again so often
	// for the values that did not fit.
	maxHolders = 3
	maxFetches = 4
)

// Outcome is the end of a lookup.
type Outcome struct {
	Values []Value
	// Steps is the length of the chain of nodes that led to the first value: 1 if its holder was in
	// our table, and 0 if we held it ourselves.
	Steps     int
	Questions int
}

// Find looks up the values of a type under a key; the type **** stands for any. It reports false if
// too many lookups are running. Otherwise done is called once, perhaps at once, and must not call
// the machine.
func (m *Machine) Find(now time.Time, key wire.SHA1, kind [4]byte, done func(Outcome)) bool {
	if m.setTime(now); m.finding == maxFinding {
		return false
	}
	m.finding++
	s := m.newSearch(message.ID(key), message.K)
	h := &harvest{search: s, kind: kind}
	h.gather(m.hoard.Get(s.Key, kind, nil, wire.Loopback), wire.Loopback, 0)
	s.harvest, s.end = h, func() {
		m.finding--
		outcome := Outcome{Steps: h.steps, Questions: s.Questions + h.fetches}
		for _, v := range h.values {
			outcome.Values = append(outcome.Values, Value{v.Type, v.Version, []byte(v.Data), v.Creator.Addr.AddrPort()})
		}
		if len(h.values) > 0 {
			m.stats.Found, m.stats.Steps = m.stats.Found+1, m.stats.Steps+uint64(h.steps)
		} else {
			m.stats.Missed++
		}
		done(outcome)
	}
	s.advance()
	return true
}

// harvest gathers the values that a search comes upon.
type harvest struct {
	search            *search
	kind              message.Code
	values            []message.Value
	holders           []message.Addr // one for each public range
	steps             int
	fetches, fetching int
}

func (h *harvest) enough() bool { return len(h.holders) >= maxHolders }

// gather reports whether any of the values was usable.
func (h *harvest) gather(values []message.Value, holder wire.Scope, step uint8) (usable bool) {
	for _, v := range values {
		if v.Key != h.search.Key || v.Type != h.kind && h.kind != message.AnyType() || v.Data == "" || len(v.Data) > message.MaxData ||
			!holder.Admits(v.Creator.Addr.AddrPort()) {
			continue
		}
		if usable = true; len(h.values) == 0 {
			h.steps = int(step)
		}
		if len(h.values) < (maxHolders+1)*message.MaxValues && !slices.Contains(h.values, v) {
			h.values = append(h.values, v)
		}
	}
	return usable
}

func (h *harvest) fromHolder(c call, in message.Message) {
	scope := c.to.Addr.Scope()
	if h.gather(in.Values, scope, c.step) && (scope != wire.Public || !slices.ContainsFunc(h.holders, c.to.Addr.SameRange)) {
		h.holders = append(h.holders, c.to.Addr)
	}
	(&fetch{harvest: h, taken: len(in.Values)}).ask(c, in.Creators)
}

// fetch gets the rest of one holder's values.
type fetch struct {
	*harvest
	asked int
	taken int // values; no more than a key holds, or they could fill the harvest
}

func (f *fetch) ask(c call, creators []message.ID) {
	creators = slices.DeleteFunc(creators, func(id message.ID) bool {
		return slices.ContainsFunc(f.values, func(v message.Value) bool { return v.Creator.ID == id })
	})
	if len(creators) == 0 || f.taken == message.MaxValues || f.asked == maxFetches || f.fetches == maxHolders*maxFetches {
		return
	}
	m, out := f.search.machine, message.Message{Op: message.FindValue, Key: f.search.Key, Type: f.kind, Creators: creators}
	if m.ask(call{to: c.to, step: c.step, waiter: f}, &out, m.sender(c.to.Addr)) {
		f.asked++
		f.fetches++
		f.fetching++
	}
}

func (f *fetch) answered(c call, in message.Message) {
	values := in.Values[:min(len(in.Values), message.MaxValues-f.taken)]
	f.taken += len(values)
	f.gather(values, c.to.Addr.Scope(), c.step)
	f.ask(c, in.Creators)
	f.failed(c)
}

func (*fetch) slowed(call) {}

func (f *fetch) failed(call) {
	f.fetching--
	f.search.advance()
}
