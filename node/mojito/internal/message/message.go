// Package message reads and writes the datagrams of the Mojito DHT.
//
// Each is a Gnutella message of type 0x44, whose TTL and hops hold the version, which is 0.0.
// Unlike Gnutella's, the numbers in its payload are big-endian.
package message

import (
	"encoding/binary"

	"github.com/filbert-p2p/filbert/node/wire"
)

// Op says what a message is.
type Op uint8

// Each question is followed by its answer. FindValue is answered by Nodes if there is no value.
const (
	Ping Op = iota + 1
	Pong
	Store
	Stored
	FindNode
	Nodes
	FindValue
	Values
)

// IsQuestion reports whether op asks for an answer.
func (op Op) IsQuestion() bool { return op%2 == 1 }

// Answers reports whether op may come in answer to a question.
func (op Op) Answers(question Op) bool {
	return op == question+1 || op == Nodes && question == FindValue
}

// Sizes in bytes, with IPv4 addresses.
const (
	HeaderSize      = 61
	ContactSize     = 33
	ValueHeaderSize = 61
	// MaxData is the longest value that gtk-gnutella stores.
	MaxData = 511
)

// MaxValues is how many values a key holds. Further ones in a message are passed over.
const MaxValues = 16

const (
	flagFirewalled = 1 << iota
	flagLeaving
)

// Status is a node's verdict on a value that it was asked to store.
type Status uint16

// The verdicts that we give.
const (
	OK         Status = 1
	KeyFull    Status = 3
	TooLarge   Status = 6
	NoRoom     Status = 7
	BadCreator Status = 8
	BadType    Status = 10
	OverQuota  Status = 11
	BadToken   Status = 13
)

// Value is what a node has published under a key. Without data it withdraws the earlier one.
type Value struct {
	Creator Contact
	Key     ID
	Type    Code
	Version uint16
	Data    string
}

// Receipt is the verdict on one value.
type Receipt struct {
	Key, Creator ID
	Status       Status
}

// Message is any of the eight. Each uses only the fields that name it.
type Message struct {
	GUID   wire.GUID // an answer has that of its question
	Op     Op
	Sender Contact
	// Passive is set by a sender that answers no questions, being firewalled or about to stop.
	Passive bool
	// Padding is the length of the extended header, which has no meaning yet and is skipped.
	Padding int

	Seen       Addr      // Pong: where the ping came from
	Population uint32    // Pong: a guess at the number of nodes; not read
	Token      []byte    // Store, Nodes
	Key        ID        // FindNode, FindValue
	Type       Code      // FindValue
	Creators   []ID      // FindValue: only their values; Values: those whose values did not fit
	Contacts   []Contact // Nodes
	Values     []Value   // Store, Values
	Receipts   []Receipt // Stored
}

// Append appends the whole datagram to dst.
func (m *Message) Append(dst []byte) []byte {
	start := len(dst)
	dst = append(wire.Header{GUID: m.GUID, Type: wire.TypeDHT}.Append(dst, nil), byte(m.Op))
	var flags byte
	if m.Passive {
		flags = flagFirewalled
	}
	const instance = 1
	dst = append(appendContact(dst, &m.Sender), instance, flags)
	dst = append(binary.BigEndian.AppendUint16(dst, uint16(m.Padding)), make([]byte, m.Padding)...)
	dst = m.appendBody(dst)
	payload := start + wire.HeaderSize
	binary.LittleEndian.PutUint32(dst[payload-4:], uint32(len(dst)-payload))
	return dst
}

func (m *Message) appendBody(dst []byte) []byte {
	switch m.Op {
	case Pong:
		// LimeWire reads the number with a sign.
		dst = binary.BigEndian.AppendUint32(append(appendAddr(dst, m.Seen), 4), min(m.Population, 1<<31-1))
	case Store:
		dst = appendValues(appendToken(dst, m.Token), m.Values)
	case Stored:
		dst = append(dst, byte(len(m.Receipts)))
		for _, r := range m.Receipts {
			dst = binary.BigEndian.AppendUint16(append(append(dst, r.Key[:]...), r.Creator[:]...), uint16(r.Status))
			dst = append(dst, 0, 0) // no description
		}
	case FindNode:
		dst = append(dst, m.Key[:]...)
	case Nodes:
		dst = append(appendToken(dst, m.Token), byte(len(m.Contacts)))
		for i := range m.Contacts {
			dst = appendContact(dst, &m.Contacts[i])
		}
	case FindValue:
		dst = append(appendIDs(append(dst, m.Key[:]...), m.Creators), m.Type[:]...)
	case Values:
		dst = append(dst, 0, 0, 0, 0) // how often the key is asked for, which we do not measure
		dst = appendIDs(appendValues(dst, m.Values), m.Creators)
	}
	return dst
}

// FitContacts returns how many contacts an answer of that size has room for.
func FitContacts(size, token int) int {
	return max(0, min(K, (size-HeaderSize-2-token)/ContactSize))
}

// FitValues sets as many values as an answer of that size has room for, and names the creators of others.
func (m *Message) FitValues(size int, values []Value) {
	const idSize = len(ID{})
	m.Values, m.Creators = nil, nil
	room := size - HeaderSize - 6
	for i, v := range values {
		// The first goes whole even at the cost of some names, so that asking again gets on.
		length, names := ValueHeaderSize+len(v.Data), idSize*(len(values)-i-1)
		if len(m.Creators) == 0 && length <= room && (i == 0 || length+names <= room) {
			m.Values, room = append(m.Values, v), room-length
		} else if idSize <= room {
			m.Creators, room = append(m.Creators, v.Creator.ID), room-idSize
		}
	}
}

func appendAddr(dst []byte, a Addr) []byte {
	return append(dst, 4, a.IP[0], a.IP[1], a.IP[2], a.IP[3], byte(a.Port>>8), byte(a.Port))
}

func appendContact(dst []byte, c *Contact) []byte {
	dst = append(dst, c.Vendor[0], c.Vendor[1], c.Vendor[2], c.Vendor[3], 0, 0)
	return appendAddr(append(dst, c.ID[:]...), c.Addr)
}

func appendToken(dst, token []byte) []byte { return append(append(dst, byte(len(token))), token...) }

func appendIDs(dst []byte, ids []ID) []byte {
	dst = append(dst, byte(len(ids)))
	for _, id := range ids {
		dst = append(dst, id[:]...)
	}
	return dst
}

func appendValues(dst []byte, values []Value) []byte {
	dst = append(dst, byte(len(values)))
	for _, v := range values {
		dst = append(append(appendContact(dst, &v.Creator), v.Key[:]...), v.Type[:]...)
		dst = binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(dst, v.Version), uint16(len(v.Data)))
		dst = append(dst, v.Data...)
	}
	return dst
}
