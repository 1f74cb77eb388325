package wire_test

import (
	"bytes"
	"encoding/json"
	"net/netip"
	"testing"

	"github.com/filbert-p2p/filbert/node/internal/ggep"
	"github.com/filbert-p2p/filbert/node/wire"
)

func TestProxiesInHeadsTrailersAndJSON(t *testing.T) {
	head := wire.Head{Fields: []wire.Field{{Name: "X-Push-Proxies", Value: "pptls=E, 127.0.0.1:1, 0.0.0.0:1, 127.0.0.1:1, [::1]:2, 127.0.0.3:0"}}}
	proxies := head.Proxies()
	if want := (wire.Proxies{netip.MustParseAddrPort("127.0.0.1:1"), netip.MustParseAddrPort("[::1]:2")}); proxies != want || proxies.Within(wire.Public) != (wire.Proxies{}) {
		t.Fatalf("got %v", proxies)
	}
	if trailer, _ := wire.ParseTrailer(wire.Trailer{Vendor: "TEST", Proxies: proxies}.Bytes()); trailer.Proxies != proxies {
		t.Errorf("a trailer gave %v", trailer.Proxies)
	}
	var again wire.Proxies
	if text, _ := json.Marshal(proxies); string(text) != `["127.0.0.1:1","[::1]:2"]` || json.Unmarshal(text, &again) != nil || again != proxies {
		t.Errorf("%s gave %v", text, again)
	}
}

func TestPUSH6IsReadButNeverSent(t *testing.T) {
	proxies := wire.Proxies{netip.MustParseAddrPort("[::1]:2")}
	head := wire.Trailer{Vendor: "TEST", Proxies: proxies}.Bytes()
	blocksAt := bytes.IndexByte(head, ggep.Magic)
	head, blocks := head[:blocksAt], head[blocksAt:]
	if _, sent := ggep.Find(blocks, "PUSH6"); sent {
		t.Error("this trailer would crash gtk-gnutella")
	}
	theirs := ggep.Insert(nil, "PUSH6", append(netip.IPv6Loopback().AsSlice(), 2, 0))
	if trailer, _ := wire.ParseTrailer(append(head, theirs...)); trailer.Proxies != proxies {
		t.Errorf("their trailer gave %v", trailer.Proxies)
	}
}
