package route

import (
	"encoding/binary"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/filbert-p2p/filbert/node/wire"
)

var epoch = time.Unix(0, 0)

func guid(n int) (g wire.GUID) {
	binary.LittleEndian.PutUint64(g[:], uint64(n))
	return g
}

func TestFloodersLoseOnlyTheirOwnRoutes(t *testing.T) {
	const limit, polite = 1000, LinkID(1)
	table := NewTable(epoch, limit, time.Minute)
	for n := range 50 {
		table.Add(table.Key(guid(n)), Route{Link: polite})
	}
	for n := 50; n < 100_000; n++ {
		// Eight flood at once, and now and then one comes back as a new link.
		link := LinkID(2 + n%8 + 8*(n/5000))
		if table.Add(table.Key(guid(n)), Route{Link: link}); n%5000 >= 4992 {
			table.Close(link)
		}
	}
	for n := range 50 {
		if table.Find(table.Key(guid(n))) == nil {
			t.Fatalf("polite route %d is gone", n)
		}
	}
	if table.Len() != limit || len(table.entries) > limit+1 || table.Find(table.Key(guid(99_999))) == nil {
		t.Errorf("%d routes in %d entries; the newest is %v", table.Len(), len(table.entries), table.Find(table.Key(guid(99_999))))
	}
}

func TestRenewedRouteGetsASecondLifetime(t *testing.T) {
	table := NewTable(epoch, 100, time.Minute)
	table.Add(table.Key(guid(1)), Route{})
	table.Add(table.Key(guid(2)), Route{Renewed: true})
	for _, step := range []struct{ seconds, want int }{{60, 2}, {61, 1}, {121, 1}, {122, 0}} {
		if table.Expire(epoch.Add(time.Duration(step.seconds) * time.Second)); table.Len() != step.want {
			t.Errorf("after %d s: %d routes, want %d", step.seconds, table.Len(), step.want)
		}
	}
}

func TestRenewedRouteOutlastsAFloodOnItsOwnLink(t *testing.T) {
	table, sound := NewTable(epoch, 100, time.Minute), guid(0)
	table.Add(table.Key(sound), Route{})
	for n := 1; n <= 1000; n++ {
		if n%20 == 0 && n < 900 {
			route := table.Find(table.Key(sound))
			if route == nil {
				t.Fatalf("it was lost after %d others", n)
			}
			route.Renewed = true
		}
		table.Add(table.Key(guid(n)), Route{})
	}
	if table.Find(table.Key(sound)) != nil || table.Len() != 25 {
		t.Errorf("it outlived its last renewal, or the link has %d routes", table.Len())
	}
}

func TestIndexAgreesWithAMap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var x index
		key := func(n int) Key { return Key{guid(n), uint32(n * n % 23 * 3)} } // many collide
		entries, want := make([]entry, 41), map[int]bool{}
		for _, n := range rapid.SliceOfN(rapid.IntRange(1, 40), 50, 300).Draw(t, "toggled") {
			if entries[n].Key = key(n); want[n] {
				x.remove(key(n).hash, int32(n))
			} else {
				x.add(key(n).hash, int32(n))
			}
			want[n] = !want[n]
			for n := 1; n <= 40; n++ {
				if found := x.find(key(n), entries) == int32(n); found != want[n] {
					t.Fatalf("%d: found is %v", n, found)
				}
			}
		}
	})
}

// BenchmarkChurn looks up, adds and forgets one GUID a step, as a flooded table does.
func BenchmarkChurn(b *testing.B) {
	const held = 128 << 10
	b.Run("table", func(b *testing.B) {
		table := NewTable(epoch, 4*held, time.Minute)
		for n := 0; b.Loop(); n++ {
			if key := table.Key(guid(n)); table.Find(key) == nil {
				table.Add(key, Route{})
			}
		}
	})
	b.Run("map", func(b *testing.B) {
		table := map[wire.GUID]Route{}
		for n := 0; b.Loop(); n++ {
			if _, seen := table[guid(n)]; !seen {
				table[guid(n)] = Route{}
				delete(table, guid(n-held))
			}
		}
	})
}
