package download_test

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/files/download"
	"github.com/filbert-p2p/filbert/node/internal/files/tiger"
	"github.com/filbert-p2p/filbert/node/wire"
)

const block = 128 * kib // of the files here, whose sizes are powers of two

func treeOf(data []byte) tiger.Tree {
	tree, _ := tiger.Read(bytes.NewReader(data), int64(len(data))) // it cannot fail
	return tree
}

// counting has the world count the bytes of files that arrive.
func (w *world) counting() *atomic.Int64 {
	n := new(atomic.Int64)
	w.Received = func(bytes int) { n.Add(int64(bytes)) }
	return n
}

// dropped returns the numbers of the sources that have failed.
func (w *world) dropped() (numbers []int) {
	for i, s := range w.last.Progress().Sources {
		if s.State == download.Failed {
			numbers = append(numbers, i)
		}
	}
	return numbers
}

func TestLiarLosesItsBlockAndIsDropped(t *testing.T) {
	data := content(1, 8*mib)
	tree, often, seldom := treeOf(data), spoiled(data, 1000), spoiled(data, 500*kib)
	for name, test := range map[string]struct {
		liar  *server
		extra int64 // bytes that may come twice, besides those where two sources meet at the end
	}{
		"names the true tree": {&server{data: often, tree: tree, rate: 2 * mib}, 2 * block},
		"names none":          {&server{data: often, rate: 2 * mib}, 2 * block},
		"lies seldom":         {&server{data: seldom, rate: 2 * mib}, 2 * block},
		"is first and fast":   {&server{data: often}, mib + 2*block},
		"ignores Range":       {&server{data: often, rate: 2 * mib, manner: ignoresRange}, 3 * block},
		"sends only crumbs":   {&server{data: often, rate: 2 * mib, cutAfter: 20 * kib}, 5 * block},
	} {
		for _, trusted := range []bool{true, false} {
			t.Run(fmt.Sprint(name, "/", trusted), func(t *testing.T) {
				inWorld(t, func(w *world) {
					liar := &server{data: test.liar.data, tree: test.liar.tree, rate: test.liar.rate, manner: test.liar.manner, cutAfter: test.liar.cutAfter}
					link, received := w.link(data, liar), w.counting()
					for range 4 {
						link.Sources = append(link.Sources, w.host(&server{data: data, tree: tree, rate: 2 * mib, delay: 20 * time.Millisecond}))
					}
					if trusted {
						link.Tiger = tree.Root()
					}
					w.get(link, data, 1800*time.Millisecond)
					p := w.last.Progress()
					if extra := received.Load() - int64(len(data)); extra > test.extra+block || fmt.Sprint(w.dropped()) != "[0]" || p.Lost == 0 {
						w.Errorf("%d bytes came twice: %+v", extra, p)
					}
					if want := map[bool]string{true: "link", false: "source"}[trusted]; p.Tree != want || p.Checked != p.Size {
						w.Errorf("got %+v", p)
					}
				})
			})
		}
	}
}

func TestFalseTreeGetsNoHonestSourceDropped(t *testing.T) {
	data := content(1, 2*mib)
	tree := treeOf(data)
	for lie, wrong := range map[string][]byte{"all false": spoiled(data, 1000), "one block false": spoiled(data, 2*mib)} {
		falseTree := treeOf(wrong)
		for conduct, liar := range map[string]func() *server{
			"sends to match":   func() *server { return &server{data: wrong, tree: falseTree} },
			"crawls":           func() *server { return &server{data: wrong, tree: falseTree, rate: 20 * kib} },
			"leaves":           func() *server { return &server{data: wrong, tree: falseTree, diesAfter: 40 * kib} },
			"sends true bytes": func() *server { return &server{data: data, tree: falseTree, rate: mib} },
		} {
			for _, honest := range []struct {
				count int
				tree  tiger.Tree
			}{{1, tiger.Tree{}}, {1, tree}, {4, tiger.Tree{}}, {4, tree}} {
				t.Run(fmt.Sprint(lie, "/", conduct, "/", honest.count, !honest.tree.IsZero()), func(t *testing.T) {
					inWorld(t, func(w *world) {
						first := liar()
						link := w.link(data, first)
						for range honest.count {
							link.Sources = append(link.Sources, w.host(&server{data: data, tree: honest.tree, rate: 512 * kib, delay: 1700 * time.Millisecond}))
						}
						w.get(link, data, 3*time.Minute)
						if dropped := w.dropped(); len(dropped) > 0 && dropped[len(dropped)-1] > 0 {
							w.Errorf("dropped %v: %+v", dropped, w.last.Progress())
						}
						if w.running.Wait(); conduct != "crawls" && !strings.Contains(first.requests[1].Line, "/tree") {
							w.Errorf("the liar was not asked for its tree: %v", first.requests)
						}
					})
				})
			}
		}
	}
}

func TestOneHonestSourceAmongAnyTreesSuffices(t *testing.T) {
	data := content(1, 512*kib)
	versions := [][]byte{data, spoiled(data, 1000), spoiled(data, 400*kib)}
	trees := []tiger.Tree{treeOf(data), {}, treeOf(versions[1]), treeOf(versions[2])}
	for seed := range uint64(*treeSeeds) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			inWorld(t, func(w *world) {
				random := rand.New(rand.NewPCG(seed, 0))
				servers := make([]*server, 2+random.IntN(5))
				honest := random.IntN(len(servers))
				for i := range servers {
					s := &server{
						data: data, tree: trees[random.IntN(2)], manner: manners[random.IntN(len(manners))],
						rate: 400 * kib << random.IntN(4), delay: time.Duration(random.IntN(80)) * time.Millisecond,
					}
					if servers[i] = s; i == honest {
						continue
					}
					s.data, s.tree = versions[random.IntN(3)], trees[random.IntN(4)]
					switch random.IntN(5) {
					case 0:
						s.rate = 50
					case 1:
						s.diesAfter, s.hangs = 1+random.IntN(200*kib), random.IntN(2) == 0
					case 2:
						s.cutAfter = 1 + random.IntN(50*kib)
					}
				}
				link := w.link(data, servers...)
				if link.Size *= int64(random.IntN(2)); random.IntN(3) == 0 {
					link.Tiger = trees[0].Root()
				}
				w.get(link, data, 2*time.Minute)
				if s := w.last.Progress().Sources[honest]; s.State == download.Failed {
					w.Errorf("the honest source: %+v", s)
				}
			})
		})
	}
}

var treeSeeds = flag.Int("tree-seeds", 40, "how many mixes of sources and trees to try")

func TestEarlierRunsBytesAreCheckedAndNotLostToAFalseTree(t *testing.T) {
	data := content(1, 2*mib)
	wrong := spoiled(data, 1000)
	for name, test := range map[string]struct {
		damaged bool
		tree    tiger.Tree
	}{"one is damaged": {true, treeOf(data)}, "the tree is false": {false, treeOf(wrong)}} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, func(w *world) {
				link := w.link(data, &server{data: data, rate: mib})
				w.interrupt(link, 1500*time.Millisecond)
				missing := int64(len(data)) - w.last.Progress().Done
				link.Sources = nil
				if test.damaged {
					part, err := os.OpenFile(filepath.Join(w.PartDir, download.Key(link), "data"), os.O_WRONLY, 0)
					if err != nil {
						w.Fatal(err)
					}
					_, _ = part.WriteAt([]byte("rot"), 300*kib)
					part.Close()
				} else {
					link = link.With(w.host(&server{data: wrong, tree: test.tree, diesAfter: 1}))
					test.tree = tiger.Tree{}
				}
				received := w.counting()
				w.get(link.With(w.host(&server{data: data, tree: test.tree, rate: mib, delay: 50 * time.Millisecond})), data, time.Minute)
				if got := received.Load(); got > missing+3*block {
					w.Errorf("fetched %d bytes, where %d were missing", got, missing)
				}
			})
		})
	}
}

func TestLinkWithAWrongRoot(t *testing.T) {
	inWorld(t, func(w *world) {
		data, other := content(1, mib), content(2, mib)
		var log strings.Builder
		w.Log = zerolog.New(zerolog.SyncWriter(&log))
		link := w.link(data, &server{data: data, tree: treeOf(data), rate: mib})
		link.Tiger = treeOf(other).Root()
		if w.get(link, data, time.Minute); !strings.Contains(log.String(), "another Tiger root than the link") || len(w.dropped()) > 0 {
			w.Errorf("dropped %v, and logged %s", w.dropped(), &log)
		}
		link.Sources[0] = w.host(&server{data: other, tree: treeOf(other), rate: mib})
		if _, _, err := w.run(link, time.Minute); !errors.Is(err, download.ErrContradiction) || len(w.dropped()) > 0 {
			w.Errorf("dropped %v, and got %v", w.dropped(), err)
		}
	})
}

func TestRootThatComesLateIsTrusted(t *testing.T) {
	inWorld(t, func(w *world) {
		data := content(1, 2*mib)
		tree := treeOf(data)
		d := download.New(w.link(data, &server{data: spoiled(data, 1000), rate: mib}, &server{data: data, tree: tree, rate: 256 * kib}), w.Options)
		w.last = d
		w.running.Go(func() { _, _ = d.Run(w.Context()) })
		time.Sleep(2 * time.Second)
		if s := d.Progress().Sources[0]; s.State != download.Idle || !strings.Contains(s.Error, "set aside") {
			w.Errorf("under a claim: %+v", s)
		}
		d.Trust(tree.Root())
		if time.Sleep(time.Second); fmt.Sprint(w.dropped()) != "[0]" {
			w.Errorf("under the user's root: %+v", d.Progress())
		}
	})
}

func TestDiskThatSpoilsCheckedBytesBlamesNoOne(t *testing.T) {
	inWorld(t, func(w *world) {
		data := content(1, mib)
		link := w.link(data, &server{data: data, tree: treeOf(data), rate: mib})
		time.AfterFunc(700*time.Millisecond, func() {
			part, _ := os.OpenFile(filepath.Join(w.PartDir, download.Key(link), "data"), os.O_WRONLY, 0)
			_, _ = part.WriteAt([]byte("rot"), 9)
			part.Close()
		})
		received := w.counting()
		if w.get(link, data, time.Minute); received.Load() != mib+block || len(w.dropped()) > 0 {
			w.Errorf("fetched %d bytes, and dropped %v", received.Load(), w.dropped())
		}
	})
}

func TestStreamGetsOnlyCheckedBytes(t *testing.T) {
	inWorld(t, func(w *world) {
		data, out := content(1, 2*mib), new(bytes.Buffer)
		w.Stream = out
		link := w.link(data, &server{data: spoiled(data, 1000)}, &server{data: data, tree: treeOf(data), rate: mib, delay: 50 * time.Millisecond})
		if _, _, err := w.run(link, 4*time.Second); err != nil || !bytes.Equal(out.Bytes(), data) {
			w.Errorf("got %d bytes, %v", out.Len(), err)
		}
	})
}

func TestSourceWithABadTreeStillDelivers(t *testing.T) {
	data := content(1, 512*kib)
	tree := treeOf(data)
	for name, answer := range map[string]string{
		"missing":  "HTTP/1.1 404 No\r\nContent-Length: 0\r\n\r\n",
		"junk":     "HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\njunk",
		"too long": "HTTP/1.1 200 OK\r\nContent-Length: 9000000\r\n\r\n" + strings.Repeat("x", mib+1),
	} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, func(w *world) {
				var asked atomic.Int32
				s := &server{data: data, tree: tree, answer: func(_ int, request wire.Head) string {
					if !strings.Contains(request.Line, "/tree") {
						return ""
					}
					asked.Add(1)
					return answer
				}}
				if w.get(w.link(data, s), data, 10*time.Second); asked.Load() != 2 || w.last.Progress().Tree != "" {
					w.Errorf("asked %d times: %+v", asked.Load(), w.last.Progress())
				}
			})
		})
	}
}

func TestTreeThatLimeWireMakesLateIsTaken(t *testing.T) {
	inWorld(t, func(w *world) {
		data := content(1, mib)
		s, tree := &server{data: data, rate: 100 * kib, fields: "Server: LimeWire/4.9\r\n"}, treeOf(data)
		s.answer = func(n int, _ wire.Head) string {
			if n == 3 {
				s.tree = tree
			}
			return ""
		}
		if w.get(w.link(data, s), data, 11*time.Second); w.last.Progress().Checked != mib {
			w.Errorf("got %+v", w.last.Progress())
		}
	})
}

func TestCoarseTreeGivesWayToAFinerOne(t *testing.T) {
	inWorld(t, func(w *world) {
		data := content(1, 2*mib)
		fine := treeOf(data)
		coarse, err := tiger.NewTree(fine.Size(), fine.Levels()[0])
		if err != nil {
			w.Fatal(err)
		}
		link := w.link(data, &server{data: data, tree: coarse, rate: 512 * kib}, &server{data: data, tree: fine, rate: 512 * kib, delay: 100 * time.Millisecond})
		ctx, cancel := context.WithTimeout(w.Context(), 1500*time.Millisecond)
		defer cancel()
		d := download.New(link, w.Options)
		if _, _ = d.Run(ctx); d.Progress().Checked < 4*block {
			w.Errorf("got %+v", d.Progress())
		}
	})
}
