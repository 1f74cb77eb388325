package files

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/files/question"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/store"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
	"github.com/filbert-p2p/filbert/ratelimit"
)

var ownAddr = netip.MustParseAddrPort("127.0.0.1:6346")

// below is a mesh and a relay with no links. It takes answers, and panics at one that names a trap.
type below struct {
	Mesh
	Relay
	Proxies
	answers chan wire.Message
}

func (below) Stack() wire.Stack           { return wire.IPv4Only }
func (below) Links(func(*link.Link) bool) {}
func (below) NamedAddrs(netip.Addr, wire.Scope, wire.Stack) (netip.AddrPort, netip.Addr) {
	return ownAddr, netip.Addr{}
}

func (below) Reachable() bool                                  { return false }
func (below) Firewalled() bool                                 { return false }
func (below) Ours(wire.Scope) wire.Proxies                     { return wire.Proxies{} }
func (below) Offer(*link.Link, wire.Message, []byte, int) bool { return false }

func (below) Searching(time.Time, wire.GUID, wire.Query)          {}
func (below) Judge(time.Time, link.Sender, wire.Message) []string { return nil }
func (below) Begin(context.Context) (wire.GUID, func(wire.Query) wire.Query) {
	return wire.NewGUID(), nil
}

func (below) Search(time.Time, <-chan struct{}, wire.GUID, func(wire.Dialect) wire.Query) <-chan struct{} {
	return nil
}

func (b below) Answer(_ time.Time, _ *link.Link, hits []byte, _ int) {
	if strings.Contains(string(hits), "trap") {
		panic("sprung")
	}
	b.answers <- hits
}

type rig struct {
	*Files
	answers chan wire.Message
	log     strings.Builder // of panics
	stop    func()
}

func start(t *testing.T, names ...string) *rig {
	folder, r := t.TempDir(), &rig{answers: make(chan wire.Message, 8)}
	data, err := store.Open("", zerolog.Nop())
	for _, name := range names {
		err = errors.Join(err, os.WriteFile(filepath.Join(folder, name), []byte(name), 0o666))
	}
	if err != nil {
		t.Fatal(err)
	}
	b := below{answers: r.answers}
	r.Files, err = New(Config{Mesh: b, Relay: b, Reach: b, Proxies: b, OutOfBand: b, Spam: b, Store: data, Limits: ratelimit.New(ratelimit.Limits{}), Panics: task.NewPanics(zerolog.New(&r.log))},
		Settings{Share: []string{folder}, MaxResults: 10, Speed: 100})
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { r.Run(ctx) })
	r.stop = func() { cancel(); running.Wait() }
	t.Cleanup(r.stop)
	for r.Library.Stats().Scanning {
		time.Sleep(time.Millisecond)
	}
	return r
}

// ask returns the link that the query came on.
func (r *rig) ask(text wire.Text) *link.Link {
	near, _ := net.Pipe()
	l := link.NewGroup(link.Settings{}, flowctl.Config{}, r.config.Limits, nil).New(near)
	r.Asked(time.Now(), l, wire.Header{GUID: wire.NewGUID(), Type: wire.TypeQuery, TTL: 1}.Append(nil, wire.Query{Text: text}.Append(nil)))
	return l
}

func (r *rig) expectAnswer(t *testing.T, name wire.Text) {
	t.Helper()
	hit, err := wire.ParseHit((<-r.answers).Payload())
	if err != nil || hit.Addr != ownAddr || len(hit.Results) != 1 || hit.Results[0].Name != name {
		t.Errorf("got %+v, %v; want %s", hit, err, name)
	}
}

func TestWrongSettingsLeaveTheSharesAsTheyWere(t *testing.T) {
	r := start(t, "amber.txt", "zebra.txt")
	if err := r.Set(Settings{Share: []string{"files.go"}}); err == nil || !strings.HasPrefix(err.Error(), "--share") {
		t.Errorf("got %v", err)
	}
	r.ask("amber")
	r.expectAnswer(t, "amber.txt")
}

func TestPanicInAnAnswerCostsTheLinkThatAsked(t *testing.T) {
	r := start(t, "amber.txt", "trap.txt")
	if err := r.ask("trap").Wait(); link.ReasonOf(err) != link.Panic {
		t.Errorf("the link closed for %v", err)
	}
	other := r.ask("amber")
	r.expectAnswer(t, "amber.txt")
	if counts := r.config.Panics.Counts(); !other.IsOpen() || counts["answer"] != 1 || !strings.Contains(r.log.String(), `"in":"answer"`) {
		t.Errorf("the other link is open: %v; the panics %v; the log %s", other.IsOpen(), counts, &r.log)
	}
}

func TestSearchWithNoNeighbourFailsAndKeepsNoPlace(t *testing.T) {
	r := start(t)
	for range maxSearches + 1 {
		if err := r.Search(t.Context(), question.ForFile(wire.SHA1{1}, "amber"), time.Second, nil); !errors.Is(err, ErrAlone) {
			t.Fatal(err)
		}
	}
}

func TestPushAfterTheEndTakesNoTurn(t *testing.T) {
	r := start(t)
	r.stop()
	for range 100 {
		if got := r.Pushed(wire.Push{Addr: ownAddr}); got != link.DropRateLimit {
			t.Fatalf("got %v", got)
		}
	}
	if r.dialBacks.Join(ownAddr.Addr()) == nil {
		t.Error("they are left in line")
	}
}
