//go:build linux

package trials

import (
	"bytes"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	hitsPerAnswer = 3
	modemRate     = 7000 // bytes a second
)

// soundKind is a neighbour that keeps the rules. It must get every hit for its searches, and the
// hub must never close its link.
type soundKind struct {
	percent int
	fields  string
	caches  bool // says so by its first ping
	// These two have queries shed, so no search counts on their answer.
	modem, stalls bool
}

var soundKinds = []soundKind{
	{percent: 10, fields: as04},
	{percent: 10, fields: as04, caches: true},
	{percent: 5, fields: as04, modem: true},
	{percent: 8, fields: asUltrapeer},
	{percent: 4, fields: asUltrapeer + withDeflate},
	{percent: 3, fields: asUltrapeer, stalls: true},
	{percent: 35, fields: asLeaf},
	{percent: 25, fields: asLeaf + withDeflate},
}

// sound answers the searches for its word, and searches for those of others.
type sound struct {
	*neighbour
	word    string
	servent wire.GUID
	asking  sync.WaitGroup // the searches for its word that are under way
	awaited sync.Map       // the GUID of a ping, query or push → chan wire.Message
}

// roster is those who can be searched for.
type roster struct {
	mu      sync.Mutex
	present []*sound
}

func (r *roster) enter(s *sound) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.present = append(r.present, s)
}

func (r *roster) leave(s *sound) {
	r.mu.Lock()
	r.present = slices.DeleteFunc(r.present, func(other *sound) bool { return other == s })
	r.mu.Unlock()
	s.asking.Wait()
}

// pick returns someone else, who stays until asking.Done is called; or nil.
func (r *roster) pick(by *sound) *sound {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.present) == 0 {
		return nil
	}
	other := r.present[by.IntN(len(r.present))]
	if other == by {
		return nil
	}
	other.asking.Add(1)
	return other
}

func (k soundKind) live(l life) {
	receiveBuffer := 0
	if k.modem || k.stalls {
		receiveBuffer = 4096
	}
	n := l.join(k.fields, receiveBuffer)
	if n == nil {
		return
	}
	defer n.leave()
	if k.modem || k.stalls {
		n.in = &haltingReader{Reader: n.in, kind: k, stalled: time.Now()}
	}
	s := &sound{neighbour: n, word: fmt.Sprintf("peer%dx", l.number), servent: wire.NewGUID()}
	n.listen(s.take)
	if k.fields != as04 {
		n.write(newTable(s.word))
	}
	ping := wire.Header{GUID: wire.NewGUID(), Type: wire.TypePing, TTL: 1}
	if !k.caches {
		ping.GUID = ping.GUID.Unmark()
	}
	// Its pong shows that the hub has read the table before it.
	if s.exchange(s, ping.Append(nil, nil), 1) != nil && !k.modem && !k.stalls {
		l.roster.enter(s)
		defer l.roster.leave(s)
	}
	span := 20*time.Second + l.upTo(3*time.Minute)
	if l.number%20 == 0 && l.number < uint32(*soakCrowd) {
		span = *soakTime
	}
	for start := time.Now(); time.Since(start) < span && l.stay(l.upTo(20*time.Second)); {
		n.write(newMessage(wire.TypePing, 5, nil))
		s.search()
	}
}

func (s *sound) take(m wire.Message) {
	if m.Type() != wire.TypeQuery {
		if arrivals, ok := s.awaited.Load(m.GUID()); ok {
			select {
			case arrivals.(chan wire.Message) <- bytes.Clone(m):
			default:
			}
		}
	} else if bytes.HasPrefix(m.Payload()[2:], []byte(s.word)) {
		var hits []byte
		for index := range uint32(hitsPerAnswer) {
			hits = append(hits, s.newHit(m.GUID(), s.servent, index)...)
		}
		s.write(hits)
	}
}

// exchange sends a message, and waits until count distinct ones with its GUID have come to the receiver.
// It returns one of them, or nil after a failure.
func (s *sound) exchange(receiver *sound, m wire.Message, count int) (last wire.Message) {
	arrivals, seen := make(chan wire.Message, 4*count), map[string]bool{}
	receiver.awaited.Store(m.GUID(), arrivals)
	defer receiver.awaited.Delete(m.GUID())
	start := time.Now()
	s.write(m)
	for patience := time.After(soakPatience); len(seen) < count; seen[string(last.Payload())] = true {
		select {
		case last = <-arrivals:
		case <-patience:
			s.fail("got %d of %d for the %v %q", len(seen), count, m.Type(), m.Payload())
			return nil
		}
	}
	s.ledger.arrived(last.Type(), count, time.Since(start))
	return last
}

func (s *sound) search() {
	if s.IntN(5) == 0 {
		s.exchange(s, newQuery(hubWord(s.IntN(soakHubs))+" "+fileWord(s.IntN(soakFiles))), 1)
	} else if other := s.roster.pick(s); other != nil {
		defer other.asking.Done()
		if s.exchange(s, newQuery(other.word), hitsPerAnswer) != nil {
			s.exchange(other, newMessage(wire.TypePush, 5, wire.Push{Servent: other.servent, Addr: s.self()}.Append(nil)), 1)
		}
	}
}

// haltingReader reads at a modem's speed, or stops for less than a hub's patience now and then.
type haltingReader struct {
	io.Reader
	kind    soundKind
	stalled time.Time
}

func (r *haltingReader) Read(buf []byte) (int, error) {
	if r.kind.modem {
		n, err := r.Reader.Read(buf[:min(len(buf), modemRate/10)])
		time.Sleep(time.Duration(n) * time.Second / modemRate)
		return n, err
	}
	if time.Since(r.stalled) > 20*time.Second {
		time.Sleep(6 * time.Second)
		r.stalled = time.Now()
	}
	return r.Reader.Read(buf)
}
