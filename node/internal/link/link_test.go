package link

import (
	"io"
	"net"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/wire"
	"github.com/filbert-p2p/filbert/ratelimit"
)

// recorder is a handler that gives every message the same outcome.
type recorder struct {
	outcome Drop
	guids   []wire.GUID
}

func (h *recorder) Handle(r *Read, m wire.Message, _ []byte) (int, error) {
	h.guids = append(h.guids, m.GUID())
	r.Count(m, h.outcome)
	return len(m), nil
}

// overPipe runs a link in fake time, and hands play its far end.
func overPipe(t *testing.T, early []byte, h Handler, play func(l *Link, far net.Conn)) {
	synctest.Test(t, func(*testing.T) {
		near, far := net.Pipe()
		defer far.Close()
		l := NewGroup(Settings{QueueBytes: 64 << 10, MaxLeaving: 1}, flowctl.Config{}, ratelimit.New(ratelimit.Limits{}), nil).New(near)
		l.TakesBye = true
		l.Start(time.Now())
		go func() { l.Read(early, h); l.Finish() }()
		play(l, far)
	})
}

func pingNumbered(n byte) []byte {
	return wire.Header{GUID: wire.GUID{n}, Type: wire.TypePing, TTL: 1}.Append(nil, nil)
}

func TestMessagesArriveWholeHoweverTheyAreCut(t *testing.T) {
	h, stream := &recorder{outcome: Handled}, slices.Concat(pingNumbered(1), pingNumbered(2), pingNumbered(3))
	overPipe(t, stream[:30], h, func(l *Link, far net.Conn) {
		for piece := range slices.Chunk(stream[30:], 7) {
			_, _ = far.Write(piece)
		}
		far.Close()
		if err := l.Wait(); ReasonOf(err) != Remote || !slices.Equal(h.guids, []wire.GUID{{1}, {2}, {3}}) {
			t.Errorf("got %v, and then %v", h.guids, err)
		}
	})
}

func TestRubbishClosesTheLinkWithAByeThatSaysSo(t *testing.T) {
	h := &recorder{outcome: DropMalformed}
	overPipe(t, nil, h, func(l *Link, far net.Conn) {
		for range rubbishLimit {
			_, _ = far.Write(pingNumbered(1))
		}
		last, _ := io.ReadAll(far)
		l.Close(Operator) // the first cause stands
		m, _ := wire.Next(last)
		if m == nil || len(m) != len(last) {
			t.Fatalf("was sent %q", last)
		}
		if bye, err := wire.ParseBye(m.Payload()); err != nil || bye.Code != 409 || ReasonOf(l.Wait()) != Rubbish {
			t.Errorf("got %+v, %v, for %v", bye, err, l.Wait())
		}
	})
}

func TestSendingNeverWaitsForTheSocket(t *testing.T) {
	overPipe(t, nil, new(recorder), func(l *Link, far net.Conn) {
		var sent []byte
		for n := range byte(3) {
			sent = append(sent, pingNumbered(n)...)
			l.Send(time.Now(), flowctl.Control, pingNumbered(n), 1)
			l.Flush(time.Now())
		}
		got := make([]byte, len(sent))
		if _, err := io.ReadFull(far, got); err != nil || !slices.Equal(got, sent) {
			t.Errorf("got %q, %v", got, err)
		}
	})
}

func TestHitForAClosingLinkLeavesTheWriteUnderWayAlone(t *testing.T) {
	hit := func(fill byte) []byte {
		return wire.Header{GUID: wire.GUID{fill}, Type: wire.TypeHit, TTL: 1}.Append(nil, slices.Repeat([]byte{fill}, 100))
	}
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		defer far.Close()
		l := NewGroup(Settings{QueueBytes: 64 << 10, MaxLeaving: 1}, flowctl.Config{}, ratelimit.New(ratelimit.Limits{}), nil).New(near)
		l.TakesBye = true
		l.Start(time.Now())
		l.SendHits(time.Now(), hit('a'), 1, 0)
		l.Flush(time.Now())
		start := make([]byte, 30)
		_, _ = io.ReadFull(far, start)
		l.Close(Operator)
		synctest.Wait()
		l.SendHits(time.Now(), hit('b'), 1, 0)
		go l.Finish()
		rest, _ := io.ReadAll(far)
		if m, _ := wire.Next(append(start, rest...)); !slices.Equal(m, hit('a')) {
			t.Errorf("was sent %q", m)
		}
	})
}
