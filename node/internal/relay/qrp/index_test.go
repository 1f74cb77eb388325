package qrp

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"github.com/filbert-p2p/filbert/node/wire"
)

func queryOf(urns []uint16, readings ...[]uint16) (q Query) {
	for _, slot := range urns {
		q.urns.add(slot)
	}
	for _, words := range readings {
		var r reading
		for _, slot := range words {
			r.add(slot, minWord)
		}
		q.add(&r)
	}
	return q
}

func TestIndexAgreesWithEachTable(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	// Few slots are in play, so that queries match often.
	someSlots := func(most int) (slots []uint16) {
		for range random.IntN(most + 1) {
			slots = append(slots, uint16(random.IntN(40)*1680))
		}
		return slots
	}
	var x Index[int]
	tables := map[int]*Table{}
	for step := range 6000 {
		link, growing := random.IntN(700), step/2500%2 == 0
		if delete(tables, link); growing && random.IntN(8) > 0 {
			table := new(Table)
			for _, slot := range someSlots(30) {
				table.set(slot)
			}
			table.set(uint16(link + 1))
			x.Set(link, table)
			tables[link], *table = new(*table), Table{}
		} else {
			x.Remove(link)
		}
		q, want := queryOf(someSlots(1), someSlots(3), someSlots(3)), []int{-1}
		for link, table := range tables {
			if table.Matches(q) {
				want = append(want, link)
			}
		}
		got := x.Match(q, []int{-1})
		slices.Sort(got)
		if slices.Sort(want); !slices.Equal(got, want) {
			t.Fatalf("step %d: %v matches %v, want %v", step, q, got, want)
		}
		for _, m := range x.many {
			if held := len(m.columns); held < leastMany || held > linksPerMatrix || m.width >= 3*(held/wordBits+1) {
				t.Fatalf("step %d: %d columns for %d tables", step, m.width*wordBits, held)
			}
		}
		if step%50 > 0 {
			continue
		}
		var union Table
		for _, table := range tables {
			union.Merge(table)
		}
		if !x.Union().Equal(&union) {
			t.Fatalf("step %d: the union is wrong", step)
		}
	}
}

const benchLeaves = 5000

// BenchmarkLeaves routes among leaves that each hold 3,000 random slots, a fill of 4.5%.
func BenchmarkLeaves(b *testing.B) {
	random := rand.New(rand.NewPCG(4, 4))
	tables := make([]*Table, benchLeaves)
	for i := range tables {
		tables[i] = randomTable(random, 3000)
	}
	queries := make([]wire.Query, 1<<16)
	for i := range queries {
		queries[i].Text = wire.Text(fmt.Sprintf("%x %x %x", random.Uint32(), random.Uint32(), random.Uint32()))
	}
	before := heapBytes()
	x, receivers := new(Index[int]), make([]Receiver, benchLeaves)
	for i, table := range tables {
		x.Set(i, table)
		receivers[i].held = pack(table.words[:])
	}
	perLeaf := (heapBytes() - before) / benchLeaves / 1024
	route := func(name string, match func(Query, []int) []int) {
		b.Run(name, func(b *testing.B) {
			var links []int
			for i := 0; b.Loop(); i++ {
				links = match(NewQuery(queries[i%len(queries)]), links[:0])
			}
			b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "queries/s")
		})
	}
	route("index", x.Match)
	route("each-table", func(q Query, links []int) []int {
		for i, table := range tables {
			if table.Matches(q) {
				links = append(links, i)
			}
		}
		return links
	})
	b.Run("set", func(b *testing.B) {
		for i := 0; b.Loop(); i++ {
			x.Set(i%benchLeaves, tables[(i+1)%benchLeaves])
		}
		b.ReportMetric(perLeaf, "KiB/leaf")
	})
	runtime.KeepAlive(receivers)
}

func heapBytes() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}
