package pongcache_test

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
	"github.com/filbert-p2p/filbert/pongcache"
)

// A and D both ask. C is pinged once, and its pong goes to both.
func Example() {
	now := time.Now()
	firewalled := func(string) (wire.Pong, bool) { return wire.Pong{}, false }
	cache := pongcache.New(now, pongcache.Config{}, firewalled)
	for _, link := range []string{"A", "C", "D"} {
		cache.Join(now, link, pongcache.Neighbour{Scope: wire.Loopback, Caches: link == "C"})
	}
	cache.Outbox() // the first ping on each link

	cache.Ping(now, "A", wire.Header{GUID: wire.GUID{'a'}, TTL: 5})
	cache.Ping(now, "D", wire.Header{GUID: wire.GUID{'d'}, TTL: 5})
	var reply wire.Header
	for _, m := range cache.Outbox() {
		fmt.Println(m.Header.Type, "to", m.To)
		reply = wire.Header{GUID: m.Header.GUID, Type: wire.TypePong}
	}

	cache.Pong(now, "C", reply, wire.Pong{Addr: netip.MustParseAddrPort("127.0.0.3:6346")})
	for _, m := range cache.Outbox() {
		fmt.Println(m.Header.Type, "to", m.To, "of", m.Pong.Addr)
	}
	// Output:
	// ping to C
	// pong to A of 127.0.0.3:6346
	// pong to D of 127.0.0.3:6346
}
