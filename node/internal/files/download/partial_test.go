package download_test

import (
	"bufio"
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download"
	"github.com/filbert-p2p/filbert/node/internal/files/download/span"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/internal/files/library"
	"github.com/filbert-p2p/filbert/node/internal/files/swarm"
	"github.com/filbert-p2p/filbert/node/internal/files/upload"
	"github.com/filbert-p2p/filbert/node/wire"
)

// member is a node's two sides: a shelf, and the real server of it.
type member struct {
	addr   netip.AddrPort
	shelf  *swarm.Shelf
	server *upload.Server
	sent   atomic.Int64
}

func (w *world) member(n int, limits upload.Limits) *member {
	m := &member{addr: netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 1, 0, byte(n)}), 6346)}
	m.shelf = &swarm.Shelf{Offers: func(string) bool { return true }, OwnAddr: func(netip.Addr) netip.AddrPort { return m.addr }}
	empty, err := library.New(library.Config{})
	if err != nil {
		w.Fatal(err)
	}
	m.server = upload.New(upload.Config{Limits: limits, Library: empty, Shelf: m.shelf, Agent: "Filbert", Sent: func(n int) { m.sent.Add(int64(n)) }})
	return m
}

func (w *world) dialAmong(members []*member, from *member) func(context.Context, string) (net.Conn, error) {
	return func(_ context.Context, addr string) (net.Conn, error) {
		i := slices.IndexFunc(members, func(m *member) bool { return m.addr.String() == addr })
		if i < 0 || members[i] == from {
			w.Errorf("%v dialled %s", from.addr, addr)
			return nil, syscall.ECONNREFUSED
		}
		near, far := net.Pipe()
		w.running.Go(func() {
			r := bufio.NewReader(far)
			if first, err := wire.ReadHead(r); err == nil {
				members[i].server.Serve(w.Context(), pipe{far, from.addr}, r, first)
			}
		})
		return pipe{near, members[i].addr}, nil
	}
}

func TestTenDownloadersOfOneSlowSourceHelpEachOther(t *testing.T) {
	inWorld(t, func(w *world) {
		const rate = 256 * kib
		data := content(1, 4*mib)
		link, path := w.link(data), filepath.Join(w.TempDir(), "file.bin")
		if err := os.WriteFile(path, data, 0o600); err != nil {
			w.Fatal(err)
		}
		seed := w.member(0, upload.Limits{Rate: rate, Slots: 4})
		seed.shelf.Finish(link.SHA1, path, treeOf(data))
		link.Sources = []filelink.Source{{Addr: seed.addr.String()}}
		members := []*member{seed}
		for n := range 10 {
			members = append(members, w.member(n+1, upload.Limits{Slots: 4}))
		}
		began := time.Now()
		var downloads sync.WaitGroup
		for n, m := range members[1:] {
			d := download.New(link, download.Options{Dir: w.TempDir(), Shelf: m.shelf, Seed: uint64(n), Network: download.Network{Dial: w.dialAmong(members, m)}})
			downloads.Go(func() {
				if _, err := d.Run(w.Context()); err != nil || d.Progress().Lost > 0 {
					w.Errorf("%v: %+v", err, d.Progress())
				}
			})
		}
		downloads.Wait()
		took, alone := time.Since(began), 10*time.Duration(len(data)/rate)*time.Second
		w.Logf("took %v, against %v; the source sent %.2f copies", took, alone, float64(seed.sent.Load())/float64(len(data)))
		if took > alone/4 {
			w.Error("that is too slow")
		}
	})
}

// having answers as a servent with some parts of data, as has says at the time.
func having(data []byte, has func() span.Set) *server {
	return &server{answer: func(_ int, request wire.Head) string {
		first, last := int64(0), int64(len(data)-1)
		_, _ = fmt.Sscanf(request.Get("Range"), "bytes=%d-%d", &first, &last) // what is absent keeps its default
		head := wire.Head{Line: "HTTP/1.1 416 Not yet"}
		head.Add("Server", "Filbert")
		swarm.AddRanges(&head, has(), 0)
		part := has().Within(span.Span{Start: first, End: last + 1}).First() // perhaps not from the first byte on
		if !part.Empty() {
			head.Line = "HTTP/1.1 206 OK"
			head.Add("Content-Range", fmt.Sprintf("bytes %d-%d/%d", part.Start, part.End-1, len(data)))
		}
		head.Add("Content-Length", fmt.Sprint(part.Len()))
		return string(head.Bytes()) + string(data[part.Start:part.End])
	}}
}

func TestFileIsPutTogetherFromParts(t *testing.T) {
	for _, size := range []int64{0, mib} {
		inWorld(t, func(w *world) {
			data, began := content(1, mib), time.Now()
			ends := having(data, func() span.Set { return span.Set{{Start: 100 * kib, End: 300 * kib}, {Start: 700 * kib, End: mib}} })
			late := having(data, func() span.Set {
				if time.Since(began) < time.Minute {
					return nil
				}
				return span.Set{{End: 700 * kib}}
			})
			link := w.link(data, ends, late)
			link.Size = size
			w.get(link, data, 70*time.Second)
			if w.running.Wait(); len(ends.requests) > 30 || len(late.requests) > 30 || !w.last.Progress().Sources[0].Partial {
				w.Errorf("%d and %d requests: %+v", len(ends.requests), len(late.requests), w.last.Progress())
			}
		})
	}
}

func TestSourceWithNoPartForUsIsAskedSeldomAndGivenUp(t *testing.T) {
	for fields, most := range map[string]int{
		"X-Available-Ranges: bytes":                          90,
		"X-Available-Ranges: bytes 0-0,9-9":                  90,
		"X-Available-Ranges: bytes 0-999999":                 180, // which it then does not send
		"X-Available: bytes 9\r\nServer: gtk-gnutella/1.2.3": 12,
		"X-Available-Ranges: bytes\r\nRetry-After: 100":      9,
	} {
		for _, size := range []int64{0, mib} {
			inWorld(t, func(w *world) {
				s := always(refusing("416 Not yet\r\n" + fields + "\r\nServer: Filbert"))
				link := w.link(content(1, mib), s)
				link.Size = size
				_, took, err := w.run(link, time.Hour)
				if w.running.Wait(); len(s.requests) > most || took > 13*time.Minute || !strings.Contains(fmt.Sprint(err), "no part that we lack") {
					w.Errorf("%q: %d requests in %v: %v", fields, len(s.requests), took, err)
				}
			})
		}
	}
}

func TestOnlyCheckedPartsOfAFileThatWouldBeSharedAreOffered(t *testing.T) {
	data := content(1, 2*mib)
	for name, test := range map[string]struct{ shared, tree bool }{"offered": {true, true}, "kept back": {false, true}, "no tree": {true, false}} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, func(w *world) {
				m, s := w.member(1, upload.Limits{}), &server{data: data, rate: mib, fields: "X-Alt: 127.1.0.1\r\nContent-Disposition: inline; filename=a.iso\r\n"}
				m.shelf.Offers = func(path string) bool { return test.shared || filepath.Ext(path) != ".iso" }
				if w.Shelf = m.shelf; test.tree {
					s.tree = treeOf(data)
				}
				link := filelink.Link{SHA1: w.link(data).SHA1, Sources: []filelink.Source{{Addr: w.host(s).Addr}}}
				var midway swarm.Part
				w.running.Go(func() {
					time.Sleep(time.Second)
					_, midway = m.shelf.Look(link.SHA1)
				})
				if _, _, err := w.run(link, time.Minute); err != nil {
					w.Fatal(err)
				}
				w.running.Wait()
				offered := test.shared && test.tree
				told := s.requests[len(s.requests)-1].Get("X-Alt") == m.addr.String()
				if have := midway.Have.Len(); told != offered || have > 0 != offered || have%block != 0 || w.last.Progress().Offered != offered {
					w.Errorf("told: %v; offered midway: %v", told, midway.Have)
				}
				if _, whole := m.shelf.Look(link.SHA1); whole.Have.Len() == int64(len(data)) != test.shared || len(w.last.Progress().Sources) != 1 {
					w.Errorf("offered at the end: %v; %+v", whole.Have, w.last.Progress())
				}
			})
		})
	}
}

func TestPartIsNotOfferedBeforeItsNameIsKnown(t *testing.T) {
	inWorld(t, func(w *world) {
		data, m := content(1, 2*mib), w.member(1, upload.Limits{})
		w.Shelf, m.shelf.Offers = m.shelf, func(path string) bool { return filepath.Ext(path) != ".iso" }
		nameless, absent := w.host(&server{data: data, rate: mib, tree: treeOf(data)}), w.host(nil)
		link := filelink.Link{SHA1: w.link(data).SHA1, Sources: []filelink.Source{{Addr: nameless.Addr}}}
		w.Network.Find = func(context.Context, filelink.Link) []filelink.Source {
			return []filelink.Source{link.Sources[0], {Addr: absent.Addr, Name: "a.iso"}}
		}
		var midway swarm.Part
		w.running.Go(func() {
			time.Sleep(time.Second)
			_, midway = m.shelf.Look(link.SHA1)
		})
		path, _, err := w.run(filelink.Link{SHA1: link.SHA1}, time.Minute)
		if w.running.Wait(); err != nil || filepath.Base(path) != "a.iso" || len(midway.Have) > 0 {
			w.Errorf("saved as %q, %v; offered midway: %v", path, err, midway.Have)
		}
	})
}

func TestDownloaderThatAFalseTreeHasMisledIsNotBlamed(t *testing.T) {
	inWorld(t, func(w *world) {
		data := content(1, mib)
		wrong, tree := spoiled(data, 1000), treeOf(data)
		misled := &server{data: wrong, tree: treeOf(wrong), fields: "Server: Filbert\r\nX-Available-Ranges: bytes 0-999999\r\n"}
		link := w.link(data, misled, &server{data: data, tree: tree, rate: 100 * kib})
		link.Tiger = tree.Root()
		w.get(link, data, 11*time.Second)
		if w.running.Wait(); len(w.dropped()) > 0 || w.last.Progress().Lost > 0 || len(misled.requests) > 7 {
			w.Errorf("%d requests: %+v", len(misled.requests), w.last.Progress())
		}
	})
}

func TestHearsayIsBounded(t *testing.T) {
	inWorld(t, func(w *world) {
		var dials atomic.Int32
		data := content(1, mib)
		teacher := func(n int) *server {
			return &server{data: data, rate: 1, fields: fmt.Sprintf("X-Alt: 127.2.%[1]d.1,127.2.%[1]d.2,127.2.%[1]d.3,127.2.%[1]d.4,127.2.%[1]d.5,127.66.0.%[1]d\r\n", n)}
		}
		link := w.link(data)
		for n := range 8 {
			link.Sources = append(link.Sources, w.host(teacher(n+1)))
		}
		w.Network.Allows = func(addr netip.Addr) bool { return addr.As4()[1] != 66 }
		w.Network.Dial = func(ctx context.Context, addr string) (net.Conn, error) {
			if w.servers[addr] == nil {
				dials.Add(1)
			}
			return w.dial(ctx, addr)
		}
		d := download.New(link, w.Options)
		for port := range uint16(9) {
			d.Introduce(netip.AddrPortFrom(netip.MustParseAddr("192.0.2.1"), port+1)) // w.dial opens no socket
		}
		crowded := len(d.Progress().Sources) - 8
		for port := range uint16(50) {
			d.Introduce(netip.AddrPortFrom(netip.MustParseAddr("127.3.0.1"), port+1))
		}
		introduced := len(d.Progress().Sources) - 8
		ctx, cancel := context.WithTimeout(w.Context(), 330*time.Second)
		defer cancel()
		_, _ = d.Run(ctx)
		sources := d.Progress().Sources
		banned := slices.ContainsFunc(sources, func(s download.SourceProgress) bool { return strings.HasPrefix(s.Source, "127.66.") })
		if crowded != 4 || introduced != 32 || len(sources) != 8+64 || banned || dials.Load() != 3*64 {
			w.Errorf("%d at one host, %d introduced, %d sources, a banned one: %v; %d dials", crowded, introduced, len(sources), banned, dials.Load())
		}
	})
}

func TestDownloaderThatIsNamedTooSoonIsAskedAgain(t *testing.T) {
	inWorld(t, func(w *world) {
		data, began := content(1, mib), time.Now()
		link := w.link(data, &server{data: data, rate: kib, fields: "X-Alt: 127.0.0.2, 127.0.0.3\r\n"})
		lacks := func(wait time.Duration) *server {
			return &server{data: data, answer: func(int, wire.Head) string {
				return map[bool]string{true: "HTTP/1.1 404 No\r\nContent-Length: 0\r\n\r\n"}[time.Since(began) < wait]
			}}
		}
		never := lacks(time.Hour)
		w.host(lacks(7 * time.Minute))
		w.host(never)
		w.get(link, data, 460*time.Second)
		if w.running.Wait(); len(never.requests) > 5 {
			w.Errorf("%d requests for a file that is not there", len(never.requests))
		}
	})
}

func TestLiarsAreReportedToOtherSources(t *testing.T) {
	inWorld(t, func(w *world) {
		data := content(1, 2*mib)
		tree := treeOf(data)
		honest := &server{data: data, tree: tree, rate: mib}
		w.get(w.link(data, &server{data: spoiled(data, 1000), tree: tree, rate: mib}, honest), data, time.Minute)
		w.running.Wait()
		if last := honest.requests[len(honest.requests)-1]; last.Get("X-NAlt") != "127.0.0.1:6346" || last.Get("X-Alt") != "" {
			w.Errorf("the last request: %v", last)
		}
	})
}
