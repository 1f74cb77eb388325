package searches

import (
	"cmp"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/bench/internal/topology"
	"github.com/filbert-p2p/filbert/node/wire"
)

// title is what a search asks for: its rank by popularity, from 0.
type title int32

// file is one leaf's copy of a title.
type file struct {
	id    int
	title title
	leaf  *leaf
	novel bool // it has a hash of its own, where the other copies of its title have one in common
}

// leaf holds a seat from one time to another. The seats of a hub are numbered in a row.
type leaf struct {
	id, seat    int
	comes, goes time.Duration
	files       []*file
}

// act is a leaf's search, or its coming.
type act struct {
	at       time.Duration
	seat     int
	wanted   title
	newcomer *leaf
}

// workload is the same for every way, and none changes it.
type workload struct {
	Options
	graph      *topology.Graph
	linkDelays []time.Duration // by pair of arcs
	seatDelays []time.Duration
	founders   []*leaf // by seat
	leaves     []*leaf // by id
	files      []*file // by id
	acts       []act

	random     *rand.Rand
	popularity []float64 // by title, with that of all before it
}

func newWorkload(o Options) *workload {
	w := &workload{Options: o, random: rand.New(rand.NewPCG(o.Seed, 0))}
	w.graph = topology.Random(o.Hubs, o.Degree, w.random)
	w.linkDelays, w.seatDelays = w.delays(len(w.graph.To)/2), w.delays(o.Hubs*o.Leaves)
	sum := 0.0
	for rank := range o.Titles {
		sum += math.Pow(float64(rank+1), -o.Zipf)
		w.popularity = append(w.popularity, sum)
	}
	end := o.WarmUp + o.Duration
	for seat := range o.Hubs * o.Leaves {
		l := w.newLeaf(seat, 0)
		for w.founders = append(w.founders, l); l.goes < end; {
			l = w.newLeaf(seat, l.goes)
			w.acts = append(w.acts, act{at: l.comes, seat: seat, newcomer: l})
		}
		for at := w.gap(o.QueryInterval); at < end; at += w.gap(o.QueryInterval) {
			w.acts = append(w.acts, act{at: at, seat: seat, wanted: w.pick()})
		}
	}
	slices.SortStableFunc(w.acts, func(a, b act) int { return cmp.Compare(a.at, b.at) })
	return w
}

func (w *workload) delays(count int) (delays []time.Duration) {
	for range count {
		delays = append(delays, time.Duration((0.5+w.random.Float64())*float64(w.Delay)).Round(tick))
	}
	return delays
}

func (w *workload) gap(mean time.Duration) time.Duration {
	return time.Duration(w.random.ExpFloat64()*float64(mean)).Round(tick) + tick
}

func (w *workload) pick() title {
	rank, _ := slices.BinarySearch(w.popularity, w.random.Float64()*w.popularity[len(w.popularity)-1])
	return title(rank)
}

// newLeaf shares a title once, however often it draws it.
func (w *workload) newLeaf(seat int, comes time.Duration) *leaf {
	l := &leaf{id: len(w.leaves), seat: seat, comes: comes, goes: math.MaxInt64}
	if w.leaves = append(w.leaves, l); w.Stay > 0 {
		l.goes = comes + w.gap(w.Stay)
	}
	titles := make([]title, w.Shares)
	for i := range titles {
		titles[i] = w.pick()
	}
	slices.Sort(titles)
	for _, t := range slices.Compact(titles) {
		f := &file{id: len(w.files), title: t, leaf: l, novel: comes > 0 && w.random.IntN(100) < w.NewFiles}
		l.files, w.files = append(l.files, f), append(w.files, f)
	}
	return l
}

// words are of one length for all titles, so all queries are of one size, and all hits.
func (t title) words() string {
	word := []byte("aaaaaaaa")
	for i, rest := 0, int(t); rest > 0; i, rest = i+1, rest/26 {
		word[i] += byte(rest % 26)
	}
	return "ballad of " + string(word)
}

func (t title) fileName() string { return t.words() + ".ogg" }

func guid(serial int) (id wire.GUID) {
	binary.LittleEndian.PutUint64(id[:], uint64(serial)+1)
	return id
}

func (t title) query(search int) wire.Message {
	payload := wire.Query{Flags: wire.QueryHasFlags, Text: wire.Text(t.words())}.Append(nil)
	return wire.Header{GUID: guid(search), Type: wire.TypeQuery, TTL: maxReach}.Append(nil, payload)
}

// hit is of the size that a Filbert's is. Its servent id is the file's, which a cache does not mind.
func (f *file) hit() wire.Message {
	var hash wire.SHA1
	if binary.LittleEndian.PutUint32(hash[:], uint32(f.title)+1); f.novel {
		binary.LittleEndian.PutUint32(hash[4:], uint32(f.id)+1)
	}
	hit := wire.Hit{
		Addr: host(f.leaf.id), Speed: 1000, Servent: guid(f.id),
		Trailer: wire.Trailer{Vendor: "FILB", Proxies: wire.Proxies{host(1)}}.Bytes(),
		Results: []wire.Result{wire.NewResult(uint32(f.id), wire.Text(f.title.fileName()), 4<<20, hash).WithTiger(wire.Tiger{1})},
	}
	return wire.Header{Type: wire.TypeHit, TTL: maxReach}.Append(nil, hit.Payloads(wire.MaxPayload)[0])
}

func (w *workload) fileIn(hit wire.Message) *file {
	return w.files[binary.LittleEndian.Uint64(hit[len(hit)-len(wire.GUID{}):])-1]
}

func host(serial int) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, byte(serial >> 16), byte(serial >> 8), byte(serial)}), 6346)
}
