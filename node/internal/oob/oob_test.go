package oob

import (
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/internal/udp"
	"github.com/filbert-p2p/filbert/node/internal/udp/udptest"
	"github.com/filbert-p2p/filbert/node/wire"
)

func TestOffersAreBounded(t *testing.T) {
	for size, want := range map[int]int{100: maxOffers, 1 << 20: maxOfferBytes >> 20} {
		var o offers
		for o.add(offerKey{query: wire.NewGUID()}, size) != nil {
			continue
		}
		if len(o.open) != want {
			t.Errorf("%d offers of %d bytes, want %d", len(o.open), size, want)
		}
	}
}

func TestClaimsWithoutATokenAreBounded(t *testing.T) {
	var s searches
	for range 200 {
		guid, port := wire.NewGUID(), uint16(0)
		for s.add(guid, guid); s.expect(guid, netip.AddrPortFrom(netip.IPv6Loopback(), port), 1); {
			port++
		}
		if port > maxPlainClaims || s.plainClaims > maxPlainClaimsAll {
			t.Fatalf("%d for one search, and %d in all", port, s.plainClaims)
		}
	}
	for guid := range s.open {
		s.remove(guid)
	}
	if s.plainClaims != 0 {
		t.Errorf("%d are left", s.plainClaims)
	}
}

// trap is a relay and a reach that panics when hits take their route.
type trap struct {
	Relay
	Reach
}

func (trap) TakesDatagrams() bool { return true }

func TestPanicOverAnOfferCostsOnlyItsHits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		home, panics := netip.MustParseAddrPort("127.0.0.2:6346"), task.NewPanics(zerolog.Nop())
		port := udp.New(udp.Config{Conn: new(udptest.Network).Listen(home), Allows: func(netip.Addr) bool { return true }})
		h, via := New(Config{Port: port, Relay: trap{}, Reach: trap{}, Panics: panics}), new(link.Link)
		via.Dialect, via.Scope = wire.V06, wire.Loopback
		h.Offer(via, wire.Header{GUID: guidFor(home), Type: wire.TypeQuery, Hops: 1}.Append(nil, asking(wire.Query{Text: "hazel"}).Append(nil)), nil, 1)
		time.Sleep(2 * claimTime)
		if count := panics.Counts()["datagram"]; count != 1 {
			t.Errorf("%d panics", count)
		}
	})
}

func FuzzQuery(f *testing.F) {
	f.Add([]byte("\x81\x00hazel\x00urn:\x1c\xc3\x82XQ\x41a\x00"))
	f.Add([]byte("\x80\x00hazel\x00<?xml \xc3\xa9?>\x00"))
	f.Fuzz(func(t *testing.T, payload []byte) {
		query, err := wire.ParseQuery(payload)
		if err != nil {
			return
		}
		home := netip.MustParseAddrPort("127.0.0.2:6346")
		m := wire.Message(wire.Header{GUID: guidFor(home), Type: wire.TypeQuery}.Append(nil, asking(query).Append(nil)))
		again, _ := wire.ParseQuery(m.Payload())
		if wishOf(m).to != home || again.Text != query.Text || len(m) > max(maxQuery, wire.HeaderSize+len(payload)) {
			t.Errorf("%q became %q", payload, m.Payload())
		}
	})
}
