package bridge_test

import (
	"bytes"
	"testing"

	"github.com/filbert-p2p/filbert/node/internal/relay/bridge"
	"github.com/filbert-p2p/filbert/node/wire"
)

func TestQueriesCrossBetweenDialects(t *testing.T) {
	for _, c := range []struct {
		from, to wire.Dialect
		in, want string
		ttl      uint8
	}{
		{wire.V04, wire.V04, "\x38\x00a\x00ext", "\x38\x00a\x00ext", 5},
		{wire.V06, wire.V04, "\xe0\x00a\x00urn:\x00", "\x00\x00a\x00", 5},
		{wire.V06, wire.V04, "\x80\x00\x00urn:sha1:X\x00", "", 0},
		{wire.V04, wire.V06, "\x84\x03a\x00", "\x80\x00a\x00", 6},
		{wire.V06, wire.V06, "\x00\x00a\x00", "\x80\x00a\x00", 6},
		{wire.V06, wire.V06, "\xb9\x00a\x00\xc3ext", "\xb9\x00a\x00\xc3ext", 6},
	} {
		var want []byte
		if c.want != "" {
			want = wire.Header{Type: wire.TypeQuery, TTL: c.ttl, Hops: 1}.Append(nil, []byte(c.want))
		}
		in := wire.Header{Type: wire.TypeQuery, TTL: 7}.Append(nil, []byte(c.in))
		if got := bridge.AppendQuery(nil, in, c.from, c.to, 6, 1); !bytes.Equal(got, want) {
			t.Errorf("%q from %v to %v: got %q, want %q", c.in, c.from, c.to, got, want)
		}
	}
}

func TestRelayingAllocatesNothing(t *testing.T) {
	query := wire.Message(wire.Header{Type: wire.TypeQuery}.Append(nil, []byte("\x00\x00walrus\x00")))
	hit := wire.Hit{Results: []wire.Result{{Name: "a"}}}.Payloads(100)[0]
	out := make([]byte, 0, 100)
	if allocations := testing.AllocsPerRun(10, func() {
		m, _ := wire.Next(query)
		_ = wire.CheckQuery(m.Payload())
		bridge.AppendQuery(out, m, wire.V04, wire.V06, 1, 1)
		_, _ = wire.OutlineHit(hit)
	}); allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}

// FuzzForOldClients sends every message of a stream to an old client, which must be able to read it.
func FuzzForOldClients(f *testing.F) {
	hit := wire.Hit{Trailer: []byte("GTKG"), Results: []wire.Result{{Name: "a", Extensions: []byte("x")}, {}}}
	f.Add(wire.Header{Type: wire.TypeHit}.Append(nil, hit.Payloads(99)[0]))
	f.Add(wire.Header{Type: wire.TypeQuery}.Append(nil, []byte("\xe0\x00violet\x00urn:\x00")))
	f.Add(wire.Header{Type: wire.TypePong}.Append(wire.Header{}.Append(nil, []byte{1}), append(wire.Pong{}.Append(nil), 1)))
	f.Add(wire.Header{Type: wire.TypePush, TTL: 9}.Append(nil, append(wire.Push{}.Append(nil), 1)))
	f.Fuzz(func(t *testing.T, stream []byte) {
		for m := range wire.Messages(stream) {
			sent, readable := forOldClient(m)
			for old := range wire.Messages(sent) {
				if sent = sent[len(old):]; !readable(old) || old.GUID() != m.GUID() {
					t.Fatalf("%x is sent as %x", m, old)
				}
			}
			if len(sent) > 0 {
				t.Fatalf("%x leaves %x, which is no message", m, sent)
			}
		}
	})
}

func forOldClient(m wire.Message) (sent []byte, readable func(wire.Message) bool) {
	exactly := func(payload []byte) ([]byte, func(wire.Message) bool) {
		return bridge.AppendFixed(nil, m, wire.V04), func(old wire.Message) bool {
			return bytes.Equal(old.Payload(), payload) && (old.TTL() <= 5 || old.Type() == wire.TypePong)
		}
	}
	switch m.Type() {
	case wire.TypePing:
		return exactly(nil)
	case wire.TypePong:
		if pong, err := wire.ParsePong(m.Payload()); err == nil {
			return exactly(pong.Append(nil))
		}
	case wire.TypePush:
		if push, err := wire.ParsePush(m.Payload()); err == nil {
			push.TLS = false
			return exactly(push.Append(nil))
		}
	case wire.TypeQuery:
		if query, err := wire.ParseQuery(m.Payload()); err == nil {
			return bridge.AppendQuery(nil, m, wire.V06, wire.V04, 7, 0), func(old wire.Message) bool {
				return bytes.Equal(old.Payload(), wire.Query{Text: query.Text}.Append(nil)) && old.TTL() == 5
			}
		}
	case wire.TypeHit:
		if outline, err := wire.OutlineHit(m.Payload()); err == nil {
			return bridge.AppendHit(nil, m, outline.Plain, wire.V06, wire.V04), func(old wire.Message) bool {
				stripped, err := wire.OutlineHit(old.Payload())
				return err == nil && stripped.Plain && stripped.Servent == outline.Servent && len(old) <= 4096
			}
		}
	}
	return nil, nil
}

func TestVendorCodeMakesNoHitTooLarge(t *testing.T) {
	const largest = 16 << 10
	var hit wire.Hit
	for index := range uint32(100) {
		hit.Results = append(hit.Results, wire.Result{Index: index, Name: wire.Text(bytes.Repeat([]byte("a"), 150))})
	}
	hit.Results[0].Name += wire.Text(bytes.Repeat([]byte("a"), largest-len(hit.Payloads(largest)[0])))
	results := 0
	for m := range wire.Messages(bridge.AppendHit(nil, wire.Header{Type: wire.TypeHit}.Append(nil, hit.Payloads(largest)[0]), true, wire.V04, wire.V06)) {
		if results += int(m.Payload()[0]); len(m.Payload()) > largest {
			t.Errorf("a hit of %d bytes", len(m.Payload()))
		}
	}
	if results != len(hit.Results) {
		t.Errorf("%d results", results)
	}
}
