package dht

import (
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/ggep"
	"github.com/filbert-p2p/filbert/node/internal/udp"
	"github.com/filbert-p2p/filbert/node/mojito"
	"github.com/filbert-p2p/filbert/node/wire"
)

// An active node marks its pongs, and any node names its contacts to a ping by UDP that asks for them.

const (
	// fieldContacts asks in a ping, and answers in a pong.
	fieldContacts = "DHTIPP"
	packedContact = 6
	maxNamed      = 10

	// With so many contacts, a marked pong is followed up only now and then, in case the DHT has split.
	enoughContacts = 20
	meetEvery      = 5 * time.Minute

	// With none, so many neighbours are asked so often.
	maxAsked = 8
	askEvery = 10 * time.Second
)

type meeting struct {
	next  time.Time
	asked []inquiry
}

type inquiry struct {
	guid      wire.GUID
	neighbour netip.AddrPort
	at        time.Time
	answered  bool
}

// Hear takes a host whose pong was marked.
func (d *DHT) Hear(host netip.AddrPort) {
	if d == nil {
		return
	}
	d.use(func(now time.Time, m *mojito.Machine) {
		if d.contacts.Load() < enoughContacts || now.After(d.meeting.next) {
			d.meeting.next = now.Add(meetEvery)
			m.Meet(now, host)
		}
	})
}

func (d *DHT) askNeighbours() {
	neighbours := d.config.Servent.Neighbours()
	rand.Shuffle(len(neighbours), func(i, j int) { neighbours[i], neighbours[j] = neighbours[j], neighbours[i] })
	d.use(func(now time.Time, _ *mojito.Machine) {
		asked := slices.DeleteFunc(d.meeting.asked, func(q inquiry) bool { return now.Sub(q.at) >= askEvery })
		for _, neighbour := range neighbours {
			if len(asked) < maxAsked && !slices.ContainsFunc(asked, func(q inquiry) bool { return q.neighbour == neighbour }) {
				ping := wire.Header{GUID: wire.NewGUID(), Type: wire.TypePing, TTL: 1}
				d.config.Port.Send(neighbour, ping.Append(nil, ggep.Insert(nil, fieldContacts, nil)))
				asked = append(asked, inquiry{guid: ping.GUID, neighbour: neighbour, at: now})
			}
		}
		d.meeting.asked = asked
	})
}

// TakePong reports whether a pong by UDP answers a ping of this room.
func (d *DHT) TakePong(pong udp.Datagram) (taken bool) {
	if d == nil {
		return false
	}
	d.use(func(now time.Time, m *mojito.Machine) {
		i := slices.IndexFunc(d.meeting.asked, func(q inquiry) bool {
			return q.guid == pong.Message.GUID() && q.neighbour == pong.From && !q.answered
		})
		if taken = i >= 0; taken {
			d.meeting.asked[i].answered = true
			for _, host := range namedIn(pong.Message.Payload(), pong.From) {
				m.Meet(now, host)
			}
		}
	})
	return taken
}

// namedIn returns the nodes that a pong tells of, within its sender's scope.
func namedIn(payload []byte, sender netip.AddrPort) (hosts []netip.AddrPort) {
	pong, err := wire.ParsePong(payload)
	if err != nil {
		return nil
	}
	if pong.InDHT {
		hosts = append(hosts, sender)
	}
	packed, _ := ggep.Find(payload[wire.PongSize-wire.HeaderSize:], fieldContacts)
	for ; len(packed) >= packedContact && len(hosts) < maxNamed; packed = packed[packedContact:] {
		host := netip.AddrPortFrom(netip.AddrFrom4([4]byte(packed)), binary.LittleEndian.Uint16(packed[4:]))
		if wire.ScopeOf(sender.Addr()).Admits(host) {
			hosts = append(hosts, host)
		}
	}
	return hosts
}

// Introduce returns some of our contacts, if a ping by UDP asks for them.
func (d *DHT) Introduce(ping udp.Datagram) (hosts []netip.AddrPort) {
	if _, asks := ggep.Find(ping.Message.Payload(), fieldContacts); !asks || d == nil {
		return nil
	}
	d.use(func(_ time.Time, m *mojito.Machine) { hosts = m.Sample(maxNamed, wire.ScopeOf(ping.From.Addr())) })
	return hosts
}
