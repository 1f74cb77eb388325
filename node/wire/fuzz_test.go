package wire_test

import (
	"bytes"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unicode"

	"github.com/filbert-p2p/filbert/node/wire"
)

func FuzzStream(f *testing.F) {
	f.Add(wire.Header{Type: wire.TypePong}.Append(wire.Header{}.Append(nil, nil), wire.Pong{Addr: someHost}.Append(nil)))
	f.Add(wire.Header{Type: wire.TypePush, TTL: 9}.Append(nil, append(wire.Push{Addr: someHost}.Append(nil), 1)))
	f.Fuzz(func(t *testing.T, stream []byte) {
		for m := range wire.Messages(stream) {
			if again := m.Header().Append(nil, m.Payload()); !bytes.Equal(again, m) {
				t.Fatalf("%x became %x", m, again)
			}
			if pong, err := wire.ParsePong(m.Payload()); err == nil && pong.Size() == wire.PongSize && !bytes.HasPrefix(m.Payload(), pong.Append(nil)) {
				t.Fatalf("%x became the pong %x", m, pong.Append(nil))
			}
			if push, err := wire.ParsePush(m.Payload()); err == nil && push.Addr.Addr().Is4() && !bytes.HasPrefix(m.Payload(), push.Append(nil)[:wire.PushSize-wire.HeaderSize]) {
				t.Fatalf("%x became the push %x", m, push.Append(nil))
			}
		}
	})
}

func FuzzQuery(f *testing.F) {
	f.Add([]byte("\xe0\x00violet\x00urn:\x00"))
	f.Add([]byte("\x00\x00"))
	f.Fuzz(func(t *testing.T, payload []byte) {
		query, err := wire.ParseQuery(payload)
		if (err == nil) != (wire.CheckQuery(payload) == nil) {
			t.Fatal("the check and the parser disagree")
		}
		if err != nil {
			return
		}
		if !bytes.Equal(query.Append(nil), payload) {
			t.Fatalf("became %x", query.Append(nil))
		}
	})
}

func FuzzHit(f *testing.F) {
	f.Add(wire.Hit{Addr: someHost, Trailer: []byte("GTKG"), Results: []wire.Result{{Name: "a", Extensions: []byte("x")}, {}}}.Payloads(99)[0])
	f.Fuzz(func(t *testing.T, payload []byte) {
		hit, err := wire.ParseHit(payload)
		outline, outlineErr := wire.OutlineHit(payload)
		if (err == nil) != (outlineErr == nil) || outline.Servent != hit.Servent || outline.Addr != hit.Addr {
			t.Fatal("the outline and the parser disagree")
		}
		if len(hit.Results) == 0 {
			return
		}
		if again := hit.Payloads(len(payload)); !slices.EqualFunc(again, [][]byte{payload}, bytes.Equal) {
			t.Fatalf("became %x", again)
		}
	})
}

func FuzzMarkOfTLS(f *testing.F) {
	f.Add([]byte("\xc3\x83TLS\x40"))
	f.Add([]byte("\x01\xc3\x02BH\x40\x88GTKG.TLS\x40"))
	f.Add([]byte("\xc3\x016\x50\x20\x01sixteen-bytes!\x83TLS\x40"))
	f.Fuzz(func(t *testing.T, extensions []byte) {
		push, _ := wire.ParsePush(append(wire.Push{}.Append(nil), extensions...))
		trailer, _ := wire.ParseTrailer(append([]byte("TEST\x02\x20\x20"), extensions...))
		if push.TLS && !trailer.TLS || trailer.TLS && !bytes.Contains(extensions, []byte("TLS")) {
			t.Fatalf("a push reads it as %v, and a trailer as %v", push.TLS, trailer.TLS)
		}
		pushAgain, _ := wire.ParsePush(push.Append(nil))
		if trailerAgain, _ := wire.ParseTrailer(trailer.Bytes()); pushAgain != push || trailerAgain != trailer {
			t.Fatalf("became %+v and %+v", pushAgain, trailerAgain)
		}
	})
}

func FuzzHead(f *testing.F) {
	f.Add("GNUTELLA CONNECT/0.6\r\nA: b,\r\n c\r\n\r\n")
	f.Add("GIV 2:a9637bd8b946af26ffc35b0d31481e01/a b\n\n")
	f.Fuzz(func(t *testing.T, text string) {
		head, err := wire.ReadHead(strings.NewReader(text))
		if err != nil || strings.Contains(head.Line, "\r") {
			return
		}
		if _, err := head.Greeting(); err == nil && !strings.HasPrefix(head.Line, "GNUTELLA") {
			t.Fatal("taken for a greeting")
		}
		if giv, err := wire.ParseGiv(head.Line); err == nil {
			if again, _ := wire.ParseGiv(strings.TrimSuffix(string(giv.Bytes()), "\n\n")); !reflect.DeepEqual(again, giv) {
				t.Fatalf("became %+v", again)
			}
		}
		if strings.ContainsFunc(wire.Text(text).Printable(), unicode.IsControl) {
			t.Fatal("a control character is printed")
		}
	})
}
