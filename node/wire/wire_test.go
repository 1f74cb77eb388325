package wire_test

import (
	"encoding/hex"
	"errors"
	"io"
	"net/netip"
	"reflect"
	"strings"
	"testing"

	"github.com/filbert-p2p/filbert/node/wire"
)

var someHost = netip.MustParseAddrPort("127.1.2.3:6346")

func TestPongsMarkOfTheDHT(t *testing.T) {
	for _, ipv6 := range []netip.Addr{{}, netip.MustParseAddr("2001:db8::1")} {
		want := wire.Pong{Addr: netip.MustParseAddrPort("192.0.2.1:6346"), IPv6: ipv6, InDHT: true}
		payload := want.Append(nil)
		if got, err := wire.ParsePong(payload); err != nil || got != want || wire.HeaderSize+len(payload) != want.Size() {
			t.Errorf("%+v, %v, in %d bytes; want %+v in %d", got, err, wire.HeaderSize+len(payload), want, want.Size())
		}
	}
	if passive, _ := wire.ParsePong(append(wire.Pong{}.Append(nil), "\xc3\x83DHT\x43\x00\x00\x02"...)); passive.InDHT {
		t.Error("a passive node counts as active")
	}
}

func TestByteOrder(t *testing.T) {
	for want, got := range map[string][]byte{
		"ca187f0102030400000045000000":                         wire.Pong{Addr: someHost, Files: 4, Kilobytes: 69}.Append(nil),
		"01000000000000000000000000000000070000007f010203ca18": wire.Push{Servent: wire.GUID{1}, Index: 7, Addr: someHost}.Append(nil),
		"80006100": wire.Query{Flags: wire.QueryHasFlags, Text: "a"}.Append(nil),
	} {
		if hex.EncodeToString(got) != want {
			t.Errorf("got %x, want %s", got, want)
		}
	}
	if q, _ := wire.ParseQuery([]byte("\x38\x00a\x00")); q.MinSpeed() != 56 {
		t.Errorf("speed: got %d, want 56", q.MinSpeed())
	}
}

func TestNextWaitsForAWholeMessageAndRefusesAHugeOne(t *testing.T) {
	whole := wire.Header{Type: wire.TypeQuery}.Append(nil, make([]byte, wire.MaxPayload))
	for _, length := range []int{0, 22, 23, len(whole) - 1} {
		if m, err := wire.Next(whole[:length]); m != nil || err != nil {
			t.Errorf("%d bytes gave a message of %d, %v", length, len(m), err)
		}
	}
	if m, err := wire.Next(append(whole, 1)); len(m) != len(whole) || err != nil {
		t.Errorf("got %d bytes, %v", len(m), err)
	}
	whole[19]++
	if _, err := wire.Next(whole[:wire.HeaderSize]); !errors.Is(err, wire.ErrOutOfStep) {
		t.Errorf("one byte too long: got %v", err)
	}
}

func TestHitsAreSplitBySizeAndCount(t *testing.T) {
	hit := wire.Hit{Addr: someHost, Speed: 28, Trailer: []byte("TEST"), Servent: wire.GUID{9}}
	for i := range 600 {
		hit.Results = append(hit.Results, wire.Result{Index: uint32(i), Size: 5, Name: "caf\xe9", Extensions: []byte("x")})
	}
	for limit, parts := range map[int]int{wire.MaxPayload: 3, 181: 60} {
		payloads := hit.Payloads(limit)
		joined := hit
		joined.Results = nil
		for _, payload := range payloads {
			part, err := wire.ParseHit(payload)
			if err != nil || len(payload) > limit {
				t.Fatalf("a part of %d bytes: %v", len(payload), err)
			}
			part.Results = append(joined.Results, part.Results...)
			joined = part
		}
		if len(payloads) != parts || !reflect.DeepEqual(joined, hit) {
			t.Errorf("limit %d: %d parts, want %d that add up to the hit", limit, len(payloads), parts)
		}
	}
}

func TestHeadIsReadLenientlyAndNoFurther(t *testing.T) {
	r := strings.NewReader("HTTP 503 Busy now\nx-try: a, b,\r\n\tc\r\nnonsense\r\nX-Try:d\r\n\r\nbody")
	head, err := wire.ReadHead(r)
	code, reason := head.Status()
	if got := strings.Join(head.List("X-Try"), ""); err != nil || code != 503 || reason != "Busy now" || got != "abcd" || r.Len() != 4 {
		t.Errorf("got %+v, %v, with %d bytes left", head, err, r.Len())
	}
	for text, want := range map[string]error{
		"": io.EOF, "GET": io.ErrUnexpectedEOF,
		strings.Repeat("x", wire.MaxHead) + "\n\n":         wire.ErrHeadTooLong,
		"x\n" + strings.Repeat(":\n", 257) + "\n":          wire.ErrHeadTooLong,
		"x\n" + strings.Repeat(":\n folded\n", 256) + "\n": nil,
	} {
		if _, err := wire.ReadHead(strings.NewReader(text)); !errors.Is(err, want) {
			t.Errorf("%.9q: got %v, want %v", text, err, want)
		}
	}
	if got := (wire.Head{Line: "A\nB", Fields: []wire.Field{{"X-Max-TTL", "4\r\nEvil: 1"}}}).Bytes(); string(got) != "A B\r\nX-Max-TTL: 4  Evil: 1\r\n\r\n" {
		t.Errorf("got %q", got)
	}
}

func TestTextStaysText(t *testing.T) {
	for raw, want := range map[wire.Text]string{"caf\xe9 \x80": "café €", "東京": "東京", "\x1b[2J\n": `\x1b[2J\n`, "a\u202eb\u009b": `a\u202eb\u009b`} {
		if got := raw.Printable(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestScopes(t *testing.T) {
	for host, want := range map[string][3]bool{
		"127.0.0.2:1": {true, false, false}, "192.168.1.1:1": {true, true, false}, "100.64.0.1:1": {true, true, false}, "203.0.113.1:1": {true, true, true},
		"203.0.113.1:0": {}, "0.0.0.0:1": {}, "224.0.0.1:1": {}, "255.255.255.255:1": {}, "169.254.0.1:1": {}, "[::1%zone]:1": {},
	} {
		addr := netip.MustParseAddrPort(host)
		if got := [3]bool{wire.Loopback.Admits(addr), wire.Private.Admits(addr), wire.Public.Admits(addr)}; got != want {
			t.Errorf("%s from loopback, private and public neighbours: got %v, want %v", host, got, want)
		}
	}
}
