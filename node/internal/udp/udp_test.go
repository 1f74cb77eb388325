package udp

import (
	"bytes"
	"context"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/internal/udp/udptest"
	"github.com/filbert-p2p/filbert/node/wire"
)

var (
	here   = netip.MustParseAddrPort("127.0.0.1:6346")
	victim = netip.MustParseAddrPort("127.0.5.5:6346")
	banned = netip.MustParseAddrPort("127.0.6.6:6346")
)

type rig struct {
	*testing.T
	*Port
	udptest.Network
	handle func(Datagram) Outcome
}

func run(t *testing.T, play func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{T: t}
		r.Port = New(Config{
			Conn: r.Listen(here), Allows: func(addr netip.Addr) bool { return addr != banned.Addr() },
			Handle: func(d Datagram) Outcome { return r.handle(d) }, Panics: task.NewPanics(zerolog.Nop()),
		})
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		go r.Port.Run(ctx)
		play(r)
	})
}

func (r *rig) arrive(from netip.AddrPort, data []byte) {
	r.Network.Send(from, here, data)
	synctest.Wait()
}

// answerWith has every datagram answered by so many bytes, as often as the port lets it.
func (r *rig) answerWith(size int) {
	r.handle = func(d Datagram) Outcome {
		for r.Reply(d, message(wire.TypePong, 1, make([]byte, size-wire.HeaderSize))) {
		}
		return Handled
	}
}

func message(t wire.Type, ttl uint8, payload []byte) wire.Message {
	return wire.Header{Type: t, TTL: ttl}.Append(nil, payload)
}

func total(packets []udptest.Packet) (size int) {
	for _, p := range packets {
		size += len(p.Data)
	}
	return size
}

func TestForgedFloodShrinksOnItsWayToTheVictim(t *testing.T) {
	for name, forged := range map[string]func(i int) netip.Addr{
		"one address":    func(int) netip.Addr { return victim.Addr() },
		"all its range":  func(i int) netip.Addr { return netip.AddrFrom4([4]byte{127, 0, 5, byte(i)}) },
		"many more, too": func(i int) netip.Addr { return netip.AddrFrom4([4]byte{127, byte(i % 2 * i >> 8), byte(5 + i%2*i), 5}) },
	} {
		run(t, func(r *rig) {
			sent, got := 0, 0
			r.Filter(func(from, to netip.AddrPort, data []byte) bool {
				if rangeOf(from.Addr()) == rangeOf(victim.Addr()) {
					sent += len(data)
				} else if rangeOf(to.Addr()) == rangeOf(victim.Addr()) {
					got += len(data)
				}
				return true
			})
			r.answerWith(300)
			for i := range 10_000 {
				r.arrive(netip.AddrPortFrom(forged(i), 6346), message(wire.TypePing, 1, nil))
				time.Sleep(time.Millisecond)
			}
			if got == 0 || got > sent/4 {
				t.Errorf("%s: the victim got %d bytes for %d", name, got, sent)
			}
		})
	}
}

func TestRepliesShareThreeTimesTheBytesOnceTheBudgetIsSpent(t *testing.T) {
	run(t, func(r *rig) {
		socket := r.Listen(victim)
		if !r.Port.Send(netip.MustParseAddrPort("127.0.5.6:1"), make([]byte, extraForRange.burst+amplification*hearsay)) {
			t.Fatal("the range's budget does not cover a large answer")
		}
		r.answerWith(50)
		r.arrive(victim, message(wire.TypePing, 1, make([]byte, 100-wire.HeaderSize)))
		if got := total(socket.Take()); got != 300 {
			t.Errorf("100 bytes brought %d", got)
		}
	})
}

func TestBudgetInAllBoundsManyRanges(t *testing.T) {
	run(t, func(r *rig) {
		r.answerWith(1000)
		for i := range 200 {
			r.arrive(netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 1, byte(i), 1}), 1), message(wire.TypePing, 1, nil))
		}
		if _, out := r.Bytes(); out < 100<<10 || int(out) > extraForAll.burst+200*amplification*wire.PingSize {
			t.Errorf("sent %d bytes", out)
		}
	})
}

func TestOnlyTheRightPongConfirms(t *testing.T) {
	run(t, func(r *rig) {
		r.handle = func(Datagram) Outcome { return Unasked }
		socket, large := r.Listen(victim), make([]byte, 12<<10)
		confirmed := r.Check(victim)
		r.Check(victim)
		synctest.Wait()
		pings := socket.Take()
		if len(pings) != 1 {
			t.Fatalf("%d pings", len(pings))
		}
		pong := wire.Header{GUID: wire.Message(pings[0].Data).GUID(), Type: wire.TypePong, TTL: 1}.Append(nil, nil)
		r.arrive(victim, message(wire.TypePong, 1, nil))
		r.arrive(netip.AddrPortFrom(victim.Addr(), 7), pong)
		if r.Port.Send(victim, large) {
			t.Error("a guessed pong, or another port's, confirmed it")
		}
		r.arrive(victim, pong)
		<-confirmed
		<-r.Check(victim)
		passed := 0
		for r.Port.Send(victim, large) {
			passed += len(large)
		}
		if passed != 60<<10 {
			t.Errorf("a confirmed address got %d bytes at once", passed)
		}
		if time.Sleep(confirmedFor); r.Port.Send(victim, large) {
			t.Error("it stays confirmed")
		}
	})
}

func TestDeflatedDatagrams(t *testing.T) {
	run(t, func(r *rig) {
		socket, hit := r.Listen(victim), message(wire.TypeHit, 1, bytes.Repeat([]byte("hazel"), 100))
		var got []wire.Message
		r.handle = func(d Datagram) Outcome {
			got = append(got, d.Message)
			r.Reply(d, hit)
			return Handled
		}
		r.arrive(victim, message(wire.TypeVendor, 1, nil))
		r.arrive(victim, message(wire.TypeVendor, 1|TakesDeflated, nil))
		replies := socket.Take()
		if !bytes.Equal(replies[0].Data, hit) || len(replies[1].Data) > len(hit)/4 {
			t.Fatalf("replies of %d and %d bytes", len(replies[0].Data), len(replies[1].Data))
		}
		if r.arrive(victim, replies[1].Data); got[1].TTL() != 1 || !bytes.Equal(got[2], hit) {
			t.Errorf("read as %x and %x", got[1], got[2])
		}
	})
}

func TestWhatIsNotHandedOver(t *testing.T) {
	run(t, func(r *rig) {
		r.handle = func(Datagram) Outcome { panic("handed over") }
		ping := message(wire.TypePing, 1, nil)
		for _, data := range [][]byte{
			nil, ping[:22], append(ping[:23:23], 0), message(wire.TypeHit, 1|deflated, []byte("not zlib")),
			message(wire.TypeHit, 1, make([]byte, maxDatagram)), deflate(message(wire.TypeHit, 1, make([]byte, maxDatagram))),
		} {
			r.arrive(victim, data)
		}
		r.arrive(banned, ping)
		r.arrive(netip.AddrPortFrom(victim.Addr(), 0), ping)
		if counts := r.Datagrams(); counts["malformed"] != 6 || counts["blocked"] != 2 || r.config.Panics.Counts()["datagram"] != 0 {
			t.Errorf("counted %v", counts)
		}
		if r.Port.Send(banned, ping) {
			t.Error("sent to a banned host")
		}
		r.arrive(victim, ping)
		if r.arrive(victim, ping); r.config.Panics.Counts()["datagram"] != 2 {
			t.Error("a panic cost more than its datagram")
		}
	})
}

func TestFloodIsReadAtABoundedRate(t *testing.T) {
	run(t, func(r *rig) {
		r.handle = func(Datagram) Outcome { return Handled }
		for range 100 {
			for range 500 {
				r.Network.Send(victim, here, message(wire.TypePing, 1, nil))
			}
			time.Sleep(10 * time.Millisecond)
		}
		counts := r.Datagrams()
		if read := counts["handled"] + counts["rate_limit"]; read > readRate+readBurst+1 || read < readRate/2 || counts["handled"] > 1200 {
			t.Errorf("in a second: %v", counts)
		}
	})
}

func FuzzUnpack(f *testing.F) {
	f.Add([]byte(deflate(message(wire.TypeHit, 1, make([]byte, 500)))))
	f.Add([]byte(message(wire.TypeVendor, 9, []byte("LIME"))))
	f.Fuzz(func(t *testing.T, data []byte) {
		if m, _ := unpack(data); m != nil {
			if again, _ := unpack(m); len(m) > maxDatagram || !bytes.Equal(again, m) {
				t.Errorf("%x unpacks to %x, and that to %x", data, m, again)
			}
		}
	})
}
