package message

import (
	"encoding/binary"
	"fmt"

	"github.com/filbert-p2p/filbert/node/wire"
)

// Parse reads a datagram. The token is a view of it, and the contacts are kept in room, as far as
// they fit. Bytes after the body are passed over.
func Parse(datagram []byte, room *[K]Contact) (m Message, err error) {
	if len(datagram) < HeaderSize || wire.Message(datagram).Type() != wire.TypeDHT {
		return m, fmt.Errorf("%w DHT message: %d bytes, with no header", wire.ErrMalformed, len(datagram))
	}
	r := reader{rest: datagram[wire.HeaderSize:]}
	m.GUID, m.Op = wire.GUID(datagram), Op(r.byte())
	r.contact(&m.Sender)
	r.take(1) // the instance
	m.Passive = r.byte()&(flagFirewalled|flagLeaving) != 0
	m.Padding = int(r.uint16())
	r.take(m.Padding)
	switch m.Op {
	case Ping:
	case Pong:
		m.Seen = r.addr()
	case Store:
		m.Token = r.take(int(r.byte()))
		m.Values = r.values()
	case Stored:
		m.Receipts = r.receipts()
	case FindNode:
		r.read(m.Key[:])
	case Nodes:
		m.Token = r.take(int(r.byte()))
		m.Contacts = room[:r.contacts(room)]
	case FindValue:
		r.read(m.Key[:])
		m.Creators = r.ids()
		r.read(m.Type[:])
	case Values:
		r.take(4) // the load
		// gtk-gnutella before 0.98.4 leaves an empty list out.
		if m.Values = r.values(); len(r.rest) > 0 {
			m.Creators = r.ids()
		}
	default:
		return Message{}, fmt.Errorf("%w DHT message: operation %d is unknown", wire.ErrMalformed, uint8(m.Op))
	}
	if r.failed {
		return Message{}, fmt.Errorf("%w DHT message: operation %d does not fit its %d bytes", wire.ErrMalformed, uint8(m.Op), len(datagram))
	}
	return m, nil
}

// reader gives zeros once it has failed.
type reader struct {
	rest   []byte
	failed bool
}

func (r *reader) take(n int) (taken []byte) {
	if n > len(r.rest) {
		r.rest, r.failed = nil, true
		return nil
	}
	taken, r.rest = r.rest[:n], r.rest[n:]
	return taken
}

func (r *reader) read(into []byte) { copy(into, r.take(len(into))) }

func (r *reader) byte() byte {
	var b [1]byte
	r.read(b[:])
	return b[0]
}

func (r *reader) uint16() uint16 {
	var b [2]byte
	r.read(b[:])
	return binary.BigEndian.Uint16(b[:])
}

func (r *reader) addr() (a Addr) {
	switch ip := r.take(int(r.byte())); len(ip) {
	case 4:
		a.IP = [4]byte(ip)
	case 16:
	default:
		r.failed = true
	}
	a.Port = r.uint16()
	return a
}

func (r *reader) contact(c *Contact) {
	if b := r.take(26); b != nil { // with the version in between
		c.Vendor, c.ID, c.Addr = Code(b), ID(b[6:]), r.addr()
	}
}

func (r *reader) contacts(room *[K]Contact) (kept int) {
	for range r.byte() {
		var c Contact
		if r.contact(&c); kept < K {
			room[kept] = c
			kept++
		}
	}
	return kept
}

func (r *reader) ids() []ID {
	return list(r, func() (id ID) {
		r.read(id[:])
		return id
	})
}

func (r *reader) values() []Value {
	return list(r, func() (v Value) {
		r.contact(&v.Creator)
		r.read(v.Key[:])
		r.read(v.Type[:])
		v.Version = r.uint16()
		v.Data = string(r.take(int(r.uint16())))
		return v
	})
}

func (r *reader) receipts() []Receipt {
	return list(r, func() (receipt Receipt) {
		r.read(receipt.Key[:])
		r.read(receipt.Creator[:])
		receipt.Status = Status(r.uint16())
		r.take(int(r.uint16())) // the description
		return receipt
	})
}

// list reads a count and so many items, and keeps the first MaxValues.
func list[Item any](r *reader, next func() Item) (items []Item) {
	for range r.byte() {
		if item := next(); len(items) < MaxValues && !r.failed {
			items = append(items, item)
		}
	}
	return items
}
