// Package members is a private network: who belongs to it, and that every connection is with one of them.
// docs/formats.md has the design.
//
// A node founds a network or joins one (open.go, join.go), and keeps its papers in the data folder
// (papers.go). The founder invites and removes (founder.go), and all pass the roster on (gossip.go).
// Connections show certificates (door.go), and hits and shared bans are signed (hits.go, bans.go).
//
// It needs the data folder, a way to dial, and the links.
package members

import (
	"crypto/ed25519"
	"crypto/tls"
	"errors"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/link/secure"
	"github.com/filbert-p2p/filbert/node/internal/members/charter"
	"github.com/filbert-p2p/filbert/node/internal/ration"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Members is safe for concurrent use.
type Members struct {
	network  ed25519.PublicKey
	key      ed25519.PrivateKey
	number   charter.Number
	hub      string
	lender   string // the papers of the node beside us, in which we follow the roster; or ""
	adminKey string // empty but on the founder
	endpoint *secure.Endpoint
	log      zerolog.Logger

	roster  atomic.Pointer[charter.Roster]
	refused atomic.Bool // a member has turned us away, and none has taken us since
	conns   conns
	links   link.Set[*link.Link]
	seen    seen
	resends ration.Table[link.ID]
	told    time.Time // when we last sent what we have seen; the ticker's

	mu      task.Mutex // held while the papers change and are saved
	papers  papers
	save    func(papers) error
	trouble error
}

func newMembers(p papers, save func(papers) error, log zerolog.Logger) (*Members, error) {
	number, roster, err := p.check()
	if err != nil {
		return nil, err
	}
	m := &Members{network: p.Network, key: p.Key, number: number, hub: p.Hub, papers: p, save: save, log: log}
	m.roster.Store(roster)
	m.resends.Each, m.resends.All = ration.Limit{Every: gossipGap / 2, Burst: 1}, ration.Limit{Every: 10 * time.Millisecond, Burst: charter.MaxMembers}
	m.endpoint = secure.NewWith(m.tlsConfig(tls.Certificate{Certificate: [][]byte{p.Certificate}, PrivateKey: p.Key}), m.explainAlert)
	return m, nil
}

// Servent returns the id that goes with our key.
func (m *Members) Servent() wire.GUID { return charter.Servent(charter.Public(m.key)) }

// Hub returns the HOST:PORT that our invitation named, or "" on the founder.
func (m *Members) Hub() string { return m.hub }

// Name returns a member's, or "" if the roster has none.
func (m *Members) Name(number uint32) string {
	if number == 0 { // on an open network, where m is nil
		return ""
	}
	return m.roster.Load().Numbered(charter.Number(number)).Name
}

// Entry is a member, or on the founder someone who is invited. Package node documents its fields.
type Entry struct {
	Name                  string
	Founder, Self, Linked bool
	LastSeen              time.Time
	InvitedUntil          time.Time
	SharesBans            bool
}

// List returns them in the order in which they came.
func (m *Members) List(now time.Time) (all []Entry) {
	linked := m.linked()
	for _, member := range m.roster.Load().Members {
		e := Entry{Name: member.Name, Founder: member.Number == charter.Founder, Self: member.Number == m.number, Linked: linked[member.Number]}
		e.SharesBans = m.SharesBans(uint32(member.Number))
		if e.LastSeen = m.seen.at(member.Number); e.Self || e.Linked {
			e.LastSeen = now
		}
		all = append(all, e)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, i := range m.papers.Invited {
		if i.isOpen(now) {
			all = append(all, Entry{Name: i.Name, InvitedUntil: i.Expires})
		}
	}
	return all
}

// Self returns our own name, and whether we are the founder.
func (m *Members) Self() (name string, founder bool) {
	return m.Name(uint32(m.number)), m.number == charter.Founder
}

// Removal returns why nothing works, if the last word from the others is that we have been removed.
func (m *Members) Removal() error {
	if m != nil && m.refused.Load() {
		return errors.New("this member has been removed from the private network; ask the founder for a new invitation")
	}
	return nil
}

// commit saves papers, which are then ours. The lock is held.
func (m *Members) commit(next papers) error {
	err := m.save(next)
	if err == nil {
		m.papers, m.trouble = next, nil
	}
	return err
}

// insist is commit for a change that holds even if it cannot be saved.
func (m *Members) insist(next papers) error {
	m.papers, m.trouble = next, m.save(next)
	return m.trouble
}

// Flush saves what could not be saved before.
func (m *Members) Flush() {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.trouble != nil {
		_ = m.insist(m.papers) // Trouble tells
	}
}

// Trouble returns why the roster is not on disk, or nil.
func (m *Members) Trouble() error {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.trouble
}
