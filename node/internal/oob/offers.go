package oob

import (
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
	// Hits that are not claimed in this time, or whose claimant does not then answer a ping, follow the query's route.
	claimTime = 1500 * time.Millisecond
	checkTime = time.Second

	maxOffered    = 254 // results; a claim for 255 means that many or more
	maxOffers     = 1024
	maxOfferBytes = 4 << 20
	maxToken      = 16
	// A datagram of this payload crosses any line in one piece.
	datagramPayload = 1200
)

// offers is the answers that wait to be claimed.
type offers struct {
	mu    task.Mutex
	open  map[offerKey]chan claim // each has room for one, and is never closed
	bytes int
}

type offerKey struct {
	query wire.GUID
	to    netip.AddrPort
}

type claim struct {
	udp.Datagram
	results int
	token   string
}

// Offer takes charge of our hits for a query, if that asks for them by UDP from beyond a neighbour.
func (h *Hits) Offer(via *link.Link, query wire.Message, hits []byte, results int) bool {
	if !h.config.Port.On() || via.Dialect == wire.V04 || query.Hops() == 0 || results > maxOffered {
		return false
	}
	wish := wishOf(query)
	if !via.Scope.Admits(wish.to) || !h.tasks.Enter() {
		return false
	}
	offer := vmsg.Message{Kind: vmsg.Offer, Version: 2, GUID: query.GUID(), Payload: []byte{byte(results), 0}}
	if wish.token {
		offer.Version = 3
	}
	if h.config.Reach.TakesDatagrams() {
		offer.Payload[1] = 1
	}
	key := offerKey{offer.GUID, wish.to}
	claimed := h.offers.add(key, len(hits))
	if claimed == nil {
		h.tasks.Leave()
		return false
	}
	offered := h.config.Port.Send(wish.to, offer.Bytes())
	go func() {
		defer h.tasks.Leave()
		defer h.config.Panics.Contain(task.Datagram, func(error) {})
		defer h.offers.remove(key, len(hits))
		if offered {
			hits, results = h.await(claimed, hits, results)
		}
		if results > 0 {
			h.config.Relay.Answer(time.Now(), via, hits, results)
		} else {
			h.settled.Add(1)
		}
	}()
	return true
}

// await returns what has still to be sent.
func (h *Hits) await(claimed <-chan claim, hits []byte, results int) ([]byte, int) {
	var c claim
	select {
	case c = <-claimed:
	case <-time.After(claimTime):
		return hits, results
	case <-h.tasks.Life().Done():
		return nil, 0
	}
	if c.results == 0 {
		return nil, 0
	}
	// Whoever made the query can forge the claim too, in the name of a third party.
	select {
	case <-h.config.Port.Check(c.From):
	case <-time.After(checkTime):
		return hits, results
	case <-h.tasks.Life().Done():
		return nil, 0
	}
	var rest []byte
	results = 0
	for _, m := range c.datagrams(hits) {
		if !h.config.Port.Reply(c.Datagram, m) {
			m.SetTravel(wire.Message(hits).TTL(), 0)
			rest, results = append(rest, m...), results+int(m.Payload()[0])
		}
	}
	return rest, results
}

// datagrams cuts our hits to what was claimed, and to the size of a datagram.
func (c claim) datagrams(hits []byte) (all []wire.Message) {
	for m := range wire.Messages(hits) {
		hit, _ := wire.ParseHit(m.Payload())
		trailer, _ := wire.ParseTrailer(hit.Trailer)
		trailer.Token = c.token
		hit.Trailer, hit.Results = trailer.Bytes(), hit.Results[:min(len(hit.Results), c.results)]
		c.results -= len(hit.Results)
		for _, payload := range hit.Payloads(datagramPayload) {
			all = append(all, wire.Header{GUID: m.GUID(), Type: wire.TypeHit, TTL: 1}.Append(nil, payload))
		}
	}
	return all
}

// add returns nil if there is no room.
func (o *offers) add(key offerKey, size int) <-chan claim {
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.open) >= maxOffers || o.bytes+size > maxOfferBytes || o.open[key] != nil {
		return nil
	}
	if o.open == nil {
		o.open = map[offerKey]chan claim{}
	}
	o.open[key], o.bytes = make(chan claim, 1), o.bytes+size
	return o.open[key]
}

func (o *offers) remove(key offerKey, size int) {
	o.mu.Lock()
	defer o.mu.Unlock()
	delete(o.open, key)
	o.bytes -= size
}

func (o *offers) claimed(d udp.Datagram, m vmsg.Message) udp.Outcome {
	token, _ := ggep.Find(m.Payload[1:], ggepToken)
	if len(token) > maxToken {
		return udp.Malformed
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	select {
	case o.open[offerKey{m.GUID, d.From}] <- claim{d, int(m.Payload[0]), string(token)}:
		return udp.Handled
	default:
		return udp.Unasked
	}
}
