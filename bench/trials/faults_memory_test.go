//go:build linux

package trials

import (
	endian "encoding/binary"
	"flag"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/bench/internal/client"
	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	stalledLinks = 2000
	// So many are filled first and then left alone, which takes the queues nearest to their limit.
	earlyLinks = 300
	// What one link may have in the tables.
	queryRoutes, pushRoutes = 128 << 10, 32 << 10
)

var largeQueues = flag.Int("queue-mib", 64, "the larger --total-queue-bytes that is tried, in MiB")

// TestFaultsOfMemory sets a hub's peak of resident memory against what it had with the same links and routes, idle.
func TestFaultsOfMemory(t *testing.T) {
	needBinary(t)
	for _, total := range []node.Size{16 * node.MiB, node.Size(*largeQueues) * node.MiB} {
		for _, kind := range []wire.Kind{wire.KindHit, wire.KindPush, wire.KindQuery} {
			for _, batch := range []int{1, 64} {
				t.Run(fmt.Sprintf("%dMiB-%v-by-%d", total/node.MiB, kind, batch), func(t *testing.T) {
					s := newStall(t, total)
					idle := s.hub.memory("VmRSS")
					s.fill(kind, batch)
					stats, grown := must(s.hub.Stats(t.Context())), s.hub.memory("VmHWM")-idle
					t.Logf("idle %.1f MiB, and %.1f MiB more at the peak: %.2f times the limit; %.1f MiB of messages wait",
						idle/(1<<20), grown/(1<<20), grown/float64(total), float64(stats.QueueBytes)/(1<<20))
					if grown > 1.5*float64(total) {
						t.Error("the queues take more than one and a half times their limit")
					}
				})
			}
		}
	}
}

// stall is a hub, neighbours that read only enough to be kept, and the source of what they are sent.
// A neighbour's number is both the GUID of its query and its servent id.
type stall struct {
	t      *testing.T
	hub    *process
	source *client.Link
	sent   map[wire.Kind]uint64 // by the source
	serial int
}

func numbered(number int) (guid wire.GUID) {
	endian.LittleEndian.PutUint64(guid[:], uint64(number)+1)
	return guid
}

func newStall(t *testing.T, total node.Size) *stall {
	s := &stall{t: t, sent: map[wire.Kind]uint64{}, serial: 2 * stalledLinks}
	s.hub = serve(t, nil, fmt.Sprint("--total-queue-bytes=", int(total)), fmt.Sprint("--max-peers=", 2*stalledLinks), "--query-rate=0")
	var tasks sync.WaitGroup
	t.Cleanup(tasks.Wait)
	addr := netip.MustParseAddrPort(s.hub.Listen)
	s.source = must(client.Dial(t.Context(), net.Dialer{}, addr))
	tasks.Go(func() { _, _ = io.Copy(io.Discard, s.source) }) // a failure shows in a write

	// The source's routes are filled to its limit, by way of a neighbour that reads.
	const sinkNumber = stalledLinks
	sink, asked := must(client.Dial(t.Context(), net.Dialer{}, addr)), wire.NewGUID()
	tasks.Go(func() { _, _ = io.Copy(io.Discard, sink) })
	tasks.Go(func() { s.keep(sink, nil) })
	tasks.Go(func() { s.keep(s.source, nil) })
	join := func(link *client.Link, number int) {
		must(0, link.Send(wire.Header{GUID: numbered(number), Type: wire.TypeQuery, TTL: 1}, tinyQuery))
		must(0, link.Send(wire.Header{GUID: asked, Type: wire.TypeHit, TTL: 2}, tinyHit(numbered(number))))
	}
	for range queryRoutes / 1024 {
		s.send(wire.KindQuery, 1024, func(out []byte, _ int) []byte { return s.query(out, 1) })
	}
	s.send(wire.KindQuery, 1, func(out []byte, _ int) []byte {
		return wire.Header{GUID: asked, Type: wire.TypeQuery, TTL: 1}.Append(out, tinyQuery)
	})
	s.catchUp(wire.KindQuery)
	join(sink, sinkNumber)
	s.awaitServents(1)
	for number := range stalledLinks {
		link := must(client.Dial(t.Context(), net.Dialer{Control: narrow}, addr))
		join(link, number)
		tasks.Go(func() { s.keep(link, make([]byte, 4<<10)) })
	}
	s.awaitServents(1 + stalledLinks)
	s.sent[wire.KindQuery] += 1 + stalledLinks
	s.sent[wire.KindHit] += 1 + stalledLinks
	// The collector lets garbage grow with the links and routes, so idle is measured after some traffic.
	for range 8 * pushRoutes / 1024 {
		s.send(wire.KindPush, 1024, func(out []byte, _ int) []byte { return s.push(out, sinkNumber) })
	}
	s.catchUp(wire.KindPush)
	must(0, os.WriteFile(s.hub.procFile("clear_refs"), []byte("5"), 0)) // the peak starts anew
	return s
}

// narrow has a socket hold little. With loopback's huge packets, what is then read would not let more through.
func narrow(network, address string, raw syscall.RawConn) error {
	must(0, raw.Control(func(fd uintptr) {
		must(0, syscall.SetsockoptInt(int(fd), syscall.IPPROTO_TCP, syscall.TCP_MAXSEG, 1000))
	}))
	return client.ReceiveBuffer(2<<10)(network, address, raw)
}

// keep has a neighbour say something and read a little now and then, lest it be dropped as silent or clogged.
func (s *stall) keep(link *client.Link, little []byte) {
	for {
		select {
		case <-s.t.Context().Done():
			return
		case <-time.After(6 * time.Second):
		}
		// A closed link shows in the hub's count.
		if _ = link.Send(wire.Header{GUID: wire.NewGUID(), Type: wire.TypePong, TTL: 1}, wire.Pong{}.Append(nil)); little != nil {
			link.SetReadDeadline(time.Now().Add(time.Second))
			_, _ = io.ReadFull(link, little)
		}
	}
}

var (
	tinyQuery = wire.Query{Text: "tiny"}.Append(nil)
	nowhere   = netip.MustParseAddrPort("127.9.9.9:9")
)

func tinyHit(servent wire.GUID) []byte {
	return wire.Hit{Addr: nowhere, Servent: servent, Results: []wire.Result{{Name: "x"}}}.Payloads(wire.MaxPayload)[0]
}

func (s *stall) query(out []byte, ttl uint8) []byte {
	s.serial++
	return wire.Header{GUID: numbered(s.serial), Type: wire.TypeQuery, TTL: ttl}.Append(out, tinyQuery)
}

func (s *stall) push(out []byte, to int) []byte {
	s.serial++
	return wire.Header{GUID: numbered(s.serial), Type: wire.TypePush, TTL: 2}.Append(out, wire.Push{Servent: numbered(to), Addr: nowhere}.Append(nil))
}

// send writes count messages at once, and returns their size.
func (s *stall) send(kind wire.Kind, count int, add func(out []byte, i int) []byte) int {
	var out []byte
	for i := range count {
		out = add(out, i)
	}
	s.sent[kind] += uint64(count)
	return must(s.source.Write(out))
}

// fill feeds the links, in writes that hold a batch for each, until their queues shed.
func (s *stall) fill(kind wire.Kind, batch int) {
	// feed goes on until the links have lost 64 messages each, on average.
	feed := func(links int, write func() int) {
		deadline := time.Now().Add(2 * time.Minute)
		for enough := s.shed(kind) + uint64(64*links); s.shed(kind) < enough; s.catchUp(kind) {
			if time.Now().After(deadline) {
				s.t.Fatal("the queues do not fill: this machine feeds them no faster than the neighbours read")
			}
			for queued := 0; queued < 2<<20; {
				queued += write()
			}
		}
	}
	if kind == wire.KindQuery {
		feed(stalledLinks, func() int {
			defer s.catchUp(kind) // or the hub would gather them
			return stalledLinks * s.send(kind, batch, func(out []byte, _ int) []byte { return s.query(out, 2) })
		})
		return
	}
	add, hit := s.push, tinyHit(wire.NewGUID())
	if kind == wire.KindHit {
		add = func(out []byte, to int) []byte {
			return wire.Header{GUID: numbered(to), Type: wire.TypeHit, TTL: 2}.Append(out, hit)
		}
	}
	for _, links := range [][2]int{{0, earlyLinks}, {earlyLinks, stalledLinks}} {
		first, count := links[0], links[1]-links[0]
		feed(count, func() int {
			return s.send(kind, count*batch, func(out []byte, i int) []byte { return add(out, first+i/batch) })
		})
	}
}

// shed counts what found the queues full. It fails the test if a tenth of the links are gone.
func (s *stall) shed(kind wire.Kind) uint64 {
	stats := must(s.hub.Stats(s.t.Context()))
	links := stats.Peers[node.KindOld] + stats.Peers[node.KindCached] - 2
	if links < stalledLinks*9/10 {
		s.t.Fatalf("only %d links are left: %v", links, stats.Disconnects)
	}
	return stats.Dropped[kind.String()]["queue_full"]
}

func (s *stall) catchUp(kind wire.Kind) {
	await(s.t, "the hub to read it all", time.Minute, func() bool {
		return must(s.hub.Stats(s.t.Context())).In[kind.String()].Messages >= s.sent[kind]
	})
}

func (s *stall) awaitServents(count int) {
	await(s.t, "the routes for pushes", time.Minute, func() bool { return must(s.hub.Stats(s.t.Context())).Routes["servent"] >= count })
}

func (p *process) procFile(name string) string {
	return fmt.Sprintf("/proc/%d/%s", p.Command.Process.Pid, name)
}

// memory returns a figure of the hub's process, in bytes.
func (p *process) memory(name string) (bytes float64) {
	_, figure, _ := strings.Cut(string(must(os.ReadFile(p.procFile("status")))), name+":")
	must(fmt.Sscan(figure, &bytes))
	return bytes * 1024
}
