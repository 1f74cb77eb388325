package mojito

import (
	"crypto/sha1"
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/mojito/internal/message"
	"github.com/filbert-p2p/filbert/node/wire"
)

var testType = [4]byte{'T', 'E', 'S', 'T'}

// network carries datagrams at once, and lets a node answer with three times what it was sent.
type network struct {
	testing.TB
	now    time.Time
	nodes  []*testNode
	flying []flying
	banned netip.AddrPort // nothing may be sent there
	// watch, if set, sees each datagram as it is sent.
	watch func(from *testNode, to netip.AddrPort, m message.Message)
}

type testNode struct {
	*Machine
	addr netip.AddrPort
	gone bool
}

type flying struct {
	from, to netip.AddrPort
	datagram []byte
}

func addrOf(n int) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{198, 18 + byte(n>>8), byte(n), 1}), 6346)
}

func keyOf(n int) wire.SHA1 { return sha1.Sum(fmt.Append(nil, "key ", n)) }

func newNetwork(t testing.TB, size int) *network {
	w := &network{TB: t, now: time.Unix(0, 0)}
	for range size {
		w.join(true)
		w.pass(time.Second)
	}
	w.pass(time.Minute)
	return w
}

func (w *network) add(known ...Contact) *testNode {
	n := &testNode{addr: addrOf(len(w.nodes))}
	n.Machine = New(w.now, Config{
		ID: sha1.Sum([]byte(n.addr.String())), Seed: [32]byte{byte(len(w.nodes))}, Known: known,
		Send: func(to netip.AddrPort, datagram []byte) bool { return w.send(n, to, datagram) },
		Record: func(wire.SHA1) (Value, bool) {
			return Value{Type: testType, Data: fmt.Appendf(nil, "%57v", n.addr)}, true
		},
	})
	w.nodes = append(w.nodes, n)
	return n
}

func (w *network) join(active bool) *testNode {
	n := w.add()
	n.SetSelf(n.addr, active)
	n.Meet(w.now, w.nodes[0].addr)
	return n
}

func (w *network) send(from *testNode, to netip.AddrPort, datagram []byte) bool {
	if to == w.banned {
		return false
	}
	if w.watch != nil {
		w.watch(from, to, w.parse(datagram))
	}
	w.flying = append(w.flying, flying{from.addr, to, slices.Clone(datagram)})
	return true
}

func (w *network) parse(datagram []byte) message.Message {
	m, err := message.Parse(slices.Clone(datagram), new([message.K]message.Contact))
	if err != nil {
		w.Fatal(err)
	}
	return m
}

func (w *network) deliver() {
	for ; len(w.flying) > 0; w.flying = w.flying[1:] {
		f := w.flying[0]
		if i := slices.IndexFunc(w.nodes, func(n *testNode) bool { return n.addr == f.to && !n.gone }); i >= 0 {
			w.receive(w.nodes[i], f.from, f.datagram, func(datagram []byte) { w.send(w.nodes[i], f.from, datagram) })
		}
	}
}

func (w *network) receive(n *testNode, from netip.AddrPort, datagram []byte, replied func([]byte)) {
	allowance := amplification * len(datagram)
	if err := n.Receive(w.now, from, datagram, func(datagram []byte) bool {
		if len(datagram) > allowance {
			return false
		}
		allowance -= len(datagram)
		replied(datagram)
		return true
	}); err != nil {
		w.Fatal(err)
	}
}

// tell hands a node one message, and returns all that it replies.
func (w *network) tell(n *testNode, from netip.AddrPort, m message.Message) (replies []message.Message) {
	w.receive(n, from, m.Append(nil), func(datagram []byte) { replies = append(replies, w.parse(datagram)) })
	return replies
}

func (w *network) pass(d time.Duration) {
	for end := w.now.Add(d); w.now.Before(end); w.now = w.now.Add(time.Second) {
		for _, n := range w.nodes {
			if w.deliver(); !n.gone && !n.Due().After(w.now) {
				n.Tick(w.now)
			}
		}
		w.deliver()
	}
}

func (w *network) find(n *testNode, key wire.SHA1) Outcome {
	var outcomes []Outcome
	n.Find(w.now, key, testType, func(o Outcome) { outcomes = append(outcomes, o) })
	if w.pass(30 * time.Second); len(outcomes) != 1 {
		w.Fatalf("the lookup ended %d times", len(outcomes))
	}
	return outcomes[0]
}
