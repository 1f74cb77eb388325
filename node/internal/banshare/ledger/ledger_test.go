package ledger

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/filbert-p2p/filbert/node/internal/mesh/access"
)

var start = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// chosen is a private network as one member sees it.
type chosen struct {
	own    uint32
	counts map[uint32]bool
}

func signature(author uint32, statement []byte) []byte {
	sum := sha256.Sum256(append([]byte{byte(author)}, statement...))
	return sum[:]
}

func (c chosen) Number() uint32                  { return c.own }
func (c chosen) SharesBans(author uint32) bool   { return c.counts[author] }
func (c chosen) SignBan(statement []byte) []byte { return signature(c.own, statement) }
func (c chosen) SignedBan(author uint32, statement, given []byte) bool {
	return bytes.Equal(given, signature(author, statement))
}

// hub does for a ledger what its room does.
type hub struct {
	*Ledger
	now   time.Time
	own   []access.Ban
	links map[*hub]*Peer
}

func newHub(seed uint64, authors Authors) *hub {
	return &hub{Ledger: New(authors, rand.New(rand.NewPCG(seed, 1)).Uint64), now: start, links: map[*hub]*Peer{}}
}

func addresses(n int) access.Range {
	return access.RangeOf(netip.AddrFrom4([4]byte{127, 9, byte(n >> 8), byte(n)}))
}

func (h *hub) settle() {
	h.Tick(h.now)
	lifted := h.Follow(h.now, h.own)
	h.own = slices.DeleteFunc(h.own, func(b access.Ban) bool { return lifted[Fingerprint(b)] })
	h.Removed(h.own)
}

func (h *hub) unban(n int) {
	h.own = slices.DeleteFunc(h.own, func(b access.Ban) bool { return b.Range == addresses(n) })
	h.Lift(h.now, addresses(n))
}

func (h *hub) ban(n int, length time.Duration) {
	h.unban(n)
	b := access.Ban{Range: addresses(n), Since: h.now, Reason: "spam"}
	if length > 0 {
		b.Until = h.now.Add(length)
	}
	h.own = append(h.own, b)
	h.settle()
}

func (h *hub) banned() string {
	var all []string
	for r := range h.Ranges() {
		all = append(all, r.String())
	}
	slices.Sort(all)
	return strings.Join(all, " ")
}

func connect(a, b *hub) {
	part(a, b)
	a.links[b], b.links[a] = a.Join(), b.Join()
	ofA, ofB := a.Summary(), b.Summary()
	a.Compare(a.links[b], &ofA, &ofB)
	b.Compare(b.links[a], &ofB, &ofA)
}

func part(a, b *hub) {
	a.Leave(a.links[b])
	b.Leave(b.links[a])
	delete(a.links, b)
	delete(b.links, a)
}

// talk passes news until there is none, and fails if some circulates.
func talk(t rapid.TB, hubs ...*hub) {
	for before, messages := -1, 0; messages > before; {
		before = messages
		for _, from := range hubs {
			for _, to := range hubs {
				if from.links[to] == nil {
					continue
				}
				if news := from.News(from.now, from.links[to]); news != nil {
					if _, err := to.Merge(to.now, to.links[from], netip.AddrPort{}, news); err != nil || messages > 1000 {
						t.Fatalf("message %d: %v", messages, err)
					}
					to.settle()
					messages++
				}
			}
		}
	}
}

func expect(t *testing.T, want string, hubs ...*hub) {
	t.Helper()
	for i, h := range hubs {
		if got := h.banned(); got != want {
			t.Errorf("hub %d bans %q, want %q", i, got, want)
		}
	}
}

// The model: a ban stands unless it was lifted, or replaced, on a hub that had it.
func TestHubsAgreeWhateverTheOrderAndTheClocks(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		hubs, standing := make([]*hub, 4), map[uint64]access.Range{}
		for i := range hubs {
			hubs[i] = newHub(uint64(i), Unsigned{})
			hubs[i].now = start.AddDate(rapid.IntRange(-50, 50).Draw(t, "years off"), 0, 0)
		}
		for range rapid.IntRange(1, 40).Draw(t, "steps") {
			i, n := rapid.IntRange(0, 3).Draw(t, "hub"), rapid.IntRange(0, 2).Draw(t, "n")
			h, other := hubs[i], hubs[(i+1+n)%4]
			h.now = h.now.Add(time.Second)
			switch step := rapid.IntRange(0, 4).Draw(t, "step"); step {
			case 0, 1:
				maps.DeleteFunc(standing, func(id uint64, r access.Range) bool { return r == addresses(n) && h.records[id] != nil })
				if h.unban(n); step == 1 {
					h.ban(n, 0)
					for _, r := range h.Records() {
						if r.Range == addresses(n) {
							standing[r.ID] = r.Range
						}
					}
				}
			case 2:
				connect(h, other)
			case 3:
				part(h, other)
			case 4:
				talk(t, hubs...)
			}
		}
		for i := range 3 {
			connect(hubs[i], hubs[i+1])
		}
		talk(t, hubs...)
		for i, h := range hubs {
			got := map[uint64]access.Range{}
			for _, r := range h.Records() {
				if !r.Lifted {
					got[r.ID] = r.Range
				}
			}
			if !maps.Equal(got, standing) || h.Summary() != hubs[0].Summary() {
				t.Fatalf("hub %d has %v, want %v", i, got, standing)
			}
		}
	})
}

func TestBanLastsAsLongOnAnyClock(t *testing.T) {
	a, b := newHub(1, Unsigned{}), newHub(2, Unsigned{})
	a.ban(1, time.Hour)
	a.now, b.now = start.Add(20*time.Minute), start.AddDate(-30, 0, 0)
	connect(a, b)
	talk(t, a, b)
	left := func() time.Duration { b.settle(); return b.Records()[0].Until().Sub(b.now) }
	if left() != 40*time.Minute {
		t.Errorf("%v are left", left())
	}

	b.now = b.now.AddDate(-1, 0, 0)
	if left() != time.Hour {
		t.Errorf("%v are left after the clock was set back", left())
	}

	b.now = start
	b.settle()
	expect(t, "", b)
	connect(a, b)
	if talk(t, a, b); left() != 40*time.Minute {
		t.Errorf("%v are left after the clock was put right", left())
	}

	a.now = start.Add(time.Hour) // while the other clock stands still
	a.settle()
	talk(t, a, b)
	expect(t, "", a, b)
}

func members(counts map[uint32]bool) (founder, anna, bert *hub) {
	return newHub(1, chosen{1, counts}), newHub(2, chosen{2, counts}), newHub(3, chosen{3, counts})
}

func TestMemberCanPassOnButNotForgeOrReplay(t *testing.T) {
	founder, anna, bert := members(map[uint32]bool{1: true, 2: true})
	connect(anna, bert)
	connect(bert, founder)
	anna.ban(1, time.Hour)
	bert.ban(2, 0)
	talk(t, founder, anna, bert)
	expect(t, "127.9.0.1", founder, anna, bert)

	genuine := founder.Records()[0]
	send := func(r Record) (Outcome, error) {
		return founder.Merge(founder.now, founder.links[bert], netip.AddrPort{}, r.bytes(r.Since))
	}
	for name, forge := range map[string]func(*Record){
		"ban":     func(r *Record) { r.ID++ },
		"lifting": func(r *Record) { r.Lifted, r.Range, r.Reason = true, access.Range{}, "" },
	} {
		forged := genuine
		forge(&forged)
		if _, err := send(forged); !errors.Is(err, ErrMalformed) {
			t.Errorf("a %s in another's name: %v", name, err)
		}
		forged.Author = 3
		forged.Signature = signature(3, forged.statement())
		if o, _ := send(forged); o.Refused != 1 {
			t.Errorf("a %s in its own name: %+v", name, o)
		}
	}
	expect(t, "127.9.0.1", founder)

	anna.now = start.Add(time.Hour)
	anna.settle()
	talk(t, founder, anna, bert)
	if o, _ := send(genuine); o.Known != 1 {
		t.Errorf("a ban that has ended, sent as new: %+v", o)
	}
	expect(t, "", founder)
}

func TestLiftingOutlastsItsAuthorsStanding(t *testing.T) {
	counts := map[uint32]bool{1: true, 2: true}
	founder, anna, bert := members(counts)
	connect(founder, anna)
	connect(founder, bert)
	founder.ban(1, 0)
	talk(t, founder, anna, bert)
	part(founder, bert)
	anna.unban(1)
	anna.ban(2, 0)
	talk(t, founder, anna)
	expect(t, "127.9.0.2", founder)

	counts[2] = false
	founder.settle()
	connect(founder, bert)
	talk(t, founder, anna, bert)
	expect(t, "", founder, bert)
}

func TestMemberWhoJoinsAnewSharesItsBansAgain(t *testing.T) {
	counts := map[uint32]bool{1: true, 2: true}
	founder, anna, _ := members(counts)
	anna.ban(1, 0)
	counts[2], counts[4], anna.authors = false, true, chosen{4, counts}
	anna.settle()
	connect(anna, founder)
	talk(t, anna, founder)
	expect(t, "127.9.0.1", founder)
}

func TestRecordsAreBounded(t *testing.T) {
	a, b := newHub(1, Unsigned{}), newHub(2, Unsigned{})
	a.ban(0, 0)
	first := a.Records()[0].ID
	for round := range 3 {
		a.now, a.own = a.now.Add(2*time.Hour), nil
		for n := range MaxBans + 10 {
			a.own = append(a.own, access.Ban{Range: addresses(n), Since: a.now, Until: a.now.Add(time.Hour), Reason: strings.Repeat("é", 200*round)})
		}
		a.settle()
	}
	if bans, liftings := a.Len(); bans != MaxBans || liftings != MaxLiftings || a.records[first] == nil {
		t.Errorf("%d bans and %d liftings; that of the ban for good is %v", bans, liftings, a.records[first])
	}
	b.ban(MaxBans+20, 0)
	connect(a, b)
	var refused int
	for a.links[b].Behind() {
		o, err := b.Merge(b.now, b.links[a], netip.AddrPort{}, a.News(a.now, a.links[b]))
		if refused += o.Refused; err != nil {
			t.Fatal(err)
		}
	}
	if bans, liftings := b.Len(); bans != MaxBans || liftings != MaxLiftings || refused != 1 {
		t.Errorf("the other has %d bans and %d liftings, and refused %d", bans, liftings, refused)
	}
}

func TestBadNewsChangesNothing(t *testing.T) {
	news := func(change func(*Record)) []byte {
		r := Record{ID: 1, Range: addresses(1), Since: start}
		change(&r)
		return r.bytes(start)
	}
	good, h := news(func(*Record) {}), newHub(1, Unsigned{})
	for name, payload := range map[string][]byte{
		"too long":            bytes.Repeat(good, MaxNews/len(good)+1),
		"cut short":           slices.Concat(good, good[:len(good)-1]),
		"no range":            bytes.Replace(good, []byte("127"), []byte("327"), 1),
		"a reason not UTF-8":  news(func(r *Record) { r.Reason = "\xff" }),
		"a length below zero": news(func(r *Record) { r.Millis = -1 }),
		"text in the origin":  news(func(r *Record) { r.Origin = netip.MustParseAddrPort("[::1%text]:1") }),
	} {
		if _, err := h.Merge(start, h.Join(), netip.AddrPort{}, payload); !errors.Is(err, ErrMalformed) || h.Changes() != 0 {
			t.Errorf("%s: %v, and %d changes", name, err, h.Changes())
		}
	}
	_, _ = h.Merge(start, h.Join(), netip.AddrPort{}, good)
	expect(t, "127.9.0.1", h)
}

func FuzzNews(f *testing.F) {
	seed := newHub(1, Unsigned{})
	p := seed.Join()
	for n := range 3 {
		seed.ban(n%2, time.Duration(n)*time.Hour)
		f.Add(seed.News(start, p))
	}
	f.Fuzz(func(t *testing.T, payload []byte) {
		a, b, restarted := newHub(1, Unsigned{}), newHub(2, Unsigned{}), newHub(3, Unsigned{})
		_, _ = a.Merge(start, a.Join(), netip.MustParseAddrPort("127.0.0.1:6346"), payload)
		connect(a, b)
		talk(t, a, b)
		text, err := json.Marshal(b.Records())
		var saved []Record
		if err = errors.Join(err, json.Unmarshal(text, &saved)); err != nil {
			t.Fatal(err)
		}
		for _, r := range saved {
			if err := restarted.Restore(r); err != nil {
				t.Fatalf("%+v: %v", r, err)
			}
		}
		if got, want := fmt.Sprint(restarted.Records()), fmt.Sprint(a.Records()); got != want {
			t.Fatalf("passed on and saved, it is\n%s\nwant\n%s", got, want)
		}
	})
}
