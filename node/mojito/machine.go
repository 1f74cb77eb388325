// Package mojito is one node of the distributed hash table that gtk-gnutella and LimeWire share, a
// kind of Kademlia. It is a state machine: datagrams and the time go in, and datagrams come out.
// It opens no socket and reads no clock, so the simulator runs the code that a servent runs.
//
// A node answers others (serve.go), and asks them (ask.go) on its way to a key (search.go). It does
// that to find values (find.go), to publish its own (publish.go), and to keep its table (upkeep.go).
package mojito

import (
	"math"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/filbert-p2p/filbert/node/mojito/internal/hoard"
	"github.com/filbert-p2p/filbert/node/mojito/internal/message"
	"github.com/filbert-p2p/filbert/node/mojito/internal/table"
	"github.com/filbert-p2p/filbert/node/wire"
)

const never = time.Duration(math.MaxInt64)

// Config is fixed for the life of a Machine. Its functions must not call the machine.
type Config struct {
	// ID is the node's place among the keys. It must be random, and should last across restarts.
	ID wire.SHA1
	// Seed must be secret: the tokens and the ids of messages come from it.
	Seed [32]byte
	// Known are the contacts of an earlier run.
	Known []Contact
	// Send sends a question, and reports whether it went. It must not keep the datagram.
	Send func(to netip.AddrPort, datagram []byte) bool
	// Confirm, if set, is told of each address that has answered a question.
	Confirm func(netip.AddrPort)
	// Record returns what to publish under a key that was offered, or false to leave out this turn.
	Record func(key wire.SHA1) (Value, bool)
}

// Contact is another node.
type Contact struct {
	ID   wire.SHA1
	Addr netip.AddrPort
}

// Value is what a node has published under a key.
type Value struct {
	Type    [4]byte
	Version uint16
	Data    []byte // 1 to 511 bytes
	// Creator is set in a value that was found. It is a claim of the node that held the value.
	Creator netip.AddrPort
}

// Stats describes a machine. The counts are since it was made.
type Stats struct {
	Contacts int // good ones
	// Population is a guess at the number of nodes.
	Population int
	Held       int // values of others
	// Offered counts our keys, and Published those of them that some node holds.
	Offered, Published int
	// Found and Missed count the lookups for values; Steps is the sum over the former.
	Found, Missed, Steps uint64
	// Stored and Refused count the values that others sent.
	Stored, Refused uint64
}

// Machine is not safe for concurrent use. The time that it is handed must not run backwards.
type Machine struct {
	config Config
	epoch  time.Time
	now    time.Duration // since epoch
	random *rand.ChaCha8
	self   message.Contact
	active bool
	stats  Stats

	table  table.Table
	hoard  hoard.Hoard
	tokens hoard.Tokens

	asker     asker
	upkeep    upkeep
	publisher publisher
	finding   int

	named   [message.K]message.Contact // in the datagram being read
	scratch []byte                     // the datagram being sent
}

// New returns a node that is passive, and has sent nothing.
func New(now time.Time, config Config) *Machine {
	m := &Machine{
		epoch: now, random: rand.NewChaCha8(config.Seed),
		self: message.Contact{ID: message.ID(config.ID), Vendor: vendor()}, table: table.New(message.ID(config.ID)),
	}
	secret := m.randomID()
	m.tokens = hoard.NewTokens(secret[:])
	for _, c := range config.Known {
		m.table.Recall(message.Contact{ID: message.ID(c.ID), Addr: message.AddrOf(c.Addr)})
	}
	config.Known = nil
	m.config = config
	return m
}

func vendor() message.Code { return message.Code{'F', 'I', 'L', 'B'} }

// SetSelf gives the node its address, as far as that is known. An active node answers questions and
// stores for others. One that datagrams from strangers do not reach must be passive: it only asks.
func (m *Machine) SetSelf(addr netip.AddrPort, active bool) {
	if active && !m.active {
		m.upkeep.announce()
	}
	m.self.Addr, m.active = message.AddrOf(addr), active
}

// Meet pings a host that is said to be a node, which is how the first contacts are made.
func (m *Machine) Meet(now time.Time, addr netip.AddrPort) {
	m.setTime(now)
	if to := message.AddrOf(addr); to.Scope() != wire.Unusable {
		m.greet(to, maxMeetings, m.sender(to))
	}
}

// Receive takes a datagram, and returns an error if it is malformed. Since its sender may be forged,
// all that it provokes goes through reply, which may refuse and must not keep what it is given. A
// refused answer is offered again, cut to three times the length of the question.
func (m *Machine) Receive(now time.Time, from netip.AddrPort, datagram []byte, reply func([]byte) bool) error {
	in, err := message.Parse(datagram, &m.named)
	if err != nil {
		return err
	}
	m.setTime(now)
	switch in.Sender.Addr = message.AddrOf(from); {
	case in.Sender.ID == m.self.ID:
	case !in.Op.IsQuestion():
		m.takeAnswer(in)
	case m.active:
		server{m}.serve(&in, len(datagram), reply)
	}
	return nil
}

// Tick does what is due.
func (m *Machine) Tick(now time.Time) {
	m.setTime(now)
	m.expireCalls()
	m.keepUp()
	m.publishNext()
}

// Due returns when Tick next has work. Any other call may bring that forward.
func (m *Machine) Due() time.Time {
	return m.epoch.Add(min(m.asker.due(), m.upkeepDue(), m.publishingDue()))
}

// Contacts returns the table.
func (m *Machine) Contacts() (contacts []Contact) {
	for c := range m.table.All() {
		contacts = append(contacts, Contact{wire.SHA1(c.ID), c.Addr.AddrPort()})
	}
	return contacts
}

// Sample returns the addresses of up to n good contacts that may be told to a host in that scope.
func (m *Machine) Sample(n int, scope wire.Scope) (hosts []netip.AddrPort) {
	room, key := make([]message.Contact, n), m.randomID()
	for _, c := range room[:m.table.Nearest(room, &key, table.Choice{Scope: scope, Except: m.self.ID})] {
		hosts = append(hosts, c.Addr.AddrPort())
	}
	return hosts
}

// Stats returns the current figures.
func (m *Machine) Stats() Stats {
	s := m.stats
	s.Contacts, s.Population, s.Held = m.table.Good(), m.population(), m.hoard.Len()
	s.Offered, s.Published = m.publisher.agenda.Count(m.now)
	return s
}

func (m *Machine) setTime(now time.Time) { m.now = max(m.now, now.Sub(m.epoch)) }

func (m *Machine) randomID() (id message.ID) {
	_, _ = m.random.Read(id[:]) // never fails
	return id
}

// encode signs a message as ours. The result lasts until the next call.
func (m *Machine) encode(out *message.Message) []byte {
	out.Sender, out.Passive = m.self, !m.active
	m.scratch = out.Append(m.scratch[:0])
	return m.scratch
}
