package download_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
)

func TestEveryMannerOfServerDelivers(t *testing.T) {
	for _, manner := range manners {
		for _, size := range []int{0, 1, 1300 * kib} {
			t.Run(fmt.Sprint(manner, "/", size), func(t *testing.T) {
				inWorld(t, func(w *world) {
					data := content(1, size)
					one, other := &server{data: data, manner: manner}, &server{data: data, manner: manner}
					w.get(w.bareLink(one), data, time.Second)
					link := w.link(data, one, other)
					w.get(link, data, time.Second)
					link.Size = 0
					w.get(link, data, time.Second)
				})
			})
		}
	}
}

func TestFiveEqualSourcesAreFiveTimesOne(t *testing.T) {
	for _, manner := range []manner{partial, remainder, ignoresEnd, capped} {
		for _, sizeKnown := range []bool{true, false} {
			t.Run(fmt.Sprint(manner, "/", sizeKnown), func(t *testing.T) {
				inWorld(t, func(w *world) {
					data := content(1, 2*mib)
					link := w.link(data)
					for range 5 {
						link.Sources = append(link.Sources, w.host(&server{data: data, manner: manner, rate: 400 * kib, delay: 20 * time.Millisecond}))
					}
					if !sizeKnown {
						link.Size = 0
					}
					five := w.get(link, data, time.Minute)
					link.Sources = link.Sources[:1]
					if one := w.get(link, data, time.Minute); one.Seconds() < 4.5*five.Seconds() {
						w.Errorf("one source took %v, and five %v", one, five)
					}
				})
			})
		}
	}
}

func TestUnequalSourcesEndTogetherOnFewConnections(t *testing.T) {
	inWorld(t, func(w *world) {
		data := content(1, 4*mib)
		var servers []*server
		for _, rate := range []int{4, 60, 192, 768} { // together, 1 MiB a second
			servers = append(servers, &server{data: data, rate: rate * kib, delay: 20 * time.Millisecond})
		}
		w.get(w.link(data, servers...), data, 4400*time.Millisecond)
		w.running.Wait()
		for _, s := range servers {
			if s.connections > 3 {
				w.Errorf("%d connections to the source of %d bytes a second", s.connections, s.rate)
			}
		}
	})
}

func TestBadSourceCostsLittle(t *testing.T) {
	data := content(1, 2*mib)
	for name, test := range map[string]struct {
		bad   *server
		limit time.Duration // the two good sources alone take 2 s
	}{
		"crawls":         {&server{data: data, rate: 100}, 2200 * time.Millisecond},
		"dies":           {&server{data: data, rate: 512 * kib, diesAfter: 100 * kib}, 2200 * time.Millisecond},
		"hangs":          {&server{data: data, rate: 512 * kib, diesAfter: 600 * kib, hangs: true}, 3 * time.Second},
		"never answers":  {&server{data: data, delay: time.Hour}, 2400 * time.Millisecond},
		"is not there":   {nil, 2200 * time.Millisecond},
		"ignores Range":  {&server{data: data, rate: 512 * kib, manner: ignoresRange}, 2 * time.Second},
		"lies all along": {&server{data: spoiled(data, 1000), rate: 512 * kib}, 4 * time.Second},
		"lies seldom":    {&server{data: spoiled(data, 300*kib), rate: 512 * kib}, 6 * time.Second},
		"lies fast":      {&server{data: spoiled(data, 1000)}, 3 * time.Second},
		"is shorter":     {&server{data: data[:mib], rate: 512 * kib}, 4 * time.Second},
		"is longer":      {&server{data: content(2, 3*mib), rate: 512 * kib}, 2400 * time.Millisecond},
	} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, func(w *world) {
				good := func() *server { return &server{data: data, rate: 512 * kib, delay: 10 * time.Millisecond} }
				link := w.link(data, test.bad, good(), good())
				link.Size = 0
				w.get(link, data, test.limit)
				for i, s := range w.last.Progress().Sources {
					if blamed := strings.Contains(s.Error, "SHA-1"); blamed != (i == 0 && strings.HasPrefix(name, "lies")) {
						w.Errorf("source %d: %+v", i, s)
					}
				}
			})
		})
	}
}

func TestOneHonestSourceAmongAnyOthersSuffices(t *testing.T) {
	data := content(1, 400*kib)
	seeds := []uint64{501, 906, 1182} // here all that is not suspected crawls or keeps dropping out
	for seed := range uint64(40) {
		seeds = append(seeds, seed)
	}
	for _, seed := range seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			inWorld(t, func(w *world) {
				random := rand.New(rand.NewPCG(seed, 0))
				servers := make([]*server, 2+random.IntN(6))
				honest := random.IntN(len(servers))
				for i := range servers {
					s := &server{
						data: data, manner: manners[random.IntN(len(manners))],
						rate: 400 * kib << random.IntN(4), delay: time.Duration(random.IntN(80)) * time.Millisecond,
					}
					if servers[i] = s; i == honest {
						continue
					}
					switch random.IntN(6) {
					case 0, 1:
						s.data = spoiled(data, 100<<random.IntN(12))
					case 2:
						s.rate = 50
					case 3:
						s.data, s.diesAfter, s.hangs = spoiled(data, 50*kib), 1+random.IntN(200*kib), random.IntN(2) == 0
					case 4:
						s.cutAfter = 1 + random.IntN(50*kib)
					}
				}
				link := w.link(data, servers...)
				link.Size *= int64(random.IntN(2))
				w.get(link, data, 30*time.Second)
				if s := w.last.Progress().Sources[honest]; s.State == download.Failed {
					w.Errorf("the honest source: %+v", s)
				}
			})
		})
	}
}

func TestLiarsAloneGiveNoFile(t *testing.T) {
	inWorld(t, func(w *world) {
		data := content(1, 200*kib)
		link := w.link(data, &server{data: content(2, len(data)), rate: mib}, &server{data: content(3, len(data)), rate: mib}, &server{})
		link.Size = 0
		_, _, err := w.run(link, time.Minute)
		if err == nil || strings.Count(err.Error(), "does not match the SHA-1") != 3 {
			w.Errorf("got %v", err)
		}
		checkEmpty(w.T, w.Dir)
		checkEmpty(w.T, w.PartDir)
	})
}

func TestSourcesWithoutAHashAreNotMixed(t *testing.T) {
	inWorld(t, func(w *world) {
		data, other := content(1, mib), &server{data: content(2, mib)}
		link := w.bareLink(&server{data: data, rate: mib, fields: "X-Alt: 127.0.0.2\r\n"})
		link.Sources = append(link.Sources, w.host(other))
		if w.get(link, data, 2*time.Second); other.connections > 0 {
			w.Error("the second source was asked")
		}
	})
}

func TestSpareSourcesStepIn(t *testing.T) {
	inWorld(t, func(w *world) {
		data := content(1, kib)
		w.get(w.link(data, append(make([]*server, 40), &server{data: data})...), data, 10*time.Second)
	})
}

type player struct {
	bytes.Buffer
	times []time.Time // when each byte count in steps of 256 KiB was passed
}

func (p *player) Write(b []byte) (int, error) {
	for len(p.times) < (p.Len()+len(b))/(256*kib) {
		p.times = append(p.times, time.Now())
	}
	return p.Buffer.Write(b)
}

func TestStreamComesInOrderAndKeepsUp(t *testing.T) {
	inWorld(t, func(w *world) {
		data, out := content(1, 4*mib), new(player)
		w.Stream = struct{ *player }{out}
		link := w.link(data, &server{data: data, rate: 100}, &server{data: data, rate: 256 * kib}, &server{data: data, rate: 256 * kib})
		began := time.Now()
		if path, _, err := w.run(link, 9*time.Second); err != nil || path != "" || !bytes.Equal(out.Bytes(), data) {
			w.Fatalf("got %d bytes, %q, %v", out.Len(), path, err)
		}
		for i, at := range out.times {
			if late := at.Sub(began) - time.Duration(i+1)*time.Second/2; late > 2*time.Second {
				w.Errorf("step %d came %v late", i, late)
			}
		}
		checkEmpty(w.T, w.Dir)
		checkEmpty(w.T, w.PartDir)
	})
}

func TestWrongStreamIsReported(t *testing.T) {
	inWorld(t, func(w *world) {
		data := content(1, mib)
		w.Stream = new(bytes.Buffer)
		_, _, err := w.run(w.link(data, &server{data: spoiled(data, mib), rate: mib}), time.Minute)
		if err == nil || !strings.Contains(err.Error(), "streamed does not match") {
			w.Errorf("got %v", err)
		}
	})
}

// BenchmarkFiveSources reports how many times as fast five sources are as one, over loopback TCP.
func BenchmarkFiveSources(b *testing.B) {
	for _, size := range []int{2 * mib, 8 * mib} {
		b.Run(fmt.Sprint(size/mib, "MiB"), func(b *testing.B) {
			data := content(1, size)
			link := new(world).link(data)
			for range 5 {
				link.Sources = append(link.Sources, (&server{data: data, rate: mib}).listen(b))
			}
			seconds := func(sources []filelink.Source) float64 {
				link := link
				link.Sources = sources
				began := time.Now()
				if _, err := download.New(link, download.Options{Dir: b.TempDir()}).Run(b.Context()); err != nil {
					b.Fatal(err)
				}
				return time.Since(began).Seconds()
			}
			var one, five float64
			for b.Loop() {
				one, five = one+seconds(link.Sources[:1]), five+seconds(link.Sources)
			}
			b.ReportMetric(one/five, "times-one")
		})
	}
}
