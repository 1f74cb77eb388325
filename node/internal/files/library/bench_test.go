package library

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// collection makes paths of the form artist/album/number title.ext. Words follow Zipf's law, so
// a few are in very many names, as in a real collection.
func collection(count int) []string {
	random := rand.New(rand.NewPCG(1, 2))
	vocabulary := make([]string, count/2)
	for i := range vocabulary {
		for range 2 + random.IntN(3) {
			vocabulary[i] += string([]byte{"bcdfghklmnprstvw"[random.IntN(16)], "aeiou"[random.IntN(5)]})
		}
		if i%20 == 19 {
			vocabulary[i] += "é"
		}
	}
	zipf := rand.NewZipf(random, 1.05, 2, uint64(len(vocabulary)-1))
	word := func() string { return vocabulary[zipf.Uint64()] }
	paths := make([]string, count)
	var artist, album string
	for i := range paths {
		if i%100 == 0 {
			artist = fmt.Sprint(word(), " ", vocabulary[i/100])
		}
		if i%20 == 0 {
			album = word() + " " + word()
		}
		paths[i] = filepath.Join(artist, album,
			fmt.Sprintf("%02d %s %s %s.%s", i%100, word(), word(), word(), []string{"mp3", "ogg"}[i/20%2]))
	}
	return paths
}

func entriesOf(paths []string) []*entry {
	entries, folder := make([]*entry, len(paths)), new(place)
	for i, path := range paths {
		if below := filepath.Dir(path); below != folder.below {
			folder = &place{below: strings.Clone(below)}
		}
		entries[i] = &entry{folder: folder, name: strings.Clone(filepath.Base(path)), index: uint32(i + 1)}
		entries[i].hash.Store(&wire.SHA1{byte(i), byte(i >> 8), byte(i >> 16), 1})
	}
	return entries
}

func publishNew(b *testing.B, entries []*entry) *Library {
	l, err := New(Config{})
	check(b, err)
	l.publish(entries)
	return l
}

func forEachSize(b *testing.B, run func(b *testing.B, paths []string)) {
	for _, count := range []int{10_000, 100_000, 1_000_000} {
		b.Run(fmt.Sprint(count), func(b *testing.B) { run(b, collection(count)) })
	}
}

// BenchmarkStart times New to the first search that finds a file, with 100,000 files on disk.
func BenchmarkStart(b *testing.B) {
	paths := collection(100_000)
	share, warm := fill(b, b.TempDir(), paths...), filepath.Join(b.TempDir(), "db")
	l := start(b, Config{Shares: []string{share}, Store: warm})
	l.awaitHashes()
	l.stop()
	measure := func(b *testing.B, store func() string) {
		for b.Loop() {
			l := start(b, Config{Shares: []string{share}, Store: store()})
			if l.Stats().Files != len(paths) || len(l.Search(wire.Text(paths[0]), 1)) != 1 {
				b.Fatalf("not searchable: %+v", l.Stats())
			}
			b.StopTimer()
			l.stop()
			b.StartTimer()
		}
	}
	b.Run("first", func(b *testing.B) { measure(b, func() string { return filepath.Join(b.TempDir(), "db") }) })
	b.Run("again", func(b *testing.B) { measure(b, func() string { return warm }) })
}

func heapInUse() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

// BenchmarkCatalog shows the time to index a name, and the memory to hold it with its hash.
func BenchmarkCatalog(b *testing.B) {
	forEachSize(b, func(b *testing.B, paths []string) {
		before := heapInUse()
		entries := entriesOf(paths)
		var l *Library
		for b.Loop() {
			l = publishNew(b, entries)
		}
		b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(paths)), "ns/name")
		b.ReportMetric((heapInUse()-before)/float64(l.Stats().Files), "B/name")
		runtime.KeepAlive(l)
		runtime.KeepAlive(paths)
	})
}

// BenchmarkSearch asks for up to 100 results with one to three words, some cut short. Those of a
// "present" query are from one name; those of a "mixed" one are each from another.
func BenchmarkSearch(b *testing.B) {
	forEachSize(b, func(b *testing.B, paths []string) {
		l, random := publishNew(b, entriesOf(paths)), rand.New(rand.NewPCG(3, 4))
		for _, kind := range []string{"present", "mixed"} {
			queries := make([]wire.Text, 4096)
			for i := range queries {
				path := paths[random.IntN(len(paths))]
				for range 1 + random.IntN(3) {
					if kind == "mixed" {
						path = paths[random.IntN(len(paths))]
					}
					words := strings.FieldsFunc(path, func(r rune) bool { return strings.ContainsRune(` ./\`, r) })
					word := []rune(words[random.IntN(len(words))])
					queries[i] += wire.Text(string(word[:min(len(word), 3+random.IntN(8))]) + " ")
				}
			}
			b.Run(kind, func(b *testing.B) { timeQueries(b, l, queries) })
		}
		b.Run("worst", func(b *testing.B) { timeQueries(b, l, []wire.Text{"mp3 ogg"}) })
	})
}

func timeQueries(b *testing.B, l *Library, queries []wire.Text) {
	var times []time.Duration
	found := 0
	for b.Loop() {
		begin := time.Now()
		found += len(l.Search(queries[len(times)%len(queries)], 100))
		times = append(times, time.Since(begin))
	}
	slices.Sort(times)
	b.ReportMetric(float64(times[len(times)/2]), "median-ns")
	b.ReportMetric(float64(times[len(times)*99/100]), "p99-ns")
	b.ReportMetric(float64(found)/float64(b.N), "results")
}
