//go:build linux

package trials

import (
	endian "encoding/binary"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/filbert-p2p/filbert/bench/internal/client"
	"github.com/filbert-p2p/filbert/node/wire"
)

// lineLoad is scripted neighbours on the far machine, and over the hub's loopback the source of their queries and hits.
type lineLoad struct {
	hub    *machine
	far    namespace
	source *client.Link
	asked  []wire.GUID // by each neighbour
	found  chan uint32 // the index in the hub's answer to the source
	began  time.Time
	tasks  sync.WaitGroup

	linkBytes, uploadBytes atomic.Int64
	mu                     sync.Mutex
	delays                 []time.Duration
}

// bigShare is the flag for a file that no trial gets to the end of.
func (l lan) bigShare() string {
	path := l.write("big", nil)
	must(0, os.Truncate(path, 400<<20))
	return "--share=" + filepath.Dir(path)
}

func newLineLoad(hub *machine, far namespace, neighbours int, compressed bool) *lineLoad {
	load, ctx := &lineLoad{hub: hub, far: far, found: make(chan uint32, 1), began: time.Now()}, hub.t.Context()
	hub.t.Cleanup(load.tasks.Wait)
	hub.check(hub.home.Enter(func() (err error) {
		load.source, err = client.Dial(ctx, net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}}, hub.addr())
		return err
	}))
	load.tasks.Go(func() { load.listen(load.source, load.source) })
	for i := range neighbours {
		own, dial := station(100+i), client.Dial
		if far.run("ip address add %v/32 dev eth0", own.ip()); compressed {
			dial = client.DialInflating
		}
		var link *client.Link
		hub.check(far.Enter(func() (err error) {
			link, err = dial(ctx, net.Dialer{LocalAddr: &net.TCPAddr{IP: own.ip().AsSlice()}}, hub.addr())
			return err
		}))
		load.asked = append(load.asked, wire.NewGUID())
		hub.check(link.Send(wire.Header{GUID: load.asked[i], Type: wire.TypeQuery, TTL: 1}, wire.Query{Text: "nothing"}.Append(nil)))
		load.tasks.Go(func() {
			stream := io.TeeReader(link, counter{&load.linkBytes})
			if compressed {
				stream = client.Inflate(stream)
			}
			load.listen(link, stream)
		})
	}
	return load
}

type counter struct{ *atomic.Int64 }

func (c counter) Write(p []byte) (int, error) {
	c.Add(int64(len(p)))
	return len(p), nil
}

// listen times the hits, whose servent id holds when they were sent, and answers pings.
func (load *lineLoad) listen(link *client.Link, stream io.Reader) {
	for m := range client.Messages(stream) {
		switch m.Type() {
		case wire.TypePing:
			_ = link.Send(wire.Header{GUID: m.GUID(), Type: wire.TypePong, TTL: 1}, wire.Pong{}.Append(nil)) // a closed link shows in the hub's count
		case wire.TypeHit:
			if link == load.source {
				load.found <- must(wire.ParseHit(m.Payload())).Results[0].Index
				continue
			}
			load.mu.Lock()
			load.delays = append(load.delays, (time.Since(load.began) - time.Duration(endian.LittleEndian.Uint64(m[len(m)-8:]))).Round(time.Millisecond))
			load.mu.Unlock()
		}
	}
}

// flood offers each neighbour so many bytes a second of queries, which shrink by about a quarter.
func (load *lineLoad) flood(bytesPerSecond float64) {
	load.tasks.Go(func() {
		random, start, sent := rand.New(rand.NewPCG(1, 1)), time.Now(), 0
		for range time.Tick(10 * time.Millisecond) {
			var out []byte
			for text := make([]byte, 74); float64(sent+len(out)) < bytesPerSecond*time.Since(start).Seconds(); {
				for i := range text {
					text[i] = 'a' + byte(random.Uint32()%26)
				}
				out = wire.Header{GUID: wire.NewGUID(), Type: wire.TypeQuery, TTL: 4}.Append(out, wire.Query{Text: wire.Text(text)}.Append(nil))
			}
			if _, err := load.source.Write(out); err != nil {
				return
			}
			sent += len(out)
		}
	})
}

// drain reads from the far machine what a port of the hub's machine sends.
func (load *lineLoad) drain(addr, request string, count *atomic.Int64) {
	var conn net.Conn
	load.hub.check(load.far.Enter(func() (err error) {
		conn, err = net.Dial("tcp", addr)
		return err
	}))
	load.hub.t.Cleanup(func() { conn.Close() })
	must(io.WriteString(conn, request))
	go func() { _, _ = io.Copy(counter{count}, conn) }() // a failure shows in the count
}

func (load *lineLoad) fetch() {
	await(load.hub.t, "the library", time.Minute, func() bool { return must(load.hub.Stats(load.hub.t.Context())).Library.Files == 2 })
	load.hub.check(load.source.Send(wire.Header{GUID: wire.NewGUID(), Type: wire.TypeQuery, TTL: 1}, wire.Query{Text: "big"}.Append(nil)))
	load.drain(load.hub.addr().String(), fmt.Sprintf("GET /get/%d/big HTTP/1.1\r\nHost: hub\r\n\r\n", <-load.found), &load.uploadBytes)
}

// compete starts a download from the hub's machine that only TCP holds back.
func (load *lineLoad) compete() {
	var listener net.Listener
	load.hub.check(load.hub.home.Enter(func() (err error) {
		listener, err = net.Listen("tcp", load.hub.ip().String()+":0")
		return err
	}))
	defer listener.Close()
	load.drain(listener.Addr().String(), "", new(atomic.Int64))
	conn := must(listener.Accept())
	load.hub.t.Cleanup(func() { conn.Close() })
	go func() {
		for err, zeros := error(nil), make([]byte, 64<<10); err == nil; {
			_, err = conn.Write(zeros)
		}
	}()
}

// lineFigures has bytes: all that crossed the line with its headers, and what the links and the upload got.
type lineFigures struct {
	median, slowest       time.Duration
	lost                  int
	onLine, links, upload float64
}

func (load *lineLoad) bytes() (f lineFigures) {
	load.hub.check(load.far.Enter(func() error {
		_, counts, _ := strings.Cut(string(must(os.ReadFile("/proc/thread-self/net/dev"))), "eth0:")
		_, err := fmt.Sscan(counts, &f.onLine)
		return err
	}))
	f.links, f.upload = float64(load.linkBytes.Load()), float64(load.uploadBytes.Load())
	return f
}

// measure sends a hit of 120 bytes five times a second, to each neighbour in turn.
func (load *lineLoad) measure(d time.Duration) lineFigures {
	before, sent := load.bytes(), 0
	for end := time.Now().Add(d); time.Now().Before(end); sent++ {
		hit := wire.Hit{Addr: load.hub.addr(), Results: []wire.Result{{Name: wire.Text(strings.Repeat("n", 60))}}}
		endian.LittleEndian.PutUint64(hit.Servent[8:], uint64(time.Since(load.began)))
		load.hub.check(load.source.Send(wire.Header{GUID: load.asked[sent%len(load.asked)], Type: wire.TypeHit, TTL: 4}, hit.Payloads(wire.MaxPayload)[0]))
		time.Sleep(200 * time.Millisecond)
	}
	f := load.bytes()
	f.onLine, f.links, f.upload = f.onLine-before.onLine, f.links-before.links, f.upload-before.upload
	var delays []time.Duration
	// A hit that is late is not lost: beside another's download, TCP alone can wait 10 s to try again.
	for deadline := time.Now().Add(3 * promptly); len(delays) < sent && time.Now().Before(deadline); time.Sleep(100 * time.Millisecond) {
		load.mu.Lock()
		delays = slices.Sorted(slices.Values(load.delays))
		load.mu.Unlock()
	}
	if f.lost = sent - len(delays); len(delays) > 0 {
		f.median, f.slowest = delays[len(delays)/2], delays[len(delays)-1]
	}
	return f
}
