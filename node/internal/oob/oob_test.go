package oob

import (
	"net/netip"
	"testing"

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
