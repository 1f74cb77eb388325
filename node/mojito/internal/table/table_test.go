package table

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/mojito/internal/message"
	"github.com/filbert-p2p/filbert/node/wire"
)

// at returns contact n of a bucket, for a table whose own id is zero. Each n has a range of its own.
func at(depth int, n byte) message.Contact {
	c := message.Contact{ID: message.ID{19: n}, Addr: message.Addr{IP: [4]byte{198, 18 + byte(depth), n, 1}, Port: 1}}
	c.ID[depth/8] |= 0x80 >> (depth % 8)
	return c
}

func holds(t *Table, want message.Contact) bool {
	for c := range t.All() {
		if c == want {
			return true
		}
	}
	return false
}

func TestNearestAgreesWithSorting(t *testing.T) {
	random := rand.NewChaCha8([32]byte{})
	newID := func() (id message.ID) {
		_, _ = random.Read(id[:])
		return id
	}
	table := New(newID())
	for i := range 3000 {
		table.Answered(0, message.Contact{ID: newID(), Addr: message.Addr{IP: [4]byte{127, 0, byte(i >> 8), byte(i)}, Port: 1}})
	}
	var all []message.Contact
	for c := range table.All() {
		all = append(all, c)
	}
	for i := range 300 {
		key, room := newID(), make([]message.Contact, 1+i%message.K)
		copy(key[:i%3], table.self[:])
		nearer := func(a, b message.Contact) int { return key.Compare(&a.ID, &b.ID) }
		room = room[:table.Nearest(room, &key, Choice{})]
		slices.SortFunc(room, nearer)
		if slices.SortFunc(all, nearer); !slices.Equal(room, all[:cap(room)]) {
			t.Fatalf("key %x: got %v, want %v", key, room, all[:cap(room)])
		}
	}
}

func TestTableIsBounded(t *testing.T) {
	table := New(message.ID{})
	for depth := range 150 {
		for n := range byte(40) {
			table.Answered(0, at(depth, n))
		}
	}
	if table.Good() != Depth*message.K || !holds(&table, at(0, 0)) {
		t.Errorf("%d contacts; the first is there: %v", table.Good(), holds(&table, at(0, 0)))
	}
}

func TestOneRangeHoldsFewContacts(t *testing.T) {
	for first, want := range map[byte][2]int{203: {rangeInBucket, rangeInTable}, 10: {message.K, 8 * message.K}} {
		table := New(message.ID{})
		for depth := range 8 {
			for n := range byte(30) {
				c := at(depth, n)
				c.Addr.IP = [4]byte{first, 0, 113, byte(depth)*30 + n}
				table.Answered(0, c)
			}
		}
		if got := [2]int{table.GoodAt(0), table.Good()}; got != want {
			t.Errorf("%d.0.113.0/24: %v in a bucket and in all, want %v", first, got, want)
		}
	}
}

func TestOnlyADoubtfulContactGivesWay(t *testing.T) {
	table := New(message.ID{})
	for n := range byte(message.K) {
		table.Answered(0, at(0, n))
	}
	newcomer, impostor := at(0, 99), at(0, 1)
	impostor.Addr.Port++
	for _, c := range []message.Contact{newcomer, impostor} {
		if table.Answered(0, c); table.Asked(0, c) || holds(&table, c) {
			t.Errorf("%v got in", c)
		}
		table.Failed(0, c, true)
	}
	table.Failed(0, at(0, 0), true)
	if room := make([]message.Contact, message.K); table.Nearest(room, &newcomer.ID, Choice{}) != message.K-1 {
		t.Error("a doubtful contact is handed out")
	}
	if table.Answered(0, newcomer); !holds(&table, newcomer) || holds(&table, at(0, 0)) || table.Good() != message.K {
		t.Error("the newcomer did not take the doubtful one's place")
	}
}

func TestFailuresRemoveOnlyWhileOthersAnswer(t *testing.T) {
	table, c := New(message.ID{}), at(0, 1)
	table.Answered(0, c)
	for range 5 {
		table.Failed(0, c, false)
	}
	if !holds(&table, c) || table.Good() != 0 {
		t.Error("it was not kept as doubtful")
	}
	if table.Failed(0, c, true); holds(&table, c) {
		t.Error("it stayed")
	}
}

func TestSilentPutsTheOldestFirst(t *testing.T) {
	table := New(message.ID{})
	for n, minute := range []int{5, 2, 9, 1, 3, 8} {
		table.Answered(time.Duration(minute)*time.Minute, at(n, 0))
	}
	table.Failed(10*time.Minute, at(5, 0), true)
	if got, want := table.Silent(4*time.Minute, 2), []message.Contact{at(3, 0), at(1, 0), at(5, 0)}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestPrivateContactsStayPrivate(t *testing.T) {
	table, private := New(message.ID{}), at(0, 1)
	private.Addr.IP[0] = 10
	table.Answered(0, private)
	for scope, want := range map[wire.Scope]int{wire.Public: 0, wire.Private: 1} {
		if got := table.Nearest(make([]message.Contact, 1), &private.ID, Choice{Scope: scope}); got != want {
			t.Errorf("scope %d is told of %d", scope, got)
		}
	}
}
