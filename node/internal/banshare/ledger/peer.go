package ledger

import (
	"math/bits"
	"time"
)

const buckets = 64

// Summary lets two hubs find what one lacks without listing what both have. Each bucket of IDs has 8 bytes.
type Summary [8 * buckets]byte

// Peer is a neighbour that shares bans with us.
type Peer struct {
	pending map[uint64]bool // the IDs of the records to send
}

// Join returns a neighbour that is sent all news from here on.
func (l *Ledger) Join() *Peer {
	p := &Peer{pending: map[uint64]bool{}}
	l.peers[p] = true
	return p
}

// Leave follows Join.
func (l *Ledger) Leave(p *Peer) { delete(l.peers, p) }

// Summary is the same on two hubs that have the same records to pass on.
func (l *Ledger) Summary() (s Summary) {
	for id, r := range l.records {
		if !l.counts(r) {
			continue
		}
		bucket, mark := s[8*(id%buckets):], id
		if r.Lifted {
			mark = ^bits.RotateLeft64(id, 29)
		}
		order.PutUint64(bucket, order.Uint64(bucket)+mark)
	}
	return s
}

// Compare has a neighbour sent our records in each bucket where its summary differs from ours.
func (l *Ledger) Compare(p *Peer, ours, theirs *Summary) {
	if *ours == *theirs {
		return
	}
	for id := range l.records {
		if at := 8 * (id % buckets); order.Uint64(ours[at:]) != order.Uint64(theirs[at:]) {
			p.pending[id] = true
		}
	}
}

// Behind reports whether there may be news for the neighbour.
func (p *Peer) Behind() bool { return len(p.pending) > 0 }

// News returns the payload of the next message to a neighbour, or nil if there is nothing to tell.
func (l *Ledger) News(now time.Time, p *Peer) (payload []byte) {
	for id := range p.pending {
		if r := l.records[id]; l.counts(r) {
			record := r.bytes(now)
			if len(payload)+len(record) > MaxNews {
				break
			}
			payload = append(payload, record...)
		}
		delete(p.pending, id)
	}
	return payload
}
