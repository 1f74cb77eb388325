package main

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/width"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/admin"
	"github.com/filbert-p2p/filbert/node/wire"
)

func TestOnlyAMeasuredSpeedIsInTheTable(t *testing.T) {
	for _, c := range []struct {
		peer node.Peer
		want string
	}{
		{node.Peer{Paced: true, SpeedBytesPerSecond: 7200}, "7200"},
		{node.Peer{SpeedBytesPerSecond: 7200}, "-"},
		{node.Peer{Paced: true}, "-"},
	} {
		if got := speed(&c.peer); got != c.want {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}

func cellsOf(line string) (cells int) {
	for _, r := range line {
		if cells++; width.LookupRune(r).Kind() == width.EastAsianWide {
			cells++
		}
	}
	return cells
}

func TestPeersFitAHundredColumns(t *testing.T) {
	busy := node.Flow{Dropped: 9_999_000}
	busy.Messages, busy.BytesPerSecond = 9_999_000, 9_999_000
	for _, addr := range []string{"127.0.0.1:6346", "127.255.255.255:65535", "[2001:db8:ffff:ffff:ffff:ffff:ffff:ffff]:65535"} {
		for _, text := range []string{"", "LimeWire/4.18.8", strings.Repeat("x", 300), strings.Repeat("榛子", 80), strings.Repeat("🌰", 80), strings.Repeat("\x1b[2J\t\n", 40)} {
			peers := []node.Peer{{ID: 1, Addr: netip.MustParseAddrPort("127.0.0.1:1"), Kind: node.KindOld}, {
				ID: 1<<32 - 1, Addr: netip.MustParseAddrPort(addr), Kind: node.KindUltrapeer, Agent: wire.Text(text), Member: text, Shield: text,
				UptimeSeconds: 4e7, RoundTripSeconds: 12.3, In: busy, Out: busy,
			}}
			for _, key := range peerKeys() {
				lines := peerTable(peers, key, peersWidth)
				table := strings.Join(lines, "\n")
				if slices.ContainsFunc(lines, func(line string) bool { return cellsOf(line) > 100 }) || strings.ContainsAny(table, "\x1b\t") ||
					!strings.Contains(lines[2], addr) || key == "id" && !strings.Contains(lines[0], "IN B/s  OUT B/s") {
					t.Errorf("by %s:\n%s", key, table)
				}
			}
			if all := peerTable(peers, "id", 0); !strings.HasSuffix(all[2], wire.Text(text).Printable()) || !strings.Contains(all[0], "PING in/out") {
				t.Errorf("--wide lacks something:\n%s", strings.Join(all, "\n"))
			}
		}
	}
}

func TestPeersAreShownWithWhatFits(t *testing.T) {
	p := node.Peer{ID: 7, Addr: netip.MustParseAddrPort("127.0.0.1:6346"), Kind: node.KindOld, Agent: "gtk-gnutella/0.80", Shield: "shielded", UptimeSeconds: 93_784}
	p.In.BytesPerSecond, p.Out.BytesPerSecond = 462, 3160
	want := `ID  PEER            KIND  UP    RTT  IN B/s  OUT B/s  DELAY  SHIELD    AGENT
7   127.0.0.1:6346  old   1d2h  -    462     3160     0ms    shielded  gtk-gnutella...`
	if got := strings.Join(peerTable([]node.Peer{p}, "delay", 86), "\n"); got != want {
		t.Errorf("got\n%s", got)
	}
}

func TestEverySortKeyOfTheAPIHasAColumn(t *testing.T) {
	_, err := admin.PeerOrder("?")
	if want := strings.Join(slices.Sorted(slices.Values(peerKeys())), ", "); !strings.HasSuffix(fmt.Sprint(err), "allowed are "+want) {
		t.Errorf("the columns have %s, and the API says %v", want, err)
	}
}
