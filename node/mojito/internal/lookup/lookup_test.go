package lookup

import (
	"testing"

	"github.com/filbert-p2p/filbert/node/mojito/internal/message"
	"github.com/filbert-p2p/filbert/node/wire"
)

func contact(distance int, ip [4]byte) *message.Contact {
	return &message.Contact{ID: message.ID{byte(distance >> 8), byte(distance)}, Addr: message.Addr{IP: ip, Port: 1}}
}

// drain answers every question, and returns their number.
func drain(l *Lookup, answered func()) int {
	for next, ok := l.Next(); ok; next, ok = l.Next() {
		l.Set(&next.Contact, Answered)
		answered()
	}
	return l.Questions
}

func TestLookupEndsThoughEachAnswerNamesNearerNodes(t *testing.T) {
	l, distance := New(message.ID{}, message.K), 60000
	name := func() {
		for range message.K {
			distance--
			l.Add(contact(distance, [4]byte{198, byte(distance >> 8), byte(distance), 1}), 1, wire.Loopback)
		}
	}
	name()
	if asked := drain(&l, name); asked != maxQuestions || !l.Done() || len(l.candidates) != maxCandidates {
		t.Errorf("%d questions, %d candidates, done: %v", asked, len(l.candidates), l.Done())
	}
}

func TestLookupAsksFewInOneRangeAndNoneOutOfScope(t *testing.T) {
	l := New(message.ID{}, message.K)
	for i := range 20 {
		for _, ip := range [][4]byte{{203, 0, 113, byte(i)}, {127, 0, 0, 1}, {10, 0, 0, 1}, {224, 0, 0, 1}, {}} {
			l.Add(contact(i, ip), 1, wire.Public)
		}
	}
	if asked := drain(&l, func() {}); asked != maxInRange {
		t.Errorf("%d questions", asked)
	}
}

func TestASlowNodeMakesWayAndIsAwaitedOnlyIfNeeded(t *testing.T) {
	for others, done := range map[int]bool{3: false, 4: true} {
		l := New(message.ID{}, 4)
		for i := range 1 + others {
			l.Add(contact(i, [4]byte{127, 0, 0, byte(i)}), 1, wire.Loopback)
		}
		slow, _ := l.Next()
		l.Set(&slow.Contact, Slow)
		if asked := drain(&l, func() {}); asked != 1+others || l.Done() != done {
			t.Errorf("with %d others: %d questions, done: %v", others, asked, l.Done())
		}
	}
}
