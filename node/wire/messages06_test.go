package wire_test

import (
	"bytes"
	"compress/zlib"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/filbert-p2p/filbert/node/internal/ggep"
	"github.com/filbert-p2p/filbert/node/wire"
)

func TestQuerySHA1s(t *testing.T) {
	a, b := wire.SHA1{1, 0, 0x1C, 0xC3}, wire.SHA1{2}
	bitprint := strings.Replace(b.String(), "sha1", "bitprint", 1) + "." + strings.Repeat("A", 39)
	field := func(kind byte, value []byte) string {
		return string(ggep.Append(nil, "H", append([]byte{kind}, value...)))
	}
	for extensions, want := range map[string][]wire.SHA1{
		"":                                      nil,
		"urn:\x00":                              nil,
		"urn:sha1:\x00":                         nil,
		strings.ToLower(a.String()) + "\x00":    {a},
		a.String() + "\x1c" + bitprint:          {a, b},
		b.String() + field(1, a[:]):             {b, a},
		field(1, a[:]) + a.String():             {a},
		"<x t=\"é\"/>\x1c" + field(1, a[:]):     {a},
		field(2, append(a[:], "tiger tree"...)): {a},
		field(3, a[:]):                          nil,
		field(1, a[:19]):                        nil,
		a.String() + "\x1c\xc3\x85cut":          {a},
	} {
		if got := (wire.Query{Extensions: []byte(extensions)}).SHA1s(); !slices.Equal(got, want) {
			t.Errorf("%q names %v, want %v", extensions, got, want)
		}
	}
}

func TestResultDetailsSurviveAHit(t *testing.T) {
	for _, size := range []int64{0, 1, math.MaxUint32 - 1, math.MaxUint32, 1 << 32, 5<<30 + 0x1C, math.MaxInt64} {
		for _, hash := range []wire.SHA1{{}, {7}} {
			hit, err := wire.ParseHit(wire.Hit{Results: []wire.Result{wire.NewResult(1, "name", size, hash)}}.Payloads(1000)[0])
			if err != nil || len(hit.Trailer) > 0 {
				t.Fatalf("size %d: %+v, %v", size, hit, err)
			}
			r := hit.Results[0]
			if gotSize, gotHash := r.Details(); gotSize != size || gotHash != hash || int64(r.Size) != min(size, math.MaxUint32) {
				t.Errorf("%d %v came back as %d (%d) %v", size, hash, gotSize, r.Size, gotHash)
			}
		}
	}
	for _, number := range []string{"", "\xff\xff\xff\xff\xff\xff\xff\xff", "123456789"} {
		if size, _ := (wire.Result{Size: 9, Extensions: ggep.Append(nil, "LF", []byte(number))}).Details(); size != 9 {
			t.Errorf("LF=%x gives the size %d", number, size)
		}
	}
}

func deflatedBlock(id string, value []byte) []byte {
	var packed bytes.Buffer
	w := zlib.NewWriter(&packed)
	_, _ = w.Write(value)
	w.Close()
	block := ggep.Append(nil, id, packed.Bytes())
	block[1] |= 0x20
	return block
}

func TestExtensionBombs(t *testing.T) {
	plain, inner := ggep.Append(nil, "OK", nil), deflatedBlock("IN", make([]byte, 1<<20))
	for name, c := range map[string]struct {
		block []byte
		want  int
	}{
		"large":      {bytes.Repeat(inner, 50), 0},
		"many small": {bytes.Repeat(deflatedBlock("A", []byte("x")), 1000), 16},
		"many fair":  {bytes.Repeat(deflatedBlock("A", make([]byte, 30<<10)), 1000), 2},
		"nested":     {deflatedBlock("OUT", inner), 1},
	} {
		got := wire.ParseExtensions(append(c.block, plain...))
		if len(got) != c.want+1 || got[c.want].ID != "OK" {
			t.Errorf("%s: %d extensions, want %d and the plain one", name, len(got), c.want)
		}
	}
	query := wire.Query{Extensions: deflatedBlock("H", make([]byte, 1<<20))}
	if allocations := testing.AllocsPerRun(5, func() { query.SHA1s() }); allocations > 1 {
		t.Errorf("looking for hashes in a bomb took %v allocations", allocations)
	}
}

func TestTrailerFlags(t *testing.T) {
	for b, want := range map[string]wire.Trailer{
		"GTKG\x02\x2c\x21\xc3":                      {Vendor: "GTKG"},
		"LIME\x04\x3d\x25\x01\x00":                  {Vendor: "LIME", Firewalled: true, Busy: true},
		"RAZA\x02\x01\x04":                          {Vendor: "RAZA"}, // set, but not meant
		"BEAR\x01\x01":                              {Vendor: "BEAR", Firewalled: true},
		"GTKG\x02\x2c\x21\xc3\x02BH\x40\x83TLS\x40": {Vendor: "GTKG", TLS: true, Browsable: true},
		"GTKG\x02\x0c\x01\xc3\x83TLS\x40":           {Vendor: "GTKG"}, // it says that it has no GGEP
		"GNUT\x00":                                  {Vendor: "GNUT"},
		"LIME\x02\x01":                              {},
		"LIME":                                      {},
		"\x1b[2J\x00":                               {},
	} {
		if got, ok := wire.ParseTrailer([]byte(b)); got != want || ok != (want.Vendor != "") {
			t.Errorf("%q reads as %+v, %v", b, got, ok)
		}
	}
}

func TestByeKeepsItsFirstLine(t *testing.T) {
	want := wire.Bye{Code: 502, Reason: "Queue full"}
	if got, err := wire.ParseBye([]byte("\xf6\x01Queue full\r\nServer: x\r\n\r\n\x00")); got != want || err != nil {
		t.Errorf("got %+v, %v", got, err)
	}
	if got := (wire.Bye{Code: 502, Reason: "Queue full\r\nX-Try: 127.0.0.1"}).Append(nil); string(got) != "\xf6\x01Queue full\x00" {
		t.Errorf("wrote %q", got)
	}
	if _, err := wire.ParseBye([]byte{1}); !errors.Is(err, wire.ErrMalformed) {
		t.Errorf("one byte: %v", err)
	}
}

func FuzzPayloads06(f *testing.F) {
	for _, seed := range []string{"\x00\x00\x00\x01\x00\x07", "\x01\x01\x02\x01\x04data", "LIME\x02\x05\x05", strings.Repeat("x", 48)} {
		f.Add([]byte(seed))
	}
	f.Add([]byte(wire.SHA1{1}.Bitprint(wire.Tiger{2})))
	f.Add(append(wire.NewResult(0, "", 1<<40, wire.SHA1{1}).Extensions, deflatedBlock("A", []byte("a"))...))
	f.Fuzz(func(t *testing.T, b []byte) {
		if q, err := wire.ParseQRP(b); err == nil && !bytes.HasPrefix(b, q.Append(nil)) {
			t.Errorf("QRP is written back as %x", q.Append(nil))
		}
		if triples, err := wire.ParseHSEP(b); err == nil && !bytes.HasSuffix(b, triples[len(triples)-1].Append(nil)) {
			t.Errorf("HSEP reads as %v", triples)
		}
		if bye, err := wire.ParseBye(b); err == nil {
			if again, _ := wire.ParseBye(bye.Append(nil)); again != bye {
				t.Errorf("%+v became %+v", bye, again)
			}
		}
		if trailer, ok := wire.ParseTrailer(b); ok {
			if again, _ := wire.ParseTrailer(trailer.Bytes()); again != trailer {
				t.Errorf("%+v became %+v", trailer, again)
			}
		}
		if root := (wire.Result{Extensions: b}).Tiger(); wire.NewResult(0, "", 1<<40, wire.SHA1{1}).WithTiger(root).Tiger() != root {
			t.Errorf("the root %v is not written back", root)
		}
		size, hash := wire.Result{Extensions: b}.Details()
		if sizeAgain, hashAgain := wire.NewResult(0, "", size, hash).Details(); size < 0 || sizeAgain != size || hashAgain != hash {
			t.Errorf("%d %v became %d %v", size, hash, sizeAgain, hashAgain)
		}
		unpacked := 0
		for _, e := range wire.ParseExtensions(b) {
			unpacked += len(e.Data)
		}
		if unpacked > len(b)+64<<10 {
			t.Errorf("%d bytes unpack to %d", len(b), unpacked)
		}
	})
}
