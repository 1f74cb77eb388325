package download_test

import (
	"bufio"
	"context"
	"crypto/sha1"
	"fmt"
	"io"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/dlqueue"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	gtkGnutella = "gtk-gnutella/1.2.3"
	limeWire    = "LimeWire/4.9.0"
	filbert     = "Filbert/1"

	serventAddr = "127.0.9.1:6346"
)

// servent has many files, and notes what a real one would hold against us.
type servent struct {
	name   string // for the Server field
	rate   int
	closes bool // after each reply
	// answer, if it returns text, has that sent in place of the file. n counts the connection's requests.
	answer func(n int) string

	files []*server

	mu            sync.Mutex
	dials, pushes []time.Time
	slotRequests  []time.Time // all but those that go on with the connection's file
	open, most    int         // connections
}

func (s *servent) locked(do func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	do()
}

// offer adds a file, and returns its link.
func (s *servent) offer(size int) filelink.Link {
	index := len(s.files)
	data, name := content(byte(index), size), wire.Text(fmt.Sprint(index, ".bin"))
	s.files = append(s.files, &server{data: data, rate: s.rate})
	source := filelink.Source{Addr: serventAddr, Index: uint32(index), Name: name}
	return filelink.Link{Name: name, Size: int64(size), SHA1: sha1.Sum(data), Sources: []filelink.Source{source}}
}

func (s *servent) offerMany(count, size int) (links []filelink.Link) {
	for range count {
		links = append(links, s.offer(size))
	}
	return links
}

func (s *servent) serve(conn net.Conn) {
	defer conn.Close()
	defer s.locked(func() { s.open-- })
	for n, last, reader := 1, "", bufio.NewReader(conn); ; n++ {
		request, err := wire.ReadHead(reader)
		if err != nil {
			return
		}
		if request.Line != last {
			s.locked(func() { s.slotRequests = append(s.slotRequests, time.Now()) })
		}
		if s.answer != nil {
			if text := s.answer(n); text == hangUp {
				return
			} else if text != "" {
				_, _ = io.WriteString(conn, text) // the next read tells
				continue
			}
		}
		var index int
		_, _ = fmt.Sscanf(request.Line, "GET /get/%d/", &index)
		file := &server{data: s.files[index].data}
		if s.name == gtkGnutella && last == "" {
			file.manner = capped
		}
		head, body := file.reply(request)
		if last = request.Line; s.closes {
			head += "\r\nConnection: close"
		}
		fmt.Fprintf(conn, "%s\r\nServer: %s\r\nContent-Length: %d\r\n\r\n", head, s.name, len(body))
		if !s.files[index].send(conn, body) || s.closes {
			return
		}
	}
}

const hangUp = "hang up"

// queue runs a node's downloads, four at a time, beside the servent and the world's servers.
type queue struct {
	*dlqueue.Queue
	w     *world
	began time.Time
}

func (w *world) queue(s *servent) (q queue, stop func()) {
	connect := func(log *[]time.Time) net.Conn {
		near, far := net.Pipe()
		s.locked(func() {
			s.open++
			*log, s.most = append(*log, time.Now()), max(s.most, s.open)
		})
		w.running.Go(func() { s.serve(far) })
		return pipe{near, netip.MustParseAddrPort(serventAddr)}
	}
	w.Network.Dial = func(ctx context.Context, addr string) (net.Conn, error) {
		if addr == serventAddr {
			return connect(&s.dials), nil
		}
		return w.dial(ctx, addr)
	}
	w.Network.Push = func(context.Context, filelink.Source) (net.Conn, error) { return connect(&s.pushes), nil }
	q = queue{dlqueue.Open(dlqueue.Config{Options: w.Options, MaxActive: 4}), w, time.Now()}
	ctx, stop := context.WithCancel(w.Context())
	w.running.Go(func() { q.Run(ctx) })
	return q, stop
}

func (q queue) add(links ...filelink.Link) {
	q.w.Helper()
	for _, link := range links {
		if _, err := q.Add(link); err != nil {
			q.w.Fatal(err)
		}
	}
}

// await fails unless so many downloads have finished, by so long after the queue's start.
func (q queue) await(count int, limit time.Duration) {
	q.w.Helper()
	for ; time.Since(q.began) <= limit; time.Sleep(100 * time.Millisecond) {
		finished := 0
		for _, e := range q.List() {
			if e.State == dlqueue.Finished {
				finished++
			}
		}
		if finished >= count {
			return
		}
	}
	q.w.Fatalf("fewer than %d have finished after %v: %+v", count, limit, q.List())
}

func byPush(links []filelink.Link) []filelink.Link {
	for _, link := range links {
		link.Sources[0].Addr, link.Sources[0].Servent = "", wire.GUID{9}
	}
	return links
}
