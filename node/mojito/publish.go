package mojito

import (
	"math/rand/v2"
	"time"

	"github.com/filbert-p2p/filbert/node/mojito/internal/agenda"
	"github.com/filbert-p2p/filbert/node/mojito/internal/hoard"
	"github.com/filbert-p2p/filbert/node/mojito/internal/message"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// publishGap keeps 1,000 keys in the DHT.
	publishGap    = agenda.Period / 1000
	maxPublishing = 8
	// In a network that has grown so many times, few of a value's holders are still the nearest.
	outgrown = 3
)

type publisher struct {
	agenda  agenda.Agenda
	next    time.Duration // the earliest start of another
	running int
	// smallest is the least that the network has been since all keys were last made due.
	smallest int
}

// Offer replaces the keys under which the node publishes. Config.Record is asked for each value when
// its turn comes.
func (m *Machine) Offer(keys []wire.SHA1) {
	ids := make([]message.ID, len(keys))
	for i, key := range keys {
		ids[i] = message.ID(key)
	}
	// Or a node that never runs for long would only ever publish its first keys.
	rand.New(m.random).Shuffle(len(ids), func(i, j int) { ids[i], ids[j] = ids[j], ids[i] })
	m.publisher.agenda.Set(ids)
}

// Hurry has a key that was offered published next.
func (m *Machine) Hurry(key wire.SHA1) { m.publisher.agenda.Hurry(message.ID(key)) }

func (p *publisher) notePopulation(nodes int) {
	if p.smallest == 0 || nodes < p.smallest {
		p.smallest = nodes
	} else if nodes >= outgrown*max(p.smallest, message.K) {
		p.smallest = nodes
		p.agenda.Restart()
	}
}

func (m *Machine) publishingDue() time.Duration {
	p := &m.publisher
	if due, ok := p.agenda.Due(); ok && p.running < maxPublishing && m.upkeep.joined && m.table.Good() > 0 {
		return max(due, p.next)
	}
	return never
}

func (m *Machine) publishNext() {
	if m.publishingDue() > m.now {
		return
	}
	p := &m.publisher
	p.next = max(p.next, m.now-publishGap/2) + publishGap // a late tick costs no turn
	key := p.agenda.Take(m.now)
	v, ok := m.config.Record(wire.SHA1(key))
	if !ok {
		p.agenda.Report(m.now, key, 0, false)
		return
	}
	p.running++
	d := &delivery{search: m.newSearch(key, message.K), value: message.Value{Key: key, Type: v.Type, Version: v.Version, Data: string(v.Data)}}
	d.search.tokens, d.search.end = map[message.Addr][]byte{}, d.store
	d.search.advance()
}

// delivery takes one value to the nodes that are nearest to its key.
type delivery struct {
	search           *search
	value            message.Value
	pending, settled int
	expires          time.Duration
}

func (d *delivery) store() {
	m := d.search.machine
	d.value.Creator = m.self
	for c := range d.search.Nearest() {
		out := message.Message{Op: message.Store, Token: d.search.tokens[c.Addr], Values: []message.Value{d.value}}
		if m.ask(call{to: c, waiter: d}, &out, m.sender(c.Addr)) {
			d.pending++
		}
	}
	d.conclude()
}

func (d *delivery) answered(c call, in message.Message) {
	// Another try would meet the same refusal, unless it was for the token.
	if len(in.Receipts) > 0 && in.Receipts[0].Status != message.BadToken {
		if d.settled++; in.Receipts[0].Status == message.OK {
			d.expires = c.sent + hoard.Lifetime
		}
	}
	d.failed(c)
}

func (*delivery) slowed(call) {}

func (d *delivery) failed(call) {
	d.pending--
	d.conclude()
}

func (d *delivery) conclude() {
	if m := d.search.machine; d.pending == 0 {
		m.publisher.running--
		m.publisher.agenda.Report(m.now, d.value.Key, d.expires, d.settled >= message.K*3/4)
	}
}
