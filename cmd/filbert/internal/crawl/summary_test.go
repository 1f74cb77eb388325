package crawl

import (
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestDiameterAgreesWithAllPairs(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		size := rapid.IntRange(1, 20).Draw(t, "hosts")
		g, distance := make(graph, size), slices.Repeat([]int{size}, size*size)
		distance[0] = 0
		for i := 1; i < size; i++ {
			distance[i*size+i] = 0
			for _, back := range rapid.SliceOfN(rapid.IntRange(1, i), 1, 2).Draw(t, "links") {
				j := i - back
				g[i], g[j] = append(g[i], j), append(g[j], i)
				distance[i*size+j], distance[j*size+i] = 1, 1
			}
		}
		for via := range size {
			for pair := range distance {
				distance[pair] = min(distance[pair], distance[pair/size*size+via]+distance[via*size+pair%size])
			}
		}
		if got, want := g.diameter(), slices.Max(distance); got != want {
			t.Fatalf("got %d, want %d", got, want)
		}
	})
}
