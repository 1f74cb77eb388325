package flowctl_test

import (
	"encoding/binary"
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/wire"
)

var epoch = time.Unix(0, 0)

func at(seconds float64) time.Time { return epoch.Add(time.Duration(seconds * float64(time.Second))) }

var typeOf = [flowctl.Classes]wire.Type{wire.TypeQRP, wire.TypePush, wire.TypeHit, wire.TypeQuery, wire.TypeQuery, wire.TypePong, wire.TypePing}

// messages returns count messages of size bytes, numbered from first.
func messages(class flowctl.Class, first, count, size int) (data []byte) {
	for id := first; id < first+count; id++ {
		h := wire.Header{Type: typeOf[class], Hops: uint8(class)}
		binary.BigEndian.PutUint64(h.GUID[:], uint64(id))
		data = h.Append(data, make([]byte, size-wire.HeaderSize))
	}
	return data
}

// send takes one write, and returns the numbers of its messages.
func send(q *flowctl.Queue, now time.Time, limit int) (ids []int) {
	data := slices.Concat(q.Take(now, limit)...)
	if len(data) > 0 {
		q.Wrote(now, len(data))
	}
	for m := range wire.Messages(data) {
		ids = append(ids, int(binary.BigEndian.Uint64(m)))
	}
	return ids
}

type ledger struct{ sent, lost int }

func (l *ledger) Sent(_ flowctl.Class, _ wire.Kind, count, _ int, _ time.Duration) { l.sent += count }
func (l *ledger) Lost(_ wire.Kind, count int, _ flowctl.Loss)                      { l.lost += count }

// model is the rules for all but pings and pongs, written as slowly and plainly as can be.
type model []modelled

type modelled struct {
	class            flowctl.Class
	id, size, volume int
	at               time.Time
}

func (m model) charged() (bytes int) {
	for _, x := range m {
		if x.class != flowctl.Control {
			bytes += x.size
		}
	}
	return bytes
}

// shed expects m in send order.
func (m model) shed(limit int) model {
	for m.charged() > limit {
		victim := len(m) - 1
		if class := m[victim].class; class != flowctl.Hit {
			victim = slices.IndexFunc(m, func(x modelled) bool { return x.class == class })
		}
		m = slices.Delete(m, victim, victim+1)
	}
	return m
}

func TestQueueAgreesWithAPlainModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const limit = 1500
		var want model
		var books ledger
		now, next := epoch, 0
		q := flowctl.New(now, flowctl.Config{Limit: limit, Observer: &books})
		t.Repeat(map[string]func(*rapid.T){
			"add": func(t *rapid.T) {
				class := flowctl.Class(rapid.IntRange(0, int(flowctl.Query)).Draw(t, "class"))
				count, size, volume := rapid.IntRange(1, 4).Draw(t, "count"), rapid.IntRange(23, 200).Draw(t, "size"), 0
				if class == flowctl.Hit {
					volume = rapid.IntRange(0, 5).Draw(t, "volume")
					q.AddHits(now, messages(class, next, count, size), count, uint32(volume))
				} else {
					q.Add(now, class, messages(class, next, count, size), count)
				}
				for range count {
					want, next = append(want, modelled{class, next, size, volume, now}), next+1
				}
				slices.SortStableFunc(want, func(a, b modelled) int { return 10*(int(a.class)-int(b.class)) + a.volume - b.volume })
				want = want.shed(limit)
			},
			"wait": func(t *rapid.T) {
				now = now.Add(time.Duration(rapid.IntRange(0, 3000).Draw(t, "ms")) * time.Millisecond)
				q.Check(now)
				want = slices.DeleteFunc(want, func(x modelled) bool { return x.class >= flowctl.OwnQuery && now.Sub(x.at) > 5*time.Second })
			},
			"send": func(t *rapid.T) {
				room := rapid.IntRange(1, 600).Draw(t, "room")
				got := send(q, now, room)
				if len(got) == 0 && len(want) > 0 {
					t.Fatal("nothing was taken")
				}
				for i, id := range got {
					if room -= want[i].size; id != want[i].id || room < 0 && i > 0 {
						t.Fatalf("sent %v with %d bytes to spare, from %v", got, room, want)
					}
				}
				want = want[len(got):]
			},
			"": func(t *rapid.T) {
				if got := q.Bytes() - q.ClassBytes(flowctl.Control); got != want.charged() || books.sent+books.lost+len(want) != next {
					t.Fatalf("%d bytes wait, %+v of %d; the model has %v", got, books, next, want)
				}
			},
		})
	})
}

func TestQueuesStayWithinTheirBounds(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const limit, total, allowance = 3000, 8000, 393
		pool, added := flowctl.NewPool(total), 0
		var books ledger
		var queues []*flowctl.Queue
		for range 5 {
			queues = append(queues, flowctl.New(epoch, flowctl.Config{Limit: limit, Pool: pool, Observer: &books}))
		}
		for range 200 {
			q := queues[rapid.IntRange(0, 4).Draw(t, "queue")]
			class, count := flowctl.Class(rapid.IntRange(1, int(flowctl.Ping)).Draw(t, "class")), rapid.IntRange(1, 30).Draw(t, "count")
			var before [flowctl.Classes]int
			for c := range class {
				before[c] = q.ClassBytes(c)
			}
			q.Add(epoch, class, messages(class, 0, count, 37), count)
			added += count
			for c := range class {
				if q.ClassBytes(c) != before[c] {
					t.Fatalf("a %v displaced a %v", class, c)
				}
			}
			if q.Bytes() > limit+allowance || pool.Bytes() > total+5*allowance {
				t.Fatalf("%d bytes in one queue, %d in all", q.Bytes(), pool.Bytes())
			}
		}
		for _, q := range queues {
			q.Close()
		}
		if pool.Bytes() != 0 || books.lost != added {
			t.Fatalf("after closing, %d bytes are pooled and %d of %d messages lost", pool.Bytes(), books.lost, added)
		}
	})
}

func TestAllowanceSurvivesAndPassesQueriesOnly(t *testing.T) {
	q := flowctl.New(epoch, flowctl.Config{Limit: 1000})
	q.Add(epoch, flowctl.Pong, messages(flowctl.Pong, 100, 20, 37), 20)
	q.Add(epoch, flowctl.Query, messages(flowctl.Query, 200, 50, 100), 50)
	if got := q.ClassBytes(flowctl.Pong); got != 370 {
		t.Fatalf("%d bytes of pongs were kept, want 370", got)
	}
	if got := send(q, at(0.9), 100); got[0] != 240 {
		t.Errorf("before a second: sent %v, want the oldest query left", got)
	}
	q.AddHits(at(1), messages(flowctl.Hit, 300, 1, 100), 1, 0)
	if got := send(q, at(1), 600); !slices.Equal(got, []int{300, 110, 111, 112, 113, 114, 115, 116, 117, 118, 119, 241}) {
		t.Errorf("after a second: sent %v, want the hit, the pongs, a query", got)
	}
	q.Add(at(1), flowctl.Pong, messages(flowctl.Pong, 400, 1, 37), 1)
	if got := send(q, at(2.5), 100); got[0] != 242 {
		t.Errorf("a second allowance in one period: sent %v", got)
	}
	if q.Check(at(4.1)); q.ClassBytes(flowctl.Pong) != 0 {
		t.Error("a pong outlived its period")
	}
}

func TestControlLaneIsBounded(t *testing.T) {
	var books ledger
	q := flowctl.New(epoch, flowctl.Config{Observer: &books})
	for range 70 {
		q.Add(epoch, flowctl.Control, messages(flowctl.Control, 0, 1, 1024), 1)
	}
	if q.Bytes() != flowctl.ControlLimit || books.lost != 6 {
		t.Errorf("%d bytes wait and %d messages were lost", q.Bytes(), books.lost)
	}
}

func TestOnlyWholeMessagesCountAsSent(t *testing.T) {
	var books ledger
	q := flowctl.New(epoch, flowctl.Config{Observer: &books})
	q.Add(epoch, flowctl.Query, messages(flowctl.Query, 0, 5, 100), 5)
	q.Take(epoch, math.MaxInt)
	for i, n := range []int{99, 1, 150} {
		if q.Wrote(epoch, n); books.sent != i {
			t.Errorf("step %d: %d sent", i, books.sent)
		}
	}
	if q.Close(); books.lost != 3 {
		t.Errorf("%d lost, want 3", books.lost)
	}
}

func TestWritesFollowTheLinksSpeed(t *testing.T) {
	q := flowctl.New(epoch, flowctl.Config{})
	write := func(now time.Time) int {
		q.Add(now, flowctl.Query, messages(flowctl.Query, 0, 300, 1000), 300)
		return 1000 * len(send(q, now, math.MaxInt))
	}
	size := 0
	for i := range 50 {
		size = write(at(float64(i) / 1000))
	}
	if size < 250_000 {
		t.Errorf("a fast link's write holds %d bytes", size)
	}
	if size = write(at(1)); size != 65_000 {
		t.Errorf("after a pause its write holds %d bytes", size)
	}
	q.Wrote(at(2), len(slices.Concat(q.Take(at(1), math.MaxInt)...)))
	if size = write(at(3)); size > 2048 {
		t.Errorf("after a stall a write holds %d bytes", size)
	}
}

func TestClogCountsFromTheLastProgress(t *testing.T) {
	q := flowctl.New(epoch, flowctl.Config{MayBeSilent: true})
	q.AddHits(epoch, messages(flowctl.Hit, 0, 1, 1000), 1, 0)
	if got := q.Check(at(30)); got != flowctl.Sound {
		t.Errorf("held back by our own limit: %v", got)
	}
	q.Take(at(30), math.MaxInt)
	q.Wrote(at(39), 1)
	if early, late := q.Check(at(48)), q.Check(at(49)); early == flowctl.Clogged || late != flowctl.Clogged {
		t.Errorf("got %v, then %v", early, late)
	}
}

func TestFullWriteCutsNoRun(t *testing.T) {
	q := flowctl.New(epoch, flowctl.Config{})
	for i := range 100 {
		q.Add(epoch, flowctl.Query, messages(flowctl.Query, 0, 100, 100), 100)
		if sent := send(q, epoch, 25_000); i > 50 && len(sent) != 100 {
			t.Fatalf("a fast link's write holds %d queries", len(sent))
		}
	}
	for range 3 {
		q.Add(epoch, flowctl.Query, messages(flowctl.Query, 0, 100, 100), 100)
	}
	if sent := send(q, epoch, 25_000); len(sent) != 200 {
		t.Errorf("%d queries, want two whole runs", len(sent))
	}
}

func TestTinyMessagesAreChargedForTheirKeeping(t *testing.T) {
	for _, fifo := range []bool{false, true} {
		pool := flowctl.NewPool(1 << 20)
		q := flowctl.New(epoch, flowctl.Config{Pool: pool, FIFO: fifo})
		for range 20_000 {
			q.Add(epoch, flowctl.Push, messages(flowctl.Push, 0, 1, 32), 1)
		}
		if kept := pool.Bytes() / 32; kept != 3<<20/8/(32+128) {
			t.Errorf("%d are kept in three eighths of a MiB", kept)
		}
	}
}
