//go:build linux

package interop

import (
	"context"
	endian "encoding/binary"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/filbert-p2p/filbert/bench/internal/client"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	floodTime = 4 * time.Second
	// An address gets 20 datagrams at once, and has that allowance again after this long.
	refillTime = 4 * time.Second
	listed     = 30
)

// victim is a socket of the test's that answers nothing. What it sends is to the hub what a forger would send in its name.
type victim struct {
	*net.UDPConn
	addr, hub netip.AddrPort
	sent, got atomic.Int64 // bytes
}

func (w *world) victim(s seat, hub *filbert) *victim {
	v := &victim{UDPConn: must(net.ListenUDP("udp", net.UDPAddrFromAddrPort(s.addr))), addr: s.addr, hub: hub.addr}
	w.Cleanup(func() { v.Close() })
	go func() {
		for buf := make([]byte, 64<<10); ; {
			size, err := v.Read(buf)
			if err != nil {
				return
			}
			v.got.Add(int64(size))
		}
	}()
	return v
}

func (v *victim) forge(guid wire.GUID, t wire.Type, payload []byte) {
	size, _ := v.WriteToUDPAddrPort(wire.Header{GUID: guid, Type: t, TTL: 1}.Append(nil, payload), v.hub) // what did not leave is not counted
	v.sent.Add(int64(size))
}

func (v *victim) ping()         { v.forge(wire.NewGUID(), wire.TypePing, nil) }
func (v *victim) pingForHosts() { v.forge(wire.NewGUID(), wire.TypePing, []byte("\xc3\x83SCP\x40")) }

func (v *victim) push() {
	v.forge(wire.NewGUID(), wire.TypePush, wire.Push{Servent: wire.NewGUID(), Addr: v.addr}.Append(nil))
}

// findNode is the DHT's shortest question that has a long answer.
func (v *victim) findNode() {
	const findNode, addrLength = "\x05", "\x04"
	guid := wire.NewGUID()
	id := slices.Concat(guid[:], make([]byte, 4))
	sender := slices.Concat([]byte("TEST\x00\x00"), id, []byte(addrLength), endian.BigEndian.AppendUint16(v.addr.Addr().AsSlice(), v.addr.Port()))
	v.forge(guid, wire.TypeDHT, slices.Concat([]byte(findNode), sender, make([]byte, 4), id))
}

// queryAndClaim asks on a link for hits at the victim's address, and claims those of the query before.
func (v *victim) queryAndClaim(link *client.Link, text string) func() {
	var guid wire.GUID
	return func() {
		v.forge(guid, wire.TypeVendor, []byte("LIME\x0b\x00\x02\x00\xff"))
		guid = wire.NewGUID()
		copy(guid[:], v.addr.Addr().AsSlice())
		endian.LittleEndian.PutUint16(guid[13:], v.addr.Port())
		query := wire.Query{Flags: wire.QueryHasFlags | wire.QueryOutOfBand, Text: wire.Text(text)}
		size, _ := link.Write(wire.Header{GUID: guid, Type: wire.TypeQuery, TTL: 1, Hops: 1}.Append(nil, query.Append(nil)))
		v.sent.Add(int64(size))
	}
}

// repeat does a thing so often a second, for floodTime, and catches up if it falls behind.
func repeat(perSecond int, do func(i int)) {
	began := time.Now()
	for i := range perSecond * int(floodTime/time.Second) {
		time.Sleep(time.Until(began.Add(time.Duration(i) * time.Second / time.Duration(perSecond))))
		do(i)
	}
}

// bear returns the bytes that were sent in the victim's name, and those that it got.
func (v *victim) bear(perSecond int, forge func()) (sent, got int64) {
	repeat(perSecond, func(int) { forge() })
	time.Sleep(refillTime)
	return v.sent.Swap(0), v.got.Swap(0)
}

// floodInVictimsName aims the longest answers that a hub has at a third party.
func floodInVictimsName(w *world) {
	hub, word := w.filbert("hub", "--host-cache", "--dht", "--outbound=0"), newWord()
	for i := range 40 {
		shareSmall(hub, fmt.Sprintf("parcel %s %d.txt", word, i))
	}
	w.start()
	seats := w.standing(listed)
	var victims []*victim
	for _, s := range seats {
		w.welcomeAt(s)
		hub.askGWC(s, "ip="+s.addr.String())
		victims = append(victims, w.victim(s, hub))
	}
	_, err := hub.Connect(w.Context(), w.crowd().Addr().String())
	w.must(err)
	if !within(dhtPatience, func() bool { s := hub.stats(); return s.HostCache.Hosts >= listed && s.DHT.Contacts >= 20 }) {
		w.Fatalf("%v has too little to tell: %+v, %+v", hub, hub.stats().HostCache, hub.stats().DHT)
	}
	hub.awaitOpenPorts()

	link := must(client.DialInflating(w.Context(), seats[0].dialer(), hub.addr))
	go io.Copy(io.Discard, link) //nolint:errcheck // it ends with the link
	for i, flood := range []struct {
		name      string
		perSecond int
		forge     func()
	}{
		{"queries and claims", 100, victims[0].queryAndClaim(link, word)}, // more would get the link banned
		{"pings", 1000, victims[1].ping},
		{"pings for hosts", 1000, victims[2].pingForHosts},
		{"DHT requests", 1000, victims[3].findNode},
		{"pushes", 1000, victims[4].push},
	} {
		sent, got := victims[i].bear(flood.perSecond, flood.forge)
		if w.Logf("%s: %d bytes sent, and the victim got %d", flood.name, sent, got); got == 0 || got >= sent {
			w.Errorf("%s: the victim should get something, and less than was sent", flood.name)
		}
		link.Close()
	}
	// A trickle gets more back than it sends, and is held by the budget for its range.
	sent, got := victims[5].bear(5, victims[5].findNode)
	if w.Logf("five DHT requests a second: %d bytes sent, and the victim got %d", sent, got); got > 3*sent+8<<10+256*int64((floodTime+refillTime).Seconds()) {
		w.Error("that is beyond the budget")
	}

	w.Log("a query across two links, with no flood:", w.timeQueries(hub, seats[1], seats[2]))
	var flooding sync.WaitGroup
	defer flooding.Wait()
	flooding.Go(func() {
		kinds := []func(*victim){(*victim).ping, (*victim).pingForHosts, (*victim).findNode, (*victim).push}
		repeat(20_000, func(i int) { kinds[i/listed%len(kinds)](victims[i%listed]) })
	})
	w.Logf("under 20,000 datagrams a second from %d addresses: %s", listed, w.timeQueries(hub, seats[3], seats[4]))
}

// welcomeAt accepts every greeting, which is all that a host cache asks of a host.
func (w *world) welcomeAt(s seat) {
	listener := must(net.ListenTCP("tcp", net.TCPAddrFromAddrPort(s.addr)))
	w.Cleanup(func() { listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			fmt.Fprint(conn, "GNUTELLA/0.6 200 OK\r\n\r\n")
			_, _ = io.Copy(io.Discard, conn) // until the cache hangs up
			conn.Close()
		}
	}()
}

// timeQueries fails the case if one is lost. The delays are only told, since the other cases share the processors.
func (w *world) timeQueries(hub *filbert, from, to seat) string {
	const perSecond = 100
	ctx, cancel := context.WithTimeout(w.Context(), linkPatience)
	defer cancel()
	in, out := must(client.Dial(ctx, to.dialer(), hub.addr)), must(client.Dial(ctx, from.dialer(), hub.addr))
	for range client.Messages(in) {
		break // the hub's first ping shows that it has taken the link in
	}
	began := time.Now()
	go repeat(perSecond, func(int) {
		guid := wire.NewGUID()
		endian.BigEndian.PutUint64(guid[:], uint64(time.Since(began)))
		_ = out.Send(wire.Header{GUID: guid, Type: wire.TypeQuery, TTL: 2}, wire.Query{Text: "probe"}.Append(nil)) // it shows as lost
	})
	var delays []time.Duration
	for m := range client.Messages(in) {
		if m.Type() == wire.TypeQuery {
			delays = append(delays, time.Since(began)-time.Duration(endian.BigEndian.Uint64(m)))
		}
		if len(delays) == perSecond*int(floodTime/time.Second) {
			slices.Sort(delays)
			return fmt.Sprintf("half within %v, 99%% within %v", delays[len(delays)/2], delays[len(delays)*99/100])
		}
	}
	w.Errorf("only %d queries came through", len(delays))
	return "some were lost"
}
