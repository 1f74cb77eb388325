package node_test

import (
	"bufio"
	"bytes"
	"crypto/sha512"
	"crypto/tls"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

// peer is a scripted neighbour. It records what it is sent, holds it to the rules of real servents, and answers liveness pings.
type peer struct {
	*world
	conn     net.Conn
	out      io.Writer
	self     netip.AddrPort // as its pongs name it
	since    time.Time
	turn     chan struct{} // held while writing; a mutex would stop fake time
	gone     chan struct{} // closed when the hub has closed the link
	sentSize atomic.Int64

	critic   critic
	answer   wire.Head // of a 0.6 handshake
	inflates bool

	from     netip.Addr
	readRate int  // bytes a second; 0 for no limit
	deaf     bool // reads nothing
	mute     bool // answers nothing
	encrypts bool // starts with TLS
	supply   int  // hosts that it names in answer to a ping for some
	// respond, if set, answers each query.
	respond func(query wire.Message) []wire.Message

	mu       sync.Mutex
	received []arrival
}

type arrival struct {
	wire.Message
	at time.Time
}

func slow(rate int) func(*peer)       { return func(p *peer) { p.readRate = rate } }
func supplying(hosts int) func(*peer) { return func(p *peer) { p.supply = hosts } }
func from(ip string) func(*peer)      { return func(p *peer) { p.from = netip.MustParseAddr(ip) } }
func deaf(p *peer)                    { p.deaf = true }
func underTLS(p *peer)                { p.encrypts = true }
func mute(p *peer)                    { p.mute = true }

// open connects and says nothing.
func (h *hub) open(traits ...func(*peer)) *peer {
	h.Helper()
	p := &peer{world: h.world, from: h.newHost(), since: time.Now(), turn: make(chan struct{}, 1), gone: make(chan struct{})}
	p.self = netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 1, h.hosts}), 7000)
	for _, trait := range traits {
		trait(p)
	}
	if h.pipes != nil {
		p.conn = must(h.pipes.dial(h.Context(), p.from, h.addr.String()))
	} else {
		var dialer net.Dialer
		if p.deaf || p.readRate > 0 {
			dialer.Control = smallReceiveBuffer
		}
		p.conn = must(dialer.Dial("tcp", h.addr.String()))
	}
	beneath := p.conn
	h.Cleanup(func() { beneath.Close() })
	if p.encrypts {
		p.conn = tls.Client(beneath, &tls.Config{InsecureSkipVerify: true})
	}
	p.out = p.conn
	return p
}

// old joins with the 0.4 handshake.
func (h *hub) old(traits ...func(*peer)) *peer {
	h.Helper()
	p := h.open(traits...)
	p.write([]byte(wire.Greeting04))
	answer := make([]byte, len(wire.Welcome04))
	if _, err := io.ReadFull(p.conn, answer); err != nil || string(answer) != wire.Welcome04 {
		h.Fatalf("handshake: got %q, %v", answer, err)
	}
	p.listen(p.conn)
	return p
}

// caching joins as a neighbour that knows the ping scheme.
func (h *hub) caching(traits ...func(*peer)) *peer {
	h.Helper()
	p := h.old(traits...)
	p.send(ping(newGUID().Mark(), 1, 0))
	h.settle()
	return p
}

func (p *peer) listen(r io.Reader) {
	if p.deaf {
		p.settle()
		return
	}
	if p.readRate > 0 {
		r = &pacedReader{Reader: r, rate: p.readRate, start: time.Now()}
	}
	p.tasks.Go(func() {
		defer close(p.gone)
		if p.inflates {
			r = inflated(r)
		}
		scanner := bufio.NewScanner(r)
		scanner.Buffer(nil, wire.HeaderSize+wire.MaxPayload)
		scanner.Split(func(data []byte, _ bool) (int, []byte, error) {
			m, err := wire.Next(data)
			return len(m), m, err
		})
		for scanner.Scan() {
			p.take(bytes.Clone(scanner.Bytes()))
		}
	})
	p.await("the hub's first ping", func() bool { return p.mute || len(p.got(wire.TypePing)) > 0 || p.closed() })
	p.settle()
}

func (p *peer) take(m wire.Message) {
	if fault := p.critic.fault(m); fault != "" {
		p.Errorf("%v was sent a %v, %.80q: %s", p.self, m.Type(), m.Payload(), fault)
	}
	p.mu.Lock()
	p.received = append(p.received, arrival{m, time.Now()})
	p.mu.Unlock()
	if m.Type() == wire.TypeQuery && p.respond != nil {
		p.send(p.respond(m)...)
	}
	if m.Type() != wire.TypePing || p.mute {
		return
	}
	if m.TTL() == 1 || p.supply == 0 {
		p.send(pong(m.GUID(), 0, p.self))
		return
	}
	var pongs []wire.Message
	for i := range p.supply {
		host := netip.AddrFrom4([4]byte{127, 9, p.self.Addr().As4()[3], byte(i + 1)})
		pongs = append(pongs, pong(m.GUID(), uint8(i%4), netip.AddrPortFrom(host, 6346)))
	}
	p.send(pongs...)
}

// write ignores errors: a test sees a closed link in what arrives.
func (p *peer) write(data []byte) int {
	p.turn <- struct{}{}
	defer func() { <-p.turn }()
	n, _ := p.out.Write(data)
	return n
}

func (p *peer) send(messages ...wire.Message) {
	for _, m := range messages {
		p.critic.noteSent(m)
	}
	p.sentSize.Add(int64(p.write(slices.Concat(messages...))))
}

func (p *peer) got(types ...wire.Type) (matching []arrival) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, a := range p.received {
		if slices.Contains(types, a.Type()) {
			matching = append(matching, a)
		}
	}
	return matching
}

// only returns the one message of a type that has arrived.
func (p *peer) only(t wire.Type) wire.Message {
	p.Helper()
	p.await("a "+t.String(), func() bool { return len(p.got(t)) > 0 })
	p.settle()
	equal(p.world, t.String()+" messages", len(p.got(t)), 1)
	return p.got(t)[0].Message
}

// hostsFor returns the distinct hosts in the answer to a ping.
func (p *peer) hostsFor(guid wire.GUID) map[netip.AddrPort]wire.Header {
	hosts := map[netip.AddrPort]wire.Header{}
	for _, a := range p.got(wire.TypePong) {
		if a.GUID() == guid {
			hosts[must(wire.ParsePong(a.Payload())).Addr] = a.Header()
		}
	}
	return hosts
}

// asks counts the pings for hosts that have arrived.
func (p *peer) asks() int {
	return len(slices.DeleteFunc(p.got(wire.TypePing), func(a arrival) bool { return a.TTL() == 1 }))
}

func (p *peer) closed() bool {
	select {
	case <-p.gone:
		return true
	default:
		return false
	}
}

type pacedReader struct {
	io.Reader
	rate, read int
	start      time.Time
}

func (r *pacedReader) Read(buf []byte) (int, error) {
	due := r.start.Add(time.Duration(r.read) * time.Second / time.Duration(r.rate))
	if late := time.Since(due); late > 100*time.Millisecond {
		r.start = r.start.Add(late) // a modem saves nothing up while idle
	}
	time.Sleep(time.Until(due))
	n, err := r.Reader.Read(buf[:min(len(buf), r.rate/50)])
	r.read += n
	return n, err
}

var guids atomic.Uint64

// newGUID returns an unmarked GUID that no test has used.
func newGUID() (g wire.GUID) {
	binary.BigEndian.PutUint64(g[:], guids.Add(1))
	return g
}

func message(guid wire.GUID, t wire.Type, ttl, hops uint8, payload []byte) wire.Message {
	return wire.Header{GUID: guid, Type: t, TTL: ttl, Hops: hops}.Append(nil, payload)
}

func ping(guid wire.GUID, ttl, hops uint8) wire.Message {
	return message(guid, wire.TypePing, ttl, hops, nil)
}

func pong(guid wire.GUID, hops uint8, host netip.AddrPort) wire.Message {
	return message(guid, wire.TypePong, 1, hops, wire.Pong{Addr: host}.Append(nil))
}

func query(ttl, hops uint8, text wire.Text) wire.Message {
	return message(newGUID(), wire.TypeQuery, ttl, hops, wire.Query{Text: text}.Append(nil))
}

// queries returns count queries of 100 bytes each, which deflate cannot do much with.
func queries(count int) (all []wire.Message) {
	for range count {
		noise := sha512.Sum512(fmt.Append(nil, guids.Load()))
		all = append(all, query(4, 0, wire.Text(base64.StdEncoding.EncodeToString(noise[:])[:100-wire.HeaderSize-3])))
	}
	return all
}

var farHost = netip.MustParseAddrPort("127.8.8.8:6346")

func hit(guid, servent wire.GUID) wire.Message {
	h := wire.Hit{Addr: farHost, Servent: servent, Trailer: wire.Trailer{Vendor: "TEST"}.Bytes(), Results: []wire.Result{{Index: 1, Size: 10, Name: "a.txt"}}}
	return message(guid, wire.TypeHit, 5, 0, h.Payloads(wire.MaxPayload)[0])
}

func push(servent wire.GUID) wire.Message {
	return message(newGUID(), wire.TypePush, 5, 0, wire.Push{Servent: servent, Index: 1, Addr: farHost}.Append(nil))
}

func size(arrivals []arrival) (total int) {
	for _, a := range arrivals {
		total += len(a.Message)
	}
	return total
}
