package message

import (
	"bytes"
	"encoding/hex"
	"errors"
	"reflect"
	"strings"
	"testing"

	"github.com/filbert-p2p/filbert/node/wire"
)

func samples() []Message {
	sender := Contact{ID{1, 19: 2}, Code{'G', 'T', 'K', 'G'}, Addr{[4]byte{203, 0, 113, 7}, 6346}}
	value := Value{sender, ID{3}, Code{'A', 'L', 'O', 'C'}, 1, "data"}
	all := []Message{
		{Op: Ping, Passive: true},
		{Op: Pong, Seen: sender.Addr},
		{Op: Store, Token: []byte("four"), Values: []Value{value, value}},
		{Op: Stored, Receipts: []Receipt{{ID{3}, ID{4}, BadToken}}},
		{Op: FindNode, Key: ID{5}, Padding: 100},
		{Op: Nodes, Token: []byte("token"), Contacts: []Contact{sender, sender}},
		{Op: FindValue, Key: ID{5}, Creators: []ID{{6}}, Type: AnyType()},
		{Op: Values, Values: []Value{value}, Creators: []ID{{7}, {8}}},
	}
	for i := range all {
		all[i].GUID, all[i].Sender = wire.GUID{9}, sender
	}
	return all
}

func TestEachMessageIsReadAsWritten(t *testing.T) {
	for _, want := range samples() {
		datagram := want.Append(nil)
		if framed, _ := wire.Next(datagram); len(framed) != len(datagram) {
			t.Errorf("operation %d: the header gives %d bytes of %d", want.Op, len(framed), len(datagram))
		}
		if got, err := Parse(datagram, new([K]Contact)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, %v; want %+v", got, err, want)
		}
	}
}

// The bytes follow the tables of LimeWire's description of the format.
func TestLayout(t *testing.T) {
	contact := "47544b47" + "0000" + "01" + strings.Repeat("00", 18) + "02" + "04cb007107" + "18ca"
	want := "09" + strings.Repeat("00", 15) + "44" + "0000" + "6d000000" + "03" + contact + "01" + "00" + "0000" +
		"04666f7572" + "01" + contact + "03" + strings.Repeat("00", 19) + "414c4f43" + "0001" + "0004" + "64617461"
	store := samples()[2]
	store.Values = store.Values[:1]
	if got := hex.EncodeToString(store.Append(nil)); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestCutMessagesAreMalformed(t *testing.T) {
	for _, m := range samples() {
		datagram := m.Append(nil)
		for length := range datagram {
			optional := m.Op == Pong && length >= HeaderSize+7 || m.Op == Values && length == len(datagram)-1-2*len(ID{})
			if _, err := Parse(datagram[:length], new([K]Contact)); errors.Is(err, wire.ErrMalformed) == optional {
				t.Errorf("operation %d, cut to %d of %d bytes: %v", m.Op, length, len(datagram), err)
			}
		}
	}
}

func TestIPv6ContactIsOfNoScope(t *testing.T) {
	nodes := samples()[5]
	datagram := nodes.Append(nil)
	datagram = append(datagram[:len(datagram)-7], append(append([]byte{16}, bytes.Repeat([]byte{0x20}, 16)...), 1, 1)...)
	m, err := Parse(datagram, new([K]Contact))
	if err != nil || m.Contacts[0].Addr.Scope() != wire.Public || m.Contacts[1].Addr.Scope() != wire.Unusable {
		t.Errorf("%+v, %v", m.Contacts, err)
	}
}

func TestLongListsAreCut(t *testing.T) {
	sender := samples()[0].Sender
	nodes, values := Message{Op: Nodes}, Message{Op: Values, Creators: make([]ID, 255)}
	for range 255 {
		nodes.Contacts, values.Values = append(nodes.Contacts, sender), append(values.Values, Value{Creator: sender})
	}
	nodes, _ = Parse(nodes.Append(nil), new([K]Contact))
	values, _ = Parse(values.Append(nil), new([K]Contact))
	if len(nodes.Contacts) != K || len(values.Values) != MaxValues || len(values.Creators) != MaxValues {
		t.Errorf("%d contacts, %d values and %d creators", len(nodes.Contacts), len(values.Values), len(values.Creators))
	}
}

func TestAnswersFitTheirSize(t *testing.T) {
	values := make([]Value, MaxValues)
	for size := 3 * HeaderSize; size < 800; size++ {
		for _, length := range []int{1, 57, MaxData} {
			for i := range values {
				values[i].Data = strings.Repeat("x", length)
			}
			m := Message{Op: Values}
			m.FitValues(size, values)
			if got := len(m.Append(nil)); got > size || len(m.Values) == 0 && size >= 640 {
				t.Fatalf("%d values of %d bytes take %d of %d bytes", len(m.Values), length, got, size)
			}
		}
		m := Message{Op: Nodes, Token: make([]byte, 8), Contacts: make([]Contact, FitContacts(size, 8))}
		if got := len(m.Append(nil)); got > size || got+ContactSize <= size && len(m.Contacts) < K {
			t.Fatalf("contacts take %d of %d bytes", got, size)
		}
	}
}
