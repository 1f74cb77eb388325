package node_test

import (
	"crypto/sha1"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/internal/discovery/uhc"
	"github.com/filbert-p2p/filbert/node/internal/ggep"
	"github.com/filbert-p2p/filbert/node/wire"
)

// dhtOf starts a chain of hubs that all know each other in the DHT.
func (w *world) dhtOf(count int) []*hub {
	hubs := []*hub{w.hub("--dht")}
	for i := 1; i < count; i++ {
		hubs = append(hubs, w.hub("--dht", "--connect="+hubs[i-1].addr.String()))
	}
	for _, h := range hubs {
		h.awaitContacts(count - 1)
	}
	return hubs
}

func (h *hub) awaitContacts(least int) {
	h.Helper()
	h.await("contacts in the DHT", func() bool { return h.stats().DHT.Contacts >= least })
}

// visitDHT starts a node that learns of the DHT from a neighbour, and then has none.
func (w *world) visitDHT(neighbour *hub, flags ...string) *hub {
	h := w.hub(append(flags, "--dht")...)
	peer := must(h.node.Connect(w.Context(), neighbour.addr.String()))
	h.awaitContacts(1)
	if err := h.node.Disconnect(peer.ID); err != nil {
		w.Fatal(err)
	}
	h.awaitPeers(0)
	return h
}

func magnetOf(content string) string {
	return "magnet:?xt=" + wire.SHA1(sha1.Sum([]byte(content))).String()
}

func TestBareMagnetIsFetchedThroughTheDHT(t *testing.T) {
	t.Parallel()
	newWorld(t, nil, "", func(w *world) { // a share is watched through a real descriptor, which stops fake time
		hubs := w.dhtOf(2)
		open := w.hub("--dht", "--connect="+hubs[0].addr.String(), "--share="+w.folder(map[string]string{"a.ogg": "open", "a.nfo": "kept"}), "--share-exclude=*.nfo")
		hidden := w.hub("--dht", "--connect="+hubs[0].addr.String(), "--share="+w.folder(map[string]string{"b.ogg": "hidden"}), "--firewalled")
		asker := w.visitDHT(hubs[1], "--download-dir="+t.TempDir())
		w.await("two files and a proxy to be published", func() bool { return open.stats().DHT.Published+hidden.stats().DHT.Published == 3 })
		for _, content := range []string{"open", "hidden", "kept"} {
			must(asker.node.AddDownload(magnetOf(content)))
		}
		w.await("two files", func() bool { return asker.stats().Library.Files == 2 && asker.stats().DHT.Missed > 0 })
		equal(w, "values offered", open.stats().DHT.Offered, 1)
	})
}

func TestDHTIsOnlyForThoseWhoAskForIt(t *testing.T) {
	simulate(t, func(w *world) {
		hubs := w.dhtOf(2)
		for _, flags := range [][]string{{}, {"--dht", "--no-dht"}} {
			h := w.hub(append(flags, "--connect="+hubs[0].addr.String())...)
			time.Sleep(time.Minute)
			equal(w, "its part", h.node.Status().DHT, "")
			equal(w, "its figures", h.stats().DHT, node.DHTStats{})
		}
		equal(w, "the others' contacts", hubs[0].stats().DHT.Contacts, 1)
	})
	config := node.DefaultConfig()
	config.DHT, config.NoUDP = true, true
	if err := config.Validate(); err == nil || !strings.Contains(err.Error(), "--no-udp") {
		t.Errorf("--dht with --no-udp: %v", err)
	}
}

func TestFirewalledNodeOnlyAsksInTheDHT(t *testing.T) {
	simulate(t, func(w *world) {
		hubs := w.dhtOf(3)
		hidden := w.hub("--dht", "--firewalled", "--connect="+hubs[0].addr.String())
		hidden.awaitContacts(3)
		time.Sleep(time.Minute)
		equal(w, "the parts", hidden.node.Status().DHT+" "+hubs[0].node.Status().DHT, "passive active")
		equal(w, "its neighbour's contacts", hubs[0].stats().DHT.Contacts, 2)
	})
}

func TestPingByUDPIsToldOfTheDHTIfItAsks(t *testing.T) {
	simulate(t, func(w *world) {
		h := w.dhtOf(3)[0]
		asking := wire.Header{Type: wire.TypePing, TTL: 1}.Append(nil, ggep.Insert(nil, "DHTIPP", nil))
		for ping, want := range map[string]int{string(asking): 2, string(uhc.Ping{IPv4: true}.Message(wire.GUID{}, uhc.Vendor{})): 0} {
			payload := h.pingByUDP([]byte(ping), 1)[0].Payload()
			packed, _ := ggep.Find(payload[wire.PongSize-wire.HeaderSize:], "DHTIPP")
			equal(w, "nodes named", len(packed)/6, want)
			equal(w, "the mark", must(wire.ParsePong(payload)).InDHT, true)
		}
	})
}

func TestOldNeighbourSeesNoMarkOfTheDHT(t *testing.T) {
	simulate(t, func(w *world) {
		old := w.dhtOf(3)[0].old()
		for _, ttl := range []uint8{1, 5, 5} {
			old.send(ping(newGUID(), ttl, 0))
			time.Sleep(4 * time.Second)
		}
		between(w, "pongs", len(old.got(wire.TypePong)), 4, 20)
		for _, pong := range old.got(wire.TypePong) {
			equal(w, "a pong's length", len(pong.Message), wire.PongSize)
		}
	})
}

func TestDHTTableSurvivesARestartAndItsLossCostsNoMore(t *testing.T) {
	simulate(t, func(w *world) {
		hubs, data, host := w.dhtOf(3), "--data-dir="+t.TempDir(), w.newHost()
		path := filepath.Join(strings.TrimPrefix(data, "--data-dir="), "dht.json")
		first := w.hubAt(host, "--dht", "--no-share-downloads", data, "--connect="+hubs[0].addr.String())
		first.awaitContacts(3)
		first.stop()
		saved := string(must(os.ReadFile(path)))

		second := w.hubAt(host, "--dht", "--no-share-downloads", data)
		second.awaitContacts(3)
		second.stop()
		equal(w, "the file, with our id", string(must(os.ReadFile(path))), saved)

		if err := os.WriteFile(path, []byte(saved[:len(saved)/2]), 0o600); err != nil {
			t.Fatal(err)
		}
		third := w.hubAt(host, "--dht", "--no-share-downloads", data)
		equal(w, "the servent's id", third.node.Status().Servent, first.node.Status().Servent)
		if log := third.log.String(); !strings.Contains(log, "set aside") || !strings.Contains(log, "dht.json") {
			t.Errorf("the damage is not told:\n%s", log)
		}
	})
}
