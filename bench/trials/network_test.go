//go:build linux

package trials

import (
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/bench/internal/netns"
)

// namespace is a network namespace that ends with a test.
type namespace struct {
	netns.Namespace
	t *testing.T
}

func adopt(t *testing.T, n netns.Namespace, err error) namespace {
	adopted := namespace{n, t}
	adopted.need(err)
	t.Cleanup(func() { n.Close() })
	return adopted
}

// need skips the test on a system that cannot run it, and fails it for any other error.
func (n namespace) need(err error) {
	if errors.Is(err, netns.ErrUnavailable) {
		n.t.Skip(err)
	} else if err != nil {
		n.t.Fatal(err)
	}
}

// start runs a command until the test ends at the latest.
func (n namespace) start(format string, args ...any) {
	command, err := n.Start(n.t.Context(), format, args...)
	n.need(err)
	n.t.Cleanup(func() { _ = command.Wait() }) // it has been killed
}

func (n namespace) run(format string, args ...any) { n.need(n.Run(n.t.Context(), format, args...)) }
func (n namespace) control(algorithm string)       { n.need(n.Control(n.t.Context(), algorithm)) }

// lan is a bridge on which faults happen.
type lan struct{ namespace }

func newLAN(t *testing.T) lan {
	bridge, err := netns.NewLAN(t.Context())
	l := lan{adopt(t, bridge.Namespace, err)}
	l.run("nft add table bridge faults { chain drops { type filter hook forward priority 0 ; } ; }")
	return l
}

func (l lan) bridge() netns.LAN { return netns.LAN{Namespace: l.Namespace} }

type station netns.Station

func (s station) ip() netip.Addr { return netns.Station(s).IP() }
func (s station) port() string   { return netns.Station(s).Port() }

func (l lan) plug(s station) namespace {
	n, err := l.bridge().Plug(l.t.Context(), netns.Station(s))
	return adopt(l.t, n, err)
}

func (l lan) unplug(s station) { l.run("ip link delete %s", s.port()) }

// block silently drops what some send to others. ARP passes, or the sender would be told "no route".
func (l lan) block(from, to []*machine) {
	set := func(machines []*machine) (text string) {
		for _, m := range machines {
			text += m.ip().String() + ","
		}
		return text
	}
	l.run("nft add rule bridge faults drops ip saddr { %s } ip daddr { %s } drop", set(from), set(to))
}

// lose drops so many of every hundred packets, in each direction. One that is delayed crosses two bridges, and runs the risk on one.
func (l lan) lose(percent int) {
	l.run("nft add rule bridge faults drops iifname != far oifname != far ether type ip numgen random mod 100 < %d drop", percent)
}

// mend undoes block and lose.
func (l lan) mend() { l.run("nft flush chain bridge faults drops") }

func (l lan) throttle(s station, kbits int, buffer time.Duration) {
	l.need(l.bridge().Throttle(l.t.Context(), netns.Station(s), kbits*125, buffer))
}

// delay holds up one station's packets, each way. Not every kernel has netem.
func (l lan) delay(s station, by time.Duration) {
	l.run("ip link add spur up type bridge")
	l.run("ip link set %s master spur", s.port())
	for tap, bridge := range map[string]string{"near": "lan", "far": "spur"} {
		l.run("ip tuntap add %s mode tap", tap)
		l.run("ip link set %s up master %s", tap, bridge)
	}
	socket := filepath.Join(l.t.TempDir(), "vde")
	l.start("vde_switch --hub --tap far --sock %s", socket)
	await(l.t, "vde_switch to listen", time.Minute, func() bool {
		_, err := os.Stat(filepath.Join(socket, "ctl"))
		return err == nil
	})
	l.start("wirefilter -v %s:tap://near -d %d", socket, by.Milliseconds())
}
