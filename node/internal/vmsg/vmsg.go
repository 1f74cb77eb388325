// Package vmsg reads and writes vendor messages: those that one maker of servents invented, and
// that others take if they have listed them. It holds no state.
package vmsg

import (
	"encoding/binary"
	"errors"
	"net/netip"

	"github.com/filbert-p2p/filbert/node/wire"
)

// Kind is a message that we know, in any of its versions.
type Kind uint8

// The kinds. Offer and Claim travel by UDP, and the others on links.
const (
	Supported Kind = iota
	Features
	HopsFlow
	ConnectBackTCP
	ConnectBackUDP
	RedirectTCP
	RedirectUDP
	StatusRequest
	Status
	ProxyRequest
	ProxyAck
	ProxyCancel
	Offer
	Claim
	Veto
	Roll
	Checkpoint
	Receipt
	Report
	Roster
	Seen
	BanSummary
	BanNews
	kinds
)

// A selector is a vendor's code, its number for the message, and the version.
const selectorSize = 8

var catalogue = [kinds]struct {
	vendor string
	id     uint16
	first  uint16 // version
	least  []int  // payload, for each version from the first
}{
	Supported:      {"\x00\x00\x00\x00", 0, 0, []int{2}},
	Features:       {"\x00\x00\x00\x00", 10, 0, []int{2, 2}},
	HopsFlow:       {"BEAR", 4, 1, []int{1}},
	ConnectBackTCP: {"BEAR", 7, 1, []int{2}},
	ConnectBackUDP: {"GTKG", 7, 1, []int{18, 2}},
	RedirectTCP:    {"LIME", 7, 1, []int{6}},
	RedirectUDP:    {"LIME", 8, 1, []int{6}},
	StatusRequest:  {"BEAR", 11, 1, []int{0}},
	Status:         {"BEAR", 12, 1, []int{2}},
	ProxyRequest:   {"LIME", 21, 1, []int{0, 0}},
	ProxyAck:       {"LIME", 22, 1, []int{2, 6}},
	ProxyCancel:    {"GTKG", 21, 1, []int{0}},
	Offer:          {"LIME", 12, 1, []int{1, 2, 2}},
	Claim:          {"LIME", 11, 2, []int{1, 1}},
	Veto:           {"LIME", 13, 1, []int{0}},
	Roll:           {"FILB", 10, 1, []int{8}},
	Checkpoint:     {"FILB", 11, 1, []int{5}},
	Receipt:        {"FILB", 12, 1, []int{4}},
	Report:         {"FILB", 13, 1, []int{8}},
	Roster:         {"FILB", 1, 1, []int{0}},
	Seen:           {"FILB", 2, 1, []int{8}},
	BanSummary:     {"FILB", 20, 1, []int{512}},
	BanNews:        {"FILB", 21, 1, []int{0}},
}

// ErrUnknown is returned for a kind or a version that is not in the catalogue.
var ErrUnknown = errors.New("unknown vendor message")

// Message has at least the payload that its kind and version need, if it was parsed.
type Message struct {
	Kind    Kind
	Version uint16
	GUID    wire.GUID
	Payload []byte
}

// Parse returns [ErrUnknown] or [wire.ErrMalformed]. The payload is a view of m.
func Parse(m wire.Message) (Message, error) {
	payload := m.Payload()
	if len(payload) < selectorSize {
		return Message{}, wire.ErrMalformed
	}
	kind, version, known := lookUp(payload)
	entry := catalogue[kind]
	switch age := int(version) - int(entry.first); {
	case !known || age < 0 || age >= len(entry.least):
		return Message{}, ErrUnknown
	case len(payload) < selectorSize+entry.least[age]:
		return Message{}, wire.ErrMalformed
	}
	return Message{kind, version, m.GUID(), payload[selectorSize:]}, nil
}

func lookUp(selector []byte) (kind Kind, version uint16, known bool) {
	for kind, entry := range catalogue {
		if string(selector[:4]) == entry.vendor && binary.LittleEndian.Uint16(selector[4:]) == entry.id {
			return Kind(kind), binary.LittleEndian.Uint16(selector[6:]), true
		}
	}
	return 0, 0, false
}

func appendSelector(dst []byte, kind Kind, version uint16) []byte {
	entry := catalogue[kind]
	return binary.LittleEndian.AppendUint16(binary.LittleEndian.AppendUint16(append(dst, entry.vendor...), entry.id), version)
}

// Bytes returns the whole message.
func (m Message) Bytes() wire.Message {
	return wire.Header{GUID: m.GUID, Type: wire.TypeVendor, TTL: 1}.Append(nil, append(appendSelector(nil, m.Kind, m.Version), m.Payload...))
}

// Number returns the two bytes that start the payload: a port, or a count.
func (m Message) Number() uint16 { return binary.LittleEndian.Uint16(m.Payload) }

// Number is the payload that [Message.Number] reads.
func Number(n uint16) []byte { return binary.LittleEndian.AppendUint16(nil, n) }

// Host returns the IPv4 address and the port that start the payload.
func (m Message) Host() netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte(m.Payload)), binary.LittleEndian.Uint16(m.Payload[4:]))
}

// Host is the payload that [Message.Host] reads.
func Host(addr netip.AddrPort) []byte { return append(addr.Addr().AsSlice(), Number(addr.Port())...) }
