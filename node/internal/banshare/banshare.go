// Package banshare gives the operator's bans to our other hubs, and takes theirs. docs/shared-bans.md has the design.
//
// Package ledger decides what holds. This one joins it to the operator (operator.go), to the
// neighbours (gossip.go) and to the data folder (file.go), and puts its bans in force.
//
// It needs the list of bans, the data folder, the links, and in a private network its [Members].
package banshare

import (
	"context"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/banshare/ledger"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/mesh/access"
	"github.com/filbert-p2p/filbert/node/internal/store"
	"github.com/filbert-p2p/filbert/node/internal/task"
)

// After any work Run rests this long, or as long as that took, so that a burst of news costs few saves.
const leastRest = 50 * time.Millisecond

// Members is a private network.
type Members interface {
	ledger.Authors
	// Name returns "" for one who is no member.
	Name(number uint32) string
	RosterVersion() int64
}

// Mesh is who our neighbours are.
type Mesh interface {
	ListenAddr(l *link.Link) netip.AddrPort
	// Expel closes the connections of those who may no longer get in.
	Expel()
}

// Config is fixed for the life of a Bans.
type Config struct {
	On      bool // otherwise the operator's bans only pass through to Access
	Trust   access.Ranges
	Members Members // nil on an open network
	Access  *access.List
	Mesh    Mesh
	Store   *store.Store
	Log     zerolog.Logger
}

// Bans is safe for concurrent use.
type Bans struct {
	config  Config
	authors ledger.Authors
	newsLog zerolog.Logger
	woken   chan struct{} // never closed

	// changing is taken before mu, which is thus never held while the disk is waited for.
	changing task.Mutex
	settled  state // as last put in force
	file     file

	mu     task.Mutex
	ledger *ledger.Ledger // nil unless it is on
	peers  map[*link.Link]*peer
	homes  homes
	counts Stats
}

// state changes whenever there is something to put in force and to save.
type state struct {
	records, homes uint64
	roster         int64
}

// Open puts the saved bans in force. Nothing is sent until Run.
func Open(now time.Time, config Config) *Bans {
	b := &Bans{config: config, authors: ledger.Unsigned{}, newsLog: task.Rationed(config.Log), woken: make(chan struct{}, 1), peers: map[*link.Link]*peer{}}
	if !config.On {
		return b
	}
	if config.Members != nil {
		b.authors = config.Members
	} else if len(config.Trust) == 0 {
		config.Log.Warn().Msg("--share-bans has no hub to share with; name the others with --trust")
	}
	b.ledger = ledger.New(b.authors, rand.Uint64)
	b.load()
	if !config.Access.ReadWhole() {
		b.ledger.Rescue(config.Access.Own())
	}
	_ = b.settle(now, true) // Trouble tells
	return b
}

// Run works until ctx ends.
func (b *Bans) Run(ctx context.Context) {
	if !b.config.On {
		return
	}
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for running := true; running; {
		select {
		case <-ctx.Done():
		case <-ticker.C:
		case <-b.woken:
		}
		began := time.Now()
		b.changing.Lock()
		_ = b.settle(began, false) // Trouble tells
		b.send(time.Now())
		b.changing.Unlock()
		running = task.Sleep(ctx.Done(), max(leastRest, time.Since(began)))
	}
}

// settle brings the ledger, the bans in force and both files into line, if anything has changed. changing is held.
func (b *Bans) settle(now time.Time, byOperator bool) error {
	list := b.config.Access
	b.mu.Lock()
	b.ledger.Tick(now)
	if !byOperator && b.state() == b.settled {
		b.mu.Unlock()
		return nil
	}
	// News that comes from here on is not in this turn, and gets the next.
	own := list.Own()
	if list.Trouble() == nil {
		b.ledger.Removed(own)
	}
	lifted := b.ledger.Follow(now, own)
	b.settled = b.state()
	content := saved{savedVersion, b.ledger.Records(), b.homes.clone()}
	shared := access.Shared{Own: b.ledger.Speaks(), Spared: slices.Concat(b.config.Trust, b.homes.of(b.authors.SharesBans))}
	b.mu.Unlock()

	for _, r := range content.Records {
		if !r.Lifted && r.Own == "" {
			shared.Bans = append(shared.Bans, access.Ban{Range: r.Range, Since: r.Since, Until: r.Until(), Reason: r.Reason, Origin: b.originOf(r)})
		}
	}
	list.SetShared(shared)
	b.config.Mesh.Expel()
	err := b.file.save(content)
	if len(lifted) > 0 && list.Withdraw(func(ban access.Ban) bool { return lifted[ledger.Fingerprint(ban)] }) == nil {
		return b.settle(now, true) // for the ledger to see that they have gone
	}
	return err
}

// state needs mu held.
func (b *Bans) state() state {
	s := state{records: b.ledger.Changes(), homes: b.homes.changes}
	if b.config.Members != nil {
		s.roster = b.config.Members.RosterVersion()
	}
	return s
}

func (b *Bans) originOf(r ledger.Record) string {
	switch {
	case b.config.Members != nil:
		return b.config.Members.Name(r.Author)
	case !r.Origin.IsValid():
		return ""
	case r.Origin.Port() == 0:
		return r.Origin.Addr().String()
	default:
		return r.Origin.String()
	}
}

// Stats is the room's figures. Package node documents them.
type Stats struct {
	Bans, Liftings, Neighbours int
	NewsSent, SummariesSent    uint64
	New, Known, Refused        uint64
}

// Stats returns the current figures.
func (b *Bans) Stats() Stats {
	b.mu.Lock()
	defer b.mu.Unlock()
	s := b.counts
	if s.Neighbours = len(b.peers); b.config.On {
		s.Bans, s.Liftings = b.ledger.Len()
	}
	return s
}
