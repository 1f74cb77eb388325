package congestion

import (
	"context"
	"encoding/binary"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/bench/internal/client"
	"github.com/filbert-p2p/filbert/bench/internal/scenario"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// Shares of the bytes that each neighbour is offered.
	queryShare, hitShare, pushShare = 0.89, 0.10, 0.01

	hitSize    = 200
	pingPeriod = 3 * time.Second
)

// stream is one kind of message to one neighbour, or queries to all.
type stream struct {
	next time.Duration
	gap  func() time.Duration
	send func(now time.Duration) error
}

// offer sends the load, from the start of the warm-up to the end of the drain.
func (t *trial) offer(ctx context.Context) error {
	streams := t.streams()
	for {
		due := &streams[0]
		for i := range streams {
			if streams[i].next < due.next {
				due = &streams[i]
			}
		}
		if err := sleep(ctx, min(due.next, t.length())-time.Since(t.began)); err != nil {
			return err
		}
		now := time.Since(t.began).Truncate(time.Microsecond) // as a stamp holds it
		if now >= t.length() {
			return nil
		}
		if err := due.send(now); err != nil {
			return err
		}
		due.next += due.gap()
	}
}

func (t *trial) streams() (streams []stream) {
	random := rand.New(rand.NewPCG(t.Seed, 0))
	poisson := func(share float64, size int, send func(now time.Duration) error) {
		mean := float64(size) / (share * t.result.Load * float64(t.ModemRate)) * float64(time.Second)
		gap := func() time.Duration { return time.Duration(random.ExpFloat64() * mean) }
		streams = append(streams, stream{gap(), gap, send})
	}
	poisson(queryShare, wire.HeaderSize+len(scenario.Query()), func(now time.Duration) error {
		t.note(now, wire.KindQuery, t.neighbours...)
		return ask(t.source, stamped(now), 2)
	})
	for _, n := range t.neighbours {
		poisson(hitShare, hitSize, func(now time.Duration) error {
			t.note(now, wire.KindHit, n)
			return t.answer(t.source, n.answered, wire.GUID{}, now)
		})
		poisson(pushShare, wire.PushSize, func(now time.Duration) error {
			t.note(now, wire.KindPush, n)
			return t.source.Send(wire.Header{GUID: stamped(now), Type: wire.TypePush, TTL: 2}, wire.Push{Servent: n.servent, Addr: t.network.madeUpHost()}.Append(nil))
		})
		first := time.Duration(random.Int64N(int64(pingPeriod)))
		streams = append(streams, stream{first, func() time.Duration { return pingPeriod }, func(now time.Duration) error {
			t.note(now, wire.KindPong, n)
			n.renew(now)
			return nil
		}})
	}
	return streams
}

func (t *trial) note(now time.Duration, kind wire.Kind, to ...*neighbour) {
	for _, n := range to {
		if t.counts(now) {
			n.offered[kind]++
		}
	}
}

// renew pings, and starts a new search, since the hub relays only so many hits for one.
func (n *neighbour) renew(now time.Duration) {
	n.answered, n.asked = n.asked, wire.NewGUID()
	// These fail once the hub has dropped the link, which the result shows.
	_ = n.Send(wire.Header{GUID: stamped(now), Type: wire.TypePing, TTL: scenario.TTL}, nil)
	_ = ask(n.Link, n.asked, 1)
}

func ask(l *client.Link, guid wire.GUID, ttl uint8) error {
	return l.Send(wire.Header{GUID: guid, Type: wire.TypeQuery, TTL: ttl}, scenario.Query())
}

// answer sends a hit. Its GUID is not ours to choose, so the time goes in its file's index.
func (t *trial) answer(l *client.Link, query, servent wire.GUID, now time.Duration) error {
	const allButName = 60
	file := wire.Result{Index: uint32(now.Microseconds()), Size: 1, Name: wire.Text(strings.Repeat("x", hitSize-allButName))}
	hit := wire.Hit{Addr: t.network.madeUpHost(), Results: []wire.Result{file}, Servent: servent}
	return l.Send(wire.Header{GUID: query, Type: wire.TypeHit, TTL: 2}, hit.Payloads(hitSize)[0])
}

func stamped(now time.Duration) wire.GUID {
	guid := wire.NewGUID()
	binary.LittleEndian.PutUint32(guid[:], uint32(now.Microseconds()))
	return guid
}

// sentAt returns the time in a message, if it is one of the load or the hub's own pong.
func sentAt(m wire.Message) (sent time.Duration, ours bool) {
	stamp := binary.LittleEndian.Uint32(m)
	switch m.Type() {
	case wire.TypeHit:
		if hit, err := wire.ParseHit(m.Payload()); err == nil && len(hit.Results) == 1 {
			stamp, ours = hit.Results[0].Index, true
		}
	case wire.TypePong:
		ours = m.Hops() == 0
	case wire.TypeQuery, wire.TypePush:
		ours = true
	}
	return time.Duration(stamp) * time.Microsecond, ours
}
