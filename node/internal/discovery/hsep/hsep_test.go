package hsep

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/filbert-p2p/filbert/node/wire"
)

type host struct {
	Horizon[*host]
	own   wire.Triple
	links []*host
}

// walk adds h, which is hops away, and all behind it.
func (h *host) walk(from *host, hops int, totals *[Hops]wire.Triple) {
	for i := hops - 1; hops > 0 && i < Hops; i++ {
		totals[i].Hosts++
		totals[i].Files += h.own.Files
		totals[i].KiB += h.own.KiB
	}
	for _, next := range h.links {
		if next != from {
			next.walk(h, hops+1, totals)
		}
	}
}

func settleAndCheck(t *testing.T, hosts []*host) {
	t.Helper()
	for range Hops {
		for _, h := range hosts {
			for _, to := range h.links {
				if err := to.Receive(h, h.Payload(to, h.own)); err != nil {
					t.Fatal(err)
				}
			}
		}
	}
	for i, h := range hosts {
		var want [Hops]wire.Triple
		if h.walk(nil, 0, &want); h.Totals() != want {
			t.Fatalf("host %d counts %v, want %v", i, h.Totals(), want)
		}
	}
}

func TestExactOnTrees(t *testing.T) {
	for seed := range uint64(50) {
		random := rand.New(rand.NewPCG(seed, 0))
		hosts, bushiness := []*host{{}}, 1+random.IntN(20)
		for range 1 + random.IntN(100) {
			parent := hosts[len(hosts)-1-random.IntN(min(len(hosts), bushiness))]
			h := &host{own: wire.Triple{Files: random.Uint64N(1000), KiB: random.Uint64N(1 << 40)}, links: []*host{parent}}
			parent.links, hosts = append(parent.links, h), append(hosts, h)
		}
		settleAndCheck(t, hosts)

		a := hosts[random.IntN(len(hosts))]
		b := a.links[0]
		a.links, b.links = a.links[1:], slices.DeleteFunc(b.links, func(h *host) bool { return h == a })
		a.Leave(b)
		b.Leave(a)
		hosts[0].own.Files += 5
		settleAndCheck(t, hosts)
	}
}

func triples(values ...uint64) (payload []byte) {
	for v := range slices.Chunk(values, 3) {
		payload = wire.Triple{Hosts: v[0], Files: v[1], KiB: v[2]}.Append(payload)
	}
	return payload
}

func TestRefusedReportChangesNothing(t *testing.T) {
	var h Horizon[int]
	h.Assume(1, 2, 3)
	before := h.Totals()
	for _, bad := range [][]byte{
		nil, make([]byte, 25), triples(0, 0, 0), triples(2, 0, 0),
		triples(1, 5, 5, 0, 5, 5), triples(1, 5, 5, 2, 4, 5), triples(1, 5, 5, 2, 6, 6, 3, 7, 5),
	} {
		if err := h.Receive(1, bad); !errors.Is(err, wire.ErrMalformed) || h.Totals() != before {
			t.Errorf("%x: %v, and the totals are %v", bad, err, h.Totals())
		}
	}
	if got := h.Payload(2, wire.Triple{Files: 10, KiB: 20}); !slices.Equal(got, triples(1, 10, 20, 2, 12, 23)) {
		t.Errorf("payload %x", got)
	}
}

func TestHugeClaimsSaturateAndPass(t *testing.T) {
	var h Horizon[int]
	const most = math.MaxUint64
	h.Assume(0, 2, 3)
	for liar := 1; liar <= 2; liar++ {
		if err := h.Receive(liar, triples(1, most, most, most, most, most)); err != nil {
			t.Fatal(err)
		}
	}
	if got := h.Totals()[1]; got != (wire.Triple{Hosts: most, Files: most, KiB: most}) {
		t.Errorf("with the liars: %v", got)
	}
	h.Leave(1)
	h.Leave(2)
	if got := h.Totals()[Hops-1]; got != (wire.Triple{Hosts: 1, Files: 2, KiB: 3}) {
		t.Errorf("after them: %v", got)
	}
}

func FuzzReceive(f *testing.F) {
	f.Add(triples(1, 2, 3), triples(1, 0, math.MaxUint64, 9, 9, math.MaxUint64))
	f.Fuzz(func(t *testing.T, a, b []byte) {
		var h, next Horizon[int]
		_, _ = h.Receive(1, a), h.Receive(2, b)
		if err := next.Receive(0, h.Payload(3, wire.Triple{Files: 1, KiB: 1})); err != nil {
			t.Errorf("what was passed on is refused: %v", err)
		}
		h.Leave(1)
		if h.Leave(2); h.Totals() != [Hops]wire.Triple{} {
			t.Errorf("with no links left: %v", h.Totals())
		}
	})
}

func BenchmarkPayload(b *testing.B) {
	for _, links := range []int{10, 10_000} {
		b.Run(fmt.Sprint("links=", links), func(b *testing.B) {
			var h Horizon[int]
			for link := range links {
				h.Assume(link, 100, 1000)
			}
			for i := 0; b.Loop(); i++ {
				h.Payload(i%links, wire.Triple{})
			}
		})
	}
}
