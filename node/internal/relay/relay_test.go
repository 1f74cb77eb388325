package relay

import (
	"context"
	"io"
	"iter"
	"net"
	"net/netip"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
	"github.com/filbert-p2p/filbert/ratelimit"
)

// bare is a servent with no files and no searches.
type bare struct{}

func (bare) Asked(time.Time, *link.Link, []byte)                           {}
func (bare) Found(link.Sender, wire.Message) link.Drop                     { return link.DropNoRoute }
func (bare) Proxy(time.Time, *link.Link, wire.Message) func() wire.Message { return nil }
func (bare) Pushed(wire.Push) link.Drop                                    { return link.Handled }
func (bare) Keywords() (uint64, iter.Seq[string])                          { return 0, slices.Values([]string{}) }
func (bare) Catch(time.Time, netip.AddrPort)                               {}

// rig is a relay in fake time, whose links are pipes.
type rig struct {
	*Relay
	t      *testing.T
	links  *link.Group
	lastID link.ID
}

func withRig(t *testing.T, play func(r *rig)) {
	synctest.Test(t, func(t *testing.T) {
		panics := task.NewPanics(zerolog.Nop())
		links := link.NewGroup(link.Settings{QueueBytes: 512 << 10}, flowctl.Config{}, ratelimit.New(ratelimit.Limits{}), panics)
		r := New(time.Now(), Config{Hub: true, Local: bare{}, Shuns: func(netip.AddrPort) bool { return false }, MaxRound: links.ReadLimit, Panics: panics})
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		go r.Run(ctx)
		play(&rig{Relay: r, t: t, links: links})
	})
}

// join returns a peer, and the far end of its link.
func (r *rig) join(role link.Role) (*Peer, net.Conn) {
	near, far := net.Pipe()
	l := r.links.New(near)
	r.lastID++
	l.ID, l.Role = r.lastID, role
	l.Start(time.Now())
	r.t.Cleanup(func() { l.Close(link.Shutdown) })
	return r.Join(l, bare{}), far
}

func query(text string) wire.Message {
	return wire.Header{GUID: wire.NewGUID(), Type: wire.TypeQuery, TTL: 3}.Append(nil, []byte(text))
}

func TestPanicInARoundCostsItsQueriesAlone(t *testing.T) {
	withRig(t, func(r *rig) {
		sender, _ := r.join(link.Plain)
		_, far := r.join(link.Plain)
		r.fanout.gather(sender, audience{hubs: true}, query("")) // too short to have been admitted
		synctest.Wait()
		sound := query("\x00\x00amber\x00")
		r.fanout.gather(sender, audience{hubs: true}, sound)
		got := make(wire.Message, len(sound))
		if _, err := io.ReadFull(far, got); err != nil || got.GUID() != sound.GUID() || r.config.Panics.Counts()["round"] != 1 {
			t.Errorf("got %q, %v, after the panics %v", got, err, r.config.Panics.Counts())
		}
	})
}

func TestReaderWaitsWhileRoundsAreBehind(t *testing.T) {
	withRig(t, func(r *rig) {
		f := &r.fanout
		f.running = true
		var added atomic.Int32
		go func() {
			for range 200 {
				f.gather(new(Peer), audience{}, make([]byte, 1<<10))
				added.Add(1)
			}
		}()
		for _, want := range []int32{128, 200} {
			if synctest.Wait(); added.Load() != want {
				t.Errorf("%d KiB were taken, want %d", added.Load(), want)
			}
			f.swap()
		}
	})
}

func TestPatchesTakeTurnsAndLargeTablesQueueApart(t *testing.T) {
	withRig(t, func(r *rig) {
		var applied [2]atomic.Bool
		turns := [2]chan struct{}{r.tables.smallTurn, r.tables.largeTurn}
		for i, slots := range []uint32{1 << 16, 1 << 17} {
			p, _ := r.join(link.Leaf)
			reset := wire.QRP{Slots: slots}.Append(nil)
			p.patch = new(patch)
			_, _, _ = p.patch.step(reset)
			turns[i] <- struct{}{} // another link's patch is being applied
			go func() { applied[i].Store(r.tables.apply(p, reset) == nil) }()
		}
		for i := range turns {
			if synctest.Wait(); applied[i].Load() {
				t.Errorf("patch %d did not wait for its turn", i)
			}
			<-turns[i]
			if synctest.Wait(); !applied[i].Load() {
				t.Errorf("patch %d waits in its own turn", i)
			}
		}
	})
}

func TestLeafsSearchesEndWithItsLink(t *testing.T) {
	withRig(t, func(r *rig) {
		leaf, _ := r.join(link.Leaf)
		s := &spread{relay: r.Relay, from: leaf}
		s.stepAfter(time.Second)
		step := leaf.spreads.steps[s]
		if leaf.Leave(); step.Stop() {
			t.Error("a search waits for its next step, though its leaf has gone")
		}
	})
}

func TestOnlyTrustedHubsAndMembersAreOfferedASeat(t *testing.T) {
	withRig(t, func(r *rig) {
		hub, leaf := link.Terms{Role: link.Ultrapeer, TakesVendor: true}, link.Terms{Role: link.Leaf, TakesVendor: true}
		for facts, want := range map[*link.Facts]bool{
			{Terms: hub}: false, {Terms: hub, Trusted: true}: true, {Terms: hub, Member: 2}: true, {Terms: leaf, Member: 2}: false,
		} {
			if p := r.Join(&link.Link{Facts: *facts}, bare{}); (p.Spoken() != 0) != want {
				t.Errorf("%+v: offered %b", facts, p.Spoken())
			}
		}
	})
}
