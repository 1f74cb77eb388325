package oob

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"net/netip"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/ggep"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/internal/udp"
	"github.com/filbert-p2p/filbert/node/internal/vmsg"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	tokenSize = 8
	// A claim without a token has to be remembered.
	maxPlainClaims    = 256
	maxPlainClaimsAll = 32 << 10
)

// searches is those whose hits we claim, by the GUID that their queries bear.
type searches struct {
	mu          task.Mutex
	open        map[wire.GUID]*search
	plainClaims int
	proxied     proxied
}

type search struct {
	origin wire.GUID              // by which the relay knows the asker
	plain  map[netip.AddrPort]int // the results still due from those that know no token
}

// Begin returns the GUID for a search of ours that lasts until ctx ends, and what to make of its query.
func (h *Hits) Begin(ctx context.Context) (guid wire.GUID, mark func(wire.Query) wire.Query) {
	addr := h.config.Reach.ReplyAddr(ctx)
	if !addr.IsValid() {
		return wire.NewGUID(), func(q wire.Query) wire.Query { return q }
	}
	guid = guidFor(addr)
	h.searches.add(guid, guid)
	context.AfterFunc(ctx, func() { h.searches.remove(guid) })
	return guid, asking
}

func (h *Hits) token(query wire.GUID, host netip.AddrPort) []byte {
	mac := hmac.New(sha256.New, h.secret[:])
	mac.Write(host.AppendTo(query[:]))
	return mac.Sum(nil)[:tokenSize]
}

func (h *Hits) offered(d udp.Datagram, offer vmsg.Message) udp.Outcome {
	results := min(offer.Payload[0], maxOffered)
	claim := vmsg.Message{Kind: vmsg.Claim, Version: 2, GUID: offer.GUID, Payload: []byte{results}}
	_, wanted := h.Origin(offer.GUID)
	switch {
	case results == 0:
		return udp.Malformed
	case !wanted:
		return udp.Unasked
	case offer.Version >= 3:
		claim.Version, claim.Payload = 3, ggep.Append(claim.Payload, ggepToken, h.token(offer.GUID, d.From))
	case !h.searches.expect(offer.GUID, d.From, int(results)):
		return udp.Throttled
	}
	m := claim.Bytes()
	m.SetTravel(1|udp.TakesDeflated, 0)
	h.config.Port.Reply(d, m)
	return udp.Handled
}

// Hit takes a datagram of that type, if we claimed it.
func (h *Hits) Hit(now time.Time, d udp.Datagram) udp.Outcome {
	hit, err := wire.ParseHit(d.Message.Payload())
	if err != nil {
		return udp.Malformed
	}
	guid := d.Message.GUID()
	origin, wanted := h.Origin(guid)
	trailer, _ := wire.ParseTrailer(hit.Trailer)
	if !wanted || !hmac.Equal([]byte(trailer.Token), h.token(guid, d.From)) && !h.searches.arrived(guid, d.From, len(hit.Results)) {
		return udp.Unasked
	}
	copy(d.Message, origin[:])
	switch h.config.Relay.Deliver(now, link.Sender{Scope: wire.ScopeOf(d.From.Addr()), Host: d.From.Addr()}, d.Message) {
	case link.Handled:
		h.delivered.Add(1)
		return udp.Handled
	case link.DropBlocked, link.DropSpam:
		return udp.Blocked
	case link.DropReplyLimit:
		return udp.Throttled
	default:
		return udp.Unasked
	}
}

// Origin returns the GUID by which the asker knows a search whose hits we claim.
func (h *Hits) Origin(guid wire.GUID) (origin wire.GUID, known bool) {
	s := &h.searches
	s.mu.Lock()
	defer s.mu.Unlock()
	if search := s.open[guid]; search != nil {
		return search.origin, true
	}
	return origin, false
}

func (s *searches) add(guid, origin wire.GUID) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.open == nil {
		s.open = map[wire.GUID]*search{}
	}
	s.open[guid] = &search{origin: origin}
}

func (s *searches) remove(guid wire.GUID) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if search := s.open[guid]; search != nil {
		s.plainClaims -= len(search.plain)
		delete(s.open, guid)
	}
}

// expect reports whether there is room for a claim without a token.
func (s *searches) expect(guid wire.GUID, host netip.AddrPort, results int) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	search := s.open[guid]
	if search == nil || len(search.plain) >= maxPlainClaims || s.plainClaims >= maxPlainClaimsAll {
		return false
	}
	if search.plain == nil {
		search.plain = map[netip.AddrPort]int{}
	}
	if _, known := search.plain[host]; !known {
		s.plainClaims++
	}
	search.plain[host] = results
	return true
}

func (s *searches) arrived(guid wire.GUID, host netip.AddrPort, results int) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	search := s.open[guid]
	if search == nil || search.plain[host] <= 0 {
		return false
	}
	search.plain[host] -= max(results, 1)
	return true
}
