package mojito

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/mojito/internal/message"
	"github.com/filbert-p2p/filbert/node/wire"
)

var stranger = message.Contact{ID: message.ID{1}, Addr: message.AddrOf(addrOf(300))}

func TestValueIsStoredOnTheNearestNodesAndFoundByAll(t *testing.T) {
	w, key := newNetwork(t, 100), keyOf(0)
	owner := w.nodes[7]
	owner.Offer([]wire.SHA1{key})
	w.pass(10 * time.Second)
	others := slices.Delete(slices.Clone(w.nodes), 7, 8)
	slices.SortFunc(others, func(a, b *testNode) int { return (*message.ID)(&key).Compare(&a.self.ID, &b.self.ID) })
	for rank, n := range others {
		if held := n.Stats().Held; (held == 1) != (rank < message.K) {
			t.Errorf("the node of rank %d holds %d values", rank, held)
		}
		if o := w.find(n, key); len(o.Values) != 1 || o.Values[0].Creator != owner.addr || (o.Steps == 0) != (rank < message.K) {
			t.Fatalf("the node of rank %d finds %+v", rank, o)
		}
	}
	if s := owner.Stats(); s.Published != 1 || s.Population < 50 || s.Population > 200 {
		t.Errorf("%+v", s)
	}
	if o := w.find(owner, keyOf(1)); len(o.Values) != 0 || owner.Stats().Missed != 1 {
		t.Errorf("under another key: %+v", o)
	}
}

func TestValueOutlivesItsHoldersAndNotItsOwner(t *testing.T) {
	w := newNetwork(t, 50)
	asker, owner := w.join(false), w.join(false)
	owner.Offer([]wire.SHA1{keyOf(0)})
	w.pass(time.Minute)
	for _, n := range w.nodes {
		n.gone = n.Stats().Held > 0
	}
	if w.pass(time.Hour); len(w.find(asker, keyOf(0)).Values) != 1 {
		t.Error("it was not published again")
	}
	for _, c := range asker.Contacts() {
		if slices.ContainsFunc(w.nodes, func(n *testNode) bool { return n.gone && n.addr == c.Addr }) {
			t.Errorf("%v has left, and is still in the table", c.Addr)
		}
	}
	owner.gone = true
	if w.pass(time.Hour); len(w.find(asker, keyOf(0)).Values) != 0 {
		t.Error("it did not expire")
	}
}

func TestValuesThatDoNotFitOneAnswerAreFetched(t *testing.T) {
	w := newNetwork(t, 40)
	for _, n := range w.nodes[:message.MaxValues] {
		n.Offer([]wire.SHA1{keyOf(0)})
	}
	asker := w.join(false)
	if w.pass(time.Minute); len(w.find(asker, keyOf(0)).Values) != message.MaxValues {
		t.Errorf("found %d", len(w.find(asker, keyOf(0)).Values))
	}
}

func TestPassiveNodeOnlyAsks(t *testing.T) {
	w := newNetwork(t, 10)
	passive := w.join(false)
	w.pass(time.Minute)
	if replies := w.tell(passive, addrOf(300), message.Message{Op: message.Ping, Sender: stranger}); len(replies) > 0 {
		t.Errorf("it answers %+v", replies)
	}
	knowers := func() (count int) {
		for _, n := range w.nodes {
			if slices.ContainsFunc(n.Contacts(), func(c Contact) bool { return c.Addr == passive.addr }) {
				count++
			}
		}
		return count
	}
	if passive.Stats().Contacts != 10 || knowers() != 0 {
		t.Errorf("it knows %d, and %d know it", passive.Stats().Contacts, knowers())
	}
	passive.SetSelf(passive.addr, true)
	if w.pass(2 * time.Second); knowers() != 10 {
		t.Errorf("once it is active, %d know it", knowers())
	}
}

func TestStoreNeedsTheTokenOfItsAddress(t *testing.T) {
	w := newNetwork(t, 1)
	n := w.nodes[0]
	token := w.tell(n, addrOf(300), message.Message{Op: message.FindNode, Sender: stranger})[0].Token
	for _, c := range []struct {
		from  int
		token []byte
		want  message.Status
		held  int
	}{{300, nil, message.BadToken, 0}, {301, token, message.BadToken, 0}, {300, token, message.OK, 1}} {
		store := message.Message{Op: message.Store, Sender: stranger, Token: c.token, Values: []message.Value{{Creator: stranger, Data: "x"}}}
		if got := w.tell(n, addrOf(c.from), store)[0].Receipts[0].Status; got != c.want || n.Stats().Held != c.held {
			t.Errorf("%+v: status %d, and %d held", c, got, n.Stats().Held)
		}
	}
}

func TestStrangerGetsAShortAnswerUnlessItPads(t *testing.T) {
	w := newNetwork(t, 30)
	for padding, want := range map[int]int{0: 5, paddedQuestion - 81: message.K} {
		replies := w.tell(w.nodes[0], addrOf(300), message.Message{Op: message.FindNode, Sender: stranger, Padding: padding})
		if got := len(replies[0].Contacts); got != want {
			t.Errorf("with %d bytes of padding: %d contacts, want %d", padding, got, want)
		}
	}
}

func TestForgedDatagramsAddNoContactAndFewPings(t *testing.T) {
	w := newNetwork(t, 1)
	n := w.nodes[0]
	w.watch = func(_ *testNode, to netip.AddrPort, _ message.Message) { t.Errorf("it asks %v of its own accord", to) }
	var pings int
	for i := range 400 {
		sender := message.Contact{ID: message.ID(keyOf(i))}
		for _, reply := range w.tell(n, addrOf(1+i), message.Message{Op: message.Ping, Sender: sender})[1:] {
			pings++
			w.tell(n, addrOf(1+i), message.Message{Op: message.Pong, Sender: sender})
			w.tell(n, addrOf(2+i), message.Message{Op: message.Pong, Sender: sender, GUID: reply.GUID})
			w.tell(n, addrOf(1+i), message.Message{Op: message.Nodes, Sender: sender, GUID: reply.GUID})
		}
	}
	if w.pass(2 * time.Minute); len(n.Contacts()) != 0 || pings != maxGreetings || len(n.asker.calls) != 0 {
		t.Errorf("%d contacts, %d pings and %d open questions", len(n.Contacts()), pings, len(n.asker.calls))
	}
}

func TestFewOfTheHostsThatWeAreToldOfArePinged(t *testing.T) {
	w := newNetwork(t, 1)
	for i := range 400 {
		w.nodes[0].Meet(w.now, addrOf(1+i/2))
	}
	if len(w.flying) != maxMeetings || w.flying[0].to == w.flying[1].to {
		t.Errorf("%d pings, the first to %v and %v", len(w.flying), w.flying[0].to, w.flying[1].to)
	}
}

func TestTableOutlastsAnOutageAndARestart(t *testing.T) {
	w := newNetwork(t, 30)
	n := w.nodes[29]
	before := len(n.Contacts())
	cutOff := func(off bool) {
		for _, other := range w.nodes[:29] {
			other.gone = off
		}
	}
	cutOff(true)
	if w.pass(2 * time.Hour); n.Stats().Contacts != 0 || len(n.Contacts()) != before {
		t.Fatalf("cut off, it has %d good contacts, and %d of %d in all", n.Stats().Contacts, len(n.Contacts()), before)
	}
	cutOff(false)
	restarted := w.add(n.Contacts()...)
	if w.pass(2 * time.Minute); n.Stats().Contacts < message.K || restarted.Stats().Contacts < message.K {
		t.Errorf("%d contacts after the outage, and %d after a restart", n.Stats().Contacts, restarted.Stats().Contacts)
	}
}

func TestContactThatMayNotBeAskedLeavesTheTable(t *testing.T) {
	w := newNetwork(t, 10)
	w.banned, w.nodes[1].gone = w.nodes[1].addr, true
	if w.pass(time.Hour); len(w.nodes[0].Contacts()) != 8 {
		t.Errorf("%v", w.nodes[0].Contacts())
	}
}

func TestHoldersInOneRangeCannotEndALookup(t *testing.T) {
	w, key := newNetwork(t, 10), keyOf(0)
	w.nodes[0].Offer([]wire.SHA1{key})
	w.pass(time.Minute)
	asker := w.join(false)
	w.pass(time.Minute)
	for i := range byte(maxHolders) {
		liar := w.add()
		liar.addr = netip.AddrPortFrom(netip.AddrFrom4([4]byte{203, 0, 113, 1 + i}), 1)
		liar.self.ID = message.ID(key)
		liar.self.ID[19] ^= 1 + i
		liar.SetSelf(liar.addr, true)
		liar.hoard.Put(0, liar.self, message.Value{Creator: liar.self, Key: message.ID(key), Type: testType, Data: "false"})
		asker.Meet(w.now, liar.addr)
	}
	w.deliver()
	if found := w.find(asker, key).Values; len(found) != maxHolders+1 {
		t.Errorf("%+v", found)
	}
}

func TestOneHolderCannotCrowdOutTheValuesOfOthers(t *testing.T) {
	w, key := newNetwork(t, 2), keyOf(0)
	honest, liar := w.nodes[0], w.nodes[1]
	honest.hoard.Put(honest.now, honest.self, message.Value{Creator: honest.self, Key: message.ID(key), Type: testType, Data: "true"})
	asker := w.join(false)
	w.pass(time.Minute)
	var unanswered []wire.GUID
	liar.gone, w.watch = true, func(_ *testNode, to netip.AddrPort, m message.Message) {
		if to == liar.addr {
			unanswered = append(unanswered, m.GUID)
		}
	}
	var found []Value
	asker.Find(w.now, key, testType, func(o Outcome) { found = o.Values })
	for ; len(unanswered) > 0; unanswered = unanswered[1:] { // before any other answer arrives
		lies := message.Message{GUID: unanswered[0], Op: message.Values, Sender: liar.self, Creators: []message.ID{{1}}}
		for n := range message.MaxValues {
			lies.Values = append(lies.Values, message.Value{Creator: liar.self, Key: message.ID(key), Type: testType, Data: fmt.Sprint(lies.GUID, n)})
		}
		w.tell(asker, liar.addr, lies)
	}
	if w.pass(time.Minute); len(found) != message.MaxValues+1 || string(found[message.MaxValues].Data) != "true" {
		t.Errorf("%d values", len(found))
	}
}

func TestManyKeysTakeTurnsAtABoundedRate(t *testing.T) {
	w := newNetwork(t, 2)
	keys := make([]wire.SHA1, 1500)
	for i := range keys {
		keys[i] = keyOf(i)
	}
	stores, stored := 0, map[message.ID]bool{}
	w.watch = func(_ *testNode, _ netip.AddrPort, m message.Message) {
		if m.Op == message.Store {
			stores, stored[m.Values[0].Key] = stores+1, true
		}
	}
	w.nodes[0].Offer(keys)
	w.pass(50 * time.Minute)
	if stores < 995 || stores > 1001 {
		t.Errorf("%d stores in 50 minutes", stores)
	}
	w.nodes[0].Offer(keys) // as after each scan
	if w.pass(26 * time.Minute); len(stored) != len(keys) {
		t.Errorf("%d of %d keys have had a turn", len(stored), len(keys))
	}
	clear(stored)
	w.nodes[0].Hurry(keys[700])
	if w.pass(publishGap); !stored[message.ID(keys[700])] {
		t.Error("a key that was hurried is not next")
	}
	clear(stored)
	w.nodes[0].Offer(nil)
	if w.pass(time.Hour); len(stored) != 0 {
		t.Errorf("%d keys were published after they were taken back", len(stored))
	}
}

func TestValueIsPublishedAgainInANetworkThatHasGrown(t *testing.T) {
	w := newNetwork(t, 25)
	w.nodes[0].Offer([]wire.SHA1{keyOf(0)})
	w.pass(time.Minute)
	for range 150 {
		w.join(true)
	}
	w.pass(lookAroundEvery)
	if !slices.ContainsFunc(w.nodes[25:], func(n *testNode) bool { return n.Stats().Held > 0 }) {
		t.Error("no newcomer holds it")
	}
}

func TestGtkGnutellaIsNotAskedWhatItWouldDrop(t *testing.T) {
	w := newNetwork(t, 0)
	gtkg := w.join(true)
	gtkg.self.Vendor = message.Code{'G', 'T', 'K', 'G'}
	for range 24 {
		w.join(true)
	}
	w.pass(2 * time.Minute)
	var far, near int
	w.watch = func(_ *testNode, to netip.AddrPort, m message.Message) {
		switch {
		case to != gtkg.addr || m.Op != message.FindValue:
		case m.Padding > 0:
			t.Error("it is sent padding")
		case gtkg.self.ID.Shared(&m.Key) == 0:
			far++
		default:
			near++
		}
	}
	for i := range 40 {
		w.nodes[1].Find(w.now, keyOf(i), testType, func(Outcome) {})
		w.deliver()
	}
	if far != 1 || near < 10 {
		t.Errorf("it is asked about %d far keys and %d near ones at once", far, near)
	}
}

func TestLookupsAtOnceAreBounded(t *testing.T) {
	w := newNetwork(t, 2)
	n, taken := w.nodes[0], 0
	for i := range 2 * maxFinding {
		if n.Find(w.now, keyOf(i), testType, func(Outcome) {}) {
			taken++
		}
	}
	if w.pass(time.Second); taken != maxFinding || n.finding != 0 {
		t.Errorf("%d were taken, and %d still run", taken, n.finding)
	}
}

func TestRandomKeyLiesInItsBucket(t *testing.T) {
	n := newNetwork(t, 1).nodes[0]
	for depth := range message.Bits {
		if key := n.randomAt(depth); n.self.ID.Shared(&key) != depth {
			t.Errorf("depth %d: %x beside %x", depth, key, n.self.ID)
		}
	}
}

// FuzzReceive hands a busy node any datagram, as a question or as the answer to each of its own.
func FuzzReceive(f *testing.F) {
	value := message.Value{Creator: stranger, Key: message.ID(keyOf(0)), Type: testType, Data: "x"}
	for op := message.Ping; op <= message.Values; op++ {
		f.Add((&message.Message{
			Op: op, Sender: stranger, Token: []byte("four"), Contacts: []message.Contact{stranger},
			Values: []message.Value{value}, Creators: []message.ID{{2}}, Receipts: []message.Receipt{{Status: message.OK}},
		}).Append(nil))
	}
	f.Fuzz(func(t *testing.T, datagram []byte) {
		w := newNetwork(t, 2)
		n, ended := w.nodes[0], 0
		w.nodes[1].gone = true
		n.Offer([]wire.SHA1{keyOf(1)})
		n.Find(w.now, keyOf(0), testType, func(Outcome) { ended++ })
		n.Tick(w.now)
		datagram = slices.Clone(datagram)
		for round := 0; round < 10 && len(n.asker.calls) > 0 && len(datagram) >= message.HeaderSize; round++ {
			c := n.asker.calls[round%len(n.asker.calls)]
			copy(datagram, c.guid[:])
			copy(datagram[30:], c.to.ID[:])
			_ = n.Receive(w.now, c.to.Addr.AddrPort(), datagram, func(reply []byte) bool {
				if w.parse(reply); len(reply) > fullAnswer {
					t.Errorf("a reply of %d bytes", len(reply))
				}
				return true
			})
		}
		_ = n.Receive(w.now, addrOf(300), datagram, func([]byte) bool { return false })
		n.Offer(nil)
		if w.pass(2 * time.Minute); ended != 1 || n.publisher.running != 0 {
			t.Errorf("the lookup ended %d times, and %d values are still on their way", ended, n.publisher.running)
		}
	})
}
