package relay

import (
	"math/bits"
	"net/netip"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/relay/bridge"
	"github.com/filbert-p2p/filbert/node/internal/relay/route"
	"github.com/filbert-p2p/filbert/node/wire"
)

// A hit goes back the way that its query came. Those of one read are checked, find their routes
// under one lock, and are sorted into a parcel for each link. The cost is thus per read and link.

const hitsAtOnce = 128

type hit struct {
	wire.Message
	wire.HitOutline
	outcome link.Drop
	sifted  int32 // the bytes that it has lost to the filter
	to      *Peer
	query   route.Route
}

// sorting is the room in which one read's hits are sorted. It is lent, since it is larger than a link.
type sorting struct {
	hits    []hit
	parcels []parcel
	places  map[address]int // in parcels

	// What is known of the last hit's host, which most often is the next one's too.
	host          netip.AddrPort
	scope         wire.Scope
	shunned, told bool
}

// address is a link, and a rank in its queue.
type address struct {
	to   *Peer
	rank uint32
}

type parcel struct {
	address
	data  []byte
	count int
}

var sortings = sync.Pool{New: func() any { return &sorting{places: map[address]int{}} }}

// rank puts first the searches that have had the fewest bytes. It goes by powers of two, so that
// the hits of like searches can travel together.
func rank(replyBytes uint32) uint32 { return uint32(bits.Len32(replyBytes)) }

// Hits takes the hits that unread starts with, and returns their length.
func (p *Peer) Hits(read *link.Read, unread []byte) (length int) {
	s := sortings.Get().(*sorting)
	for s.host = (netip.AddrPort{}); ; {
		s.hits = s.hits[:0]
		for m := range wire.Messages(unread[length:]) {
			if m.Type() != wire.TypeHit || len(s.hits) == hitsAtOnce {
				break
			}
			s.hits, length = append(s.hits, hit{Message: m}), length+len(m)
			s.check(p, &s.hits[len(s.hits)-1])
		}
		if filter := p.relay.filter.Load(); filter != nil {
			p.filterHits(read.Now, *filter, s.hits)
		}
		p.relay.routes.followHits(p, s.hits)
		for i := range s.hits {
			s.sort(read, p, &s.hits[i])
		}
		if clear(s.hits); len(s.hits) < hitsAtOnce {
			break
		}
	}
	for i := range s.parcels {
		parcel := &s.parcels[i]
		parcel.to.SendHits(read.Now, parcel.data, parcel.count, parcel.rank)
		read.Touch(parcel.to.Link)
		if parcel.to = nil; i > 0 && cap(parcel.data) > bridge.MaxHitPayload {
			parcel.data = nil
		}
	}
	clear(s.places)
	s.parcels = s.parcels[:0]
	sortings.Put(s)
	return length
}

func (s *sorting) check(from *Peer, h *hit) {
	var err error
	h.HitOutline, err = wire.OutlineHit(h.Payload())
	switch {
	case err != nil:
		h.outcome = link.DropMalformed
	case len(h.Payload()) > bridge.MaxHitPayload:
		h.outcome = link.DropTooLarge
	case h.Hops() >= route.MaxHops:
		h.outcome = link.DropTTL
	default:
		if s.consider(from, h.Addr); s.shunned {
			h.outcome = link.DropBlocked
		}
	}
}

func (s *sorting) consider(from *Peer, host netip.AddrPort) {
	if host == s.host {
		return
	}
	s.host, s.scope, s.shunned, s.told = host, wire.Unusable, from.relay.config.Shuns(host), false
	if from.Scope.Admits(host) {
		s.scope = wire.ScopeOf(host.Addr())
	}
}

func (s *sorting) sort(read *link.Read, from *Peer, h *hit) {
	if h.outcome == link.Handled {
		if s.consider(from, h.Addr); !s.told {
			s.told = true
			from.named.Catch(read.Now, from.Choose(h.Addr, h.IPv6))
		}
		if h.to == nil {
			h.outcome = from.relay.config.Local.Found(from.Sender(), h.Message)
		} else if cache := from.relay.repeats; cache != nil && cache.keep(read.Now, from, h.Message) {
			h.outcome = link.DropDuplicate
		}
	}
	if read.Count(h.Message[:len(h.Message)+int(h.sifted)], h.outcome); h.outcome != link.Handled || h.to == nil {
		return
	}
	if h.IPv6.IsValid() || h.Addr.Addr().Is6() {
		h.Message = from.relay.fitHit(h.Message, h.HitOutline, from.Scope, h.to)
	} else if s.scope != wire.Public && (s.scope == wire.Unusable || !h.to.Scope.Admits(h.Addr)) {
		bridge.HideAddr(h.Message)
	}
	h.query.PassBack(h.Message)
	parcel := s.parcelFor(address{h.to, rank(h.query.ReplyBytes)})
	before := len(parcel.data)
	parcel.data = bridge.AppendHit(parcel.data, h.Message, h.Plain, from.Dialect, h.to.Dialect)
	parcel.count += count(parcel.data[before:])
}

// fitHit leaves a hit, from a host in that scope, with the addresses that may be passed on. It may write over m.
func (r *Relay) fitHit(m wire.Message, outline wire.HitOutline, from wire.Scope, to *Peer) wire.Message {
	m, fits := bridge.FitAddrs(m, outline.Addr, outline.IPv6, to.Stack, func(host netip.AddrPort) bool {
		return from.Admits(host) && to.Scope.Admits(host) && !r.config.Shuns(host)
	})
	if !fits {
		bridge.HideAddr(m)
	}
	return m
}

// mayName reports whether a host is believed from this neighbour.
func (p *Peer) mayName(host netip.AddrPort) bool {
	return p.Scope.Admits(host) && !p.relay.config.Shuns(host)
}

func (s *sorting) parcelFor(a address) *parcel {
	place, known := s.places[a]
	if !known {
		if place = len(s.parcels); place == cap(s.parcels) {
			s.parcels = append(s.parcels, parcel{})
		}
		s.parcels, s.places[a] = s.parcels[:place+1], place
		s.parcels[place] = parcel{address: a, data: s.parcels[place].data[:0]}
	}
	return &s.parcels[place]
}

func count(messages []byte) (n int) {
	for range wire.Messages(messages) {
		n++
	}
	return n
}

// Answer sends hits of our own, which hold so many results, to the link that brought their query.
func (r *Relay) Answer(now time.Time, to *link.Link, hits []byte, results int) {
	to.SendHits(now, hits, count(hits), rank(r.routes.countAnswer(wire.Message(hits).GUID(), len(hits), results)))
	to.Flush(now)
}
