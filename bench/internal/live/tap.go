package live

import (
	"encoding/binary"
	"errors"
	"net"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/bench/internal/scenario"
	"github.com/filbert-p2p/filbert/bench/internal/topology"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Offsets in a message.
const (
	ttlAt       = 17
	lengthAt    = 19
	kilobytesAt = wire.PongSize - 4
)

// meter is shared by a link's tap and that of the link that replaces it.
type meter struct {
	mu sync.Mutex
	scenario.Meter
	used bool
}

// tap counts the messages that a node reads from a socket. It changes two things in passing:
//
//   - While the network is built, a link's first ping gets TTL 1. Thousands of floods at once would
//     take minutes to die down, and belong to no steady state.
//   - A host's own pong gets the time in its count of kilobytes, so that its age can be told anywhere.
type tap struct {
	net.Conn

	network   *network
	handshake string // what is left of it
	identify  func() (topology.Arc, bool)
	meter     *meter // nil on a stranger's link
	building  bool

	header   [wire.HeaderSize]byte
	at, size int // in the message that is passing
	stamp    [4]byte

	inFlight, arriving []byte // the delay line's
}

func (n *network) tap(conn net.Conn, handshake string, identify func() (topology.Arc, bool)) *tap {
	return &tap{Conn: conn, network: n, handshake: handshake, identify: identify}
}

func (t *tap) Read(buf []byte) (int, error) {
	n, err := t.Conn.Read(buf)
	t.scan(buf[:n])
	return n, err
}

// Write passes a greeting, and all that goes to a stranger, without delay.
func (t *tap) Write(data []byte) (int, error) {
	if t.meter == nil || len(data) == 0 {
		return t.Conn.Write(data)
	}
	return t.network.line.add(t, data)
}

// SetWriteDeadline does nothing: one that passed would cut into a later write of the delay line's.
func (*tap) SetWriteDeadline(time.Time) error { return nil }

func (t *tap) scan(data []byte) {
	for i := range data {
		if t.handshake == "" {
			t.pass(&data[i])
			continue
		}
		if data[i] != t.handshake[0] {
			t.network.fail(errors.New("a node shook hands in another way than 0.4, so its bytes cannot be counted"))
		}
		if t.handshake = t.handshake[1:]; t.handshake == "" {
			t.attach()
		}
	}
}

func (t *tap) attach() {
	a, known := t.identify()
	if !known {
		return
	}
	t.meter = &t.network.meters[a]
	t.meter.mu.Lock()
	defer t.meter.mu.Unlock()
	if t.building, t.meter.used = !t.meter.used, true; t.network.counting() {
		t.meter.Renewals++
	}
}

func (t *tap) pass(b *byte) {
	m := wire.Message(t.header[:])
	if t.at == ttlAt && t.building && m.Type() == wire.TypePing {
		if *b, t.building = 1, false; t.network.unbuilt.Add(-1) == 0 {
			close(t.network.built)
		}
	}
	switch {
	case t.at < wire.HeaderSize:
		t.header[t.at] = *b
	case t.at >= kilobytesAt && t.at < wire.PongSize && m.Type() == wire.TypePong && m.Hops() == 0:
		if t.at == kilobytesAt {
			binary.LittleEndian.PutUint32(t.stamp[:], uint32(time.Since(t.network.epoch).Milliseconds()))
		}
		*b = t.stamp[t.at-kilobytesAt]
	}
	if t.at++; t.at == wire.HeaderSize {
		t.size = wire.HeaderSize + int(binary.LittleEndian.Uint32(t.header[lengthAt:]))
	}
	if t.at == t.size {
		t.at = 0
		t.count(m.Type())
	}
}

func (t *tap) count(kind wire.Type) {
	if t.meter != nil && t.network.counting() {
		t.meter.mu.Lock()
		defer t.meter.mu.Unlock()
		t.meter.Add(kind, float64(t.size))
	}
}
