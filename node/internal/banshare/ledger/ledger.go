// Package ledger is the bans that our hubs share, as a state machine: it is handed the time, and touches no socket or file.
//
// Each ban has a random ID, and a lifting names the ID. So a lifting beats its own ban and no other, in whatever order
// they come and whatever the clocks say. Records (record.go) come from the operator (own.go) or from
// a neighbour, and go on to the other neighbours only if they were news (peer.go).
package ledger

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/mesh/access"
)

// The most records of each kind.
const (
	MaxBans     = 4096
	MaxLiftings = 8192
)

// Authors says whose word counts.
type Authors interface {
	Number() uint32 // our own
	SharesBans(author uint32) bool
	SignBan(statement []byte) []byte
	SignedBan(author uint32, statement, signature []byte) bool
}

// Unsigned is the authors of an open network, where a neighbour that is trusted vouches for all that it passes on.
type Unsigned struct{}

// Number is 0, as everyone's is.
func (Unsigned) Number() uint32 { return 0 }

// SharesBans is false for the members of private networks.
func (Unsigned) SharesBans(author uint32) bool { return author == 0 }

// SignBan returns no signature.
func (Unsigned) SignBan([]byte) []byte { return nil }

// SignedBan wants none.
func (Unsigned) SignedBan(_ uint32, _, signature []byte) bool { return len(signature) == 0 }

// Ledger is not safe for concurrent use.
type Ledger struct {
	authors Authors
	newID   func() uint64
	records map[uint64]*Record
	bans    int // of the records
	changes uint64
	peers   map[*Peer]bool
}

// New returns an empty ledger. newID draws random numbers.
func New(authors Authors, newID func() uint64) *Ledger {
	return &Ledger{authors: authors, newID: newID, records: map[uint64]*Record{}, peers: map[*Peer]bool{}}
}

// Restore takes back a record from [Ledger.Records], unless it has been spoiled.
func (l *Ledger) Restore(r Record) error {
	if !r.wellFormed() || r.Since.UTC().Year() > 9000 || r.Since.UTC().Year() < 1000 || l.counts(&r) && !l.isSigned(&r) {
		return ErrMalformed
	}
	if l.hasRoomFor(&r) {
		l.put(&r, nil)
	}
	return nil
}

// Records returns all that must outlast a restart, by ID.
func (l *Ledger) Records() []Record {
	all := make([]Record, 0, len(l.records))
	for _, id := range slices.Sorted(maps.Keys(l.records)) {
		all = append(all, *l.records[id])
	}
	return all
}

// Ranges returns those of the bans that are passed on.
func (l *Ledger) Ranges() map[access.Range]bool {
	ranges := map[access.Range]bool{}
	for _, r := range l.records {
		if !r.Lifted && l.counts(r) {
			ranges[r.Range] = true
		}
	}
	return ranges
}

// Changes is a number that grows whenever the records change.
func (l *Ledger) Changes() uint64 { return l.changes }

// Len counts the records.
func (l *Ledger) Len() (bans, liftings int) { return l.bans, len(l.records) - l.bans }

// Outcome is what came of a message.
type Outcome struct {
	New            []Record
	Known, Refused int
}

// Merge takes the payload of a message of news. sender names the origin of bans that name none.
func (l *Ledger) Merge(now time.Time, from *Peer, sender netip.AddrPort, payload []byte) (o Outcome, err error) {
	records, err := parseNews(now, payload)
	defer l.trim(now)
	for _, r := range records {
		switch held := l.records[r.ID]; {
		case !l.counts(&r) || !r.Lifted && r.over(now):
			o.Refused++
		case held != nil && (!r.Lifted || held.Lifted && l.counts(held)):
			if o.Known++; held.Lifted == r.Lifted {
				delete(from.pending, r.ID)
			}
		case !l.hasRoomFor(&r):
			o.Refused++
		case !l.isSigned(&r):
			return o, ErrMalformed
		default:
			if r.Author == 0 && !r.Lifted {
				r.Origin = cmp.Or(r.Origin, sender)
			}
			if held != nil {
				r.Own = held.Own
			}
			l.put(&r, from)
			o.New = append(o.New, r)
		}
	}
	return o, err
}

// Tick forgets what has ended, and follows changes in whose word counts.
func (l *Ledger) Tick(now time.Time) {
	defer l.trim(now)
	for _, r := range l.records {
		if r.Since.Sub(now) > time.Minute { // the clock has been set back, which must not lengthen a ban by as much
			r.Since = now
			l.changes++
		}
		switch {
		case r.Lifted && r.Own == "" && !l.counts(r) && l.Speaks(): // it has been obeyed, so hubs that were off must still hear of it
			l.lift(now, r)
		case r.Lifted:
		case r.Own != "" && r.over(now): // so that neither a slow clock nor a replay can bring it back
			l.lift(now, r)
		case r.Own == "" && (r.over(now) || !l.counts(r)):
			l.forget(r)
		case r.Own != "" && r.Author != l.authors.Number(): // we have joined anew, and Follow signs it under the new number
			l.forget(r)
		}
	}
}

// Speaks reports whether our own word counts.
func (l *Ledger) Speaks() bool { return l.authors.SharesBans(l.authors.Number()) }

func (l *Ledger) counts(r *Record) bool { return l.authors.SharesBans(r.Author) }

func (l *Ledger) isSigned(r *Record) bool {
	return l.authors.SignedBan(r.Author, r.statement(), r.Signature)
}

func (l *Ledger) hasRoomFor(r *Record) bool { return r.Lifted || l.bans < MaxBans }

// put has a record sent to all but the neighbour that it came from.
func (l *Ledger) put(r *Record, from *Peer) {
	if held := l.records[r.ID]; held != nil {
		l.forget(held)
	}
	if l.records[r.ID] = r; !r.Lifted {
		l.bans++
	}
	l.changes++
	for p := range l.peers {
		if p != from {
			p.pending[r.ID] = true
		}
	}
}

func (l *Ledger) forget(r *Record) {
	if delete(l.records, r.ID); !r.Lifted {
		l.bans--
	}
	l.changes++
	for p := range l.peers {
		delete(p.pending, r.ID)
	}
}

// trim forgets the liftings beyond the bound: first those of bans that would be over by now, and then the oldest.
func (l *Ledger) trim(now time.Time) {
	excess := len(l.records) - l.bans - MaxLiftings
	if excess <= 0 {
		return
	}
	liftings := slices.DeleteFunc(slices.Collect(maps.Values(l.records)), func(r *Record) bool { return !r.Lifted || r.Own != "" })
	need := func(r *Record) int {
		if r.over(now) {
			return 0
		}
		return 1
	}
	slices.SortFunc(liftings, func(a, b *Record) int {
		return cmp.Or(need(a)-need(b), a.Since.Compare(b.Since), cmp.Compare(a.ID, b.ID))
	})
	for _, r := range liftings[:min(excess, len(liftings))] {
		l.forget(r)
	}
}
