package vmsg

import (
	"bytes"
	"errors"
	"testing"

	"github.com/filbert-p2p/filbert/node/wire"
)

func vendorMessage(payload string) wire.Message {
	return wire.Header{Type: wire.TypeVendor, TTL: 1}.Append(nil, []byte(payload))
}

func TestParse(t *testing.T) {
	for payload, want := range map[string]error{
		"BEAR\x07\x00\x01\x00\xca\x18": nil,
		"BEAR\x07\x00\x01\x00\xca":     wire.ErrMalformed,
		"GTKG\x07\x00\x01\x00\xca\x18": wire.ErrMalformed, // this version has a GUID too
		"GTKG\x07\x00\x02\x00\xca\x18": nil,
		"GTKG\x07\x00\x03\x00\xca\x18": ErrUnknown,
		"LIME\x0b\x00\x01\x00\x01":     ErrUnknown,
		"NOPE\x00\x00\x00\x00\x00\x00": ErrUnknown,
		"BEAR\x07\x00\x01":             wire.ErrMalformed,
	} {
		if m, err := Parse(vendorMessage(payload)); !errors.Is(err, want) || err == nil && m.Number() != 6346 {
			t.Errorf("%q: got %+v and %v, want %v", payload, m, err, want)
		}
	}
}

func TestListNamesEveryVersion(t *testing.T) {
	list := SetOf(HopsFlow, Claim).List()
	if want := "\x03\x00BEAR\x04\x00\x01\x00LIME\x0b\x00\x02\x00LIME\x0b\x00\x03\x00"; string(list.Payload) != want {
		t.Errorf("got %q", list.Payload)
	}
	list.Payload[0] = 200 // more than it holds
	if got := list.Listed(); got != SetOf(Supported, HopsFlow, Claim) {
		t.Errorf("read as %b", got)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(string(SetOf(HopsFlow, Claim).List().Bytes().Payload()))
	f.Add("LIME\x08\x00\x01\x00\x7f\x00\x00\x01\xca\x18")
	f.Fuzz(func(t *testing.T, payload string) {
		m, err := Parse(vendorMessage(payload))
		if err != nil {
			return
		}
		if !bytes.Equal(m.Bytes(), vendorMessage(payload)) {
			t.Errorf("%q is written as %q", payload, m.Bytes())
		}
		if m.Kind == Supported && m.Listed().List().Listed() != m.Listed() {
			t.Errorf("the list %q changes when it is written", payload)
		}
	})
}
