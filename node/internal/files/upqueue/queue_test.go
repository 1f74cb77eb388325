package upqueue

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/filbert-p2p/filbert/node/wire"
)

var (
	film  = File{"film", 100 * SmallFile}
	other = File{"other film", SmallFile}
	note  = File{"note", SmallFile - 1}
)

type fataler interface {
	Helper()
	Fatalf(format string, args ...any)
}

// desk is a queue with a clock. A connection's name starts with the letter of its address.
type desk struct {
	Queue[string]
	t       fataler
	now     time.Time
	sending map[string]*Turn[string]
}

func newDesk(t fataler, limits Limits) *desk {
	var tickets int
	d := &desk{t: t, now: time.Unix(1e9, 0), sending: map[string]*Turn[string]{}}
	d.Limits, d.NewTicket = limits, func() wire.GUID { tickets++; return wire.GUID{1, byte(tickets), byte(tickets >> 8)} }
	return d
}

func request(conn string, file File, manner Manner) Request[string] {
	addr := netip.AddrFrom4([4]byte{192, 0, 2, conn[0]}) // only a label
	if conn[0] == 'l' {
		addr = netip.MustParseAddr("127.0.0.1")
	}
	return Request[string]{Conn: conn, Addr: netip.AddrPortFrom(addr, 1), Network: netip.PrefixFrom(addr, 32), Agent: wire.Text(conn[:1]), File: file, Manner: manner}
}

func (d *desk) ask(r Request[string]) Answer[string] {
	a := d.Ask(d.now, r)
	if a.Turn != nil {
		d.sending[r.Conn] = a.Turn
	}
	return a
}

const (
	served  = -1
	refused = 0
)

// expect asks, and wants to be served, refused, or given that position.
func (d *desk) expect(want int, conn string, file File, manner Manner) Answer[string] {
	d.t.Helper()
	a := d.ask(request(conn, file, manner))
	got := a.Place.Position
	if a.Turn != nil {
		got = served
	}
	if got != want {
		d.t.Fatalf("%s asked for the %s, and got %d, want %d; waiting: %s", conn, file.Name, got, want, d.line())
	}
	return a
}

func (d *desk) done(conn string, sent int64) {
	d.Done(d.now, d.sending[conn], sent)
	delete(d.sending, conn)
}

func (d *desk) finish(conn string) { d.done(conn, film.Size) }

func (d *desk) pass(t time.Duration) { d.now = d.now.Add(t) }

func (d *desk) line() string {
	var names []string
	for _, w := range d.Waiting(d.now) {
		names = append(names, string(w.Agent)+map[bool]string{true: "!"}[w.Called])
	}
	return strings.Join(names, " ")
}

func (d *desk) expectLine(want string) {
	d.t.Helper()
	if got := d.line(); got != want {
		d.t.Fatalf("waiting: %q, want %q", got, want)
	}
}

// full has its only slot taken, by x.
func full(t *testing.T) *desk {
	d := newDesk(t, Limits{Slots: 1, SlotsPerAddress: 2, Places: 128})
	d.expect(served, "x", film, Stays)
	return d
}

func TestFreedSlotIsKeptForTheFirstWaiter(t *testing.T) {
	d := full(t)
	d.expect(1, "a", film, Stays)
	d.expect(2, "b", film, Stays)
	d.finish("x")
	d.expect(3, "c", film, Stays)
	d.expect(4, "x", other, Stays)
	d.expect(2, "b", film, Stays)
	d.expectLine("a! b c x")
	for _, next := range []string{"a", "b", "c"} {
		d.expect(served, next, film, Stays)
		d.finish(next)
	}
	d.HangUp(d.now, "x")
	if served, left := d.Exits(); served != 3 || left != 1 {
		t.Errorf("%d served, %d left", served, left)
	}
}

func TestThoseAtTheFrontAskMostOften(t *testing.T) {
	d := full(t)
	for i := range 12 {
		p := d.expect(i+1, fmt.Sprint("l", i), film, Stays).Place
		if wait := time.Duration(min(3*(i+1), 30)) * time.Second; p.Wait != wait || p.Life != wait+30*time.Second || p.Length != i+1 {
			t.Errorf("at %d: %+v", i+1, p)
		}
	}
}

func TestWaiterThatStopsAskingLosesItsPlace(t *testing.T) {
	for manner, life := range map[Manner]time.Duration{Stays: 33 * time.Second, Returns: 40 * time.Second, ReturnsLate: 90 * time.Second} {
		d := full(t)
		d.expect(1, "a", film, manner)
		d.finish("x")
		d.pass(life - 1)
		d.expect(2, "b", film, Stays)
		d.pass(1)
		d.expect(served, "b", film, Stays)
		d.expect(1, "a", film, manner)
	}
}

func TestPlaceEndsWithItsConnectionUnlessItHasATicket(t *testing.T) {
	d := full(t)
	lost := d.expect(1, "a", film, Stays).Place.Ticket
	kept := d.expect(2, "b", film, KeepsTicket).Place.Ticket
	d.expect(3, "c", film, Stays)
	d.HangUp(d.now, "a")
	d.HangUp(d.now, "b")
	d.expect(1, "c", film, Stays)
	show := func(conn string, ticket wire.GUID, want int, replaced string) {
		t.Helper()
		r := request(conn, film, KeepsTicket)
		r.Ticket = ticket
		if a := d.ask(r); a.Place.Position != want || a.Replaced != replaced {
			t.Fatalf("%s got %+v; waiting: %s", conn, a, d.line())
		}
	}
	show("a2", lost, 2, "")
	show("thief", kept, 3, "")
	show("b2", kept, 1, "")
	show("b3", kept, 1, "b2")
	d.HangUp(d.now, "b2")
	d.expectLine("b c a t")
	d.HangUp(d.now, "b3")
	d.finish("x")
	d.expectLine("c! a t")
	d.pass(ticketLife)
	d.expect(served, "x", film, Stays)
	d.expect(1, "c", film, Stays)
	show("b4", kept, 2, "")
}

func TestClientThatKnowsNoQueueIsKnownByAddressAndFile(t *testing.T) {
	d := full(t)
	d.expect(1, "a1", film, ReturnsLate)
	d.HangUp(d.now, "a1")
	d.finish("x")
	for range 6 {
		d.pass(10 * time.Second)
		d.expect(2, "b", film, Stays)
	}
	d.expect(3, "a2", other, ReturnsLate)
	d.expect(served, "a3", film, ReturnsLate)
	d.expect(refused, "c", film, Declines)
}

func TestVisitorsThatNeverReturnDoNotKeepASlotIdleForEver(t *testing.T) {
	d := full(t)
	d.expect(1, "a", film, Returns)
	d.finish("x")
	for _, visitor := range []string{"b", "c", "d"} {
		d.pass(10 * time.Second)
		d.expect(2, visitor, film, Returns)
	}
	d.pass(10 * time.Second)
	d.expect(served, "e", film, Returns)
	d.expect(1, "f", film, Stays)
	d.expect(1, "c2", film, Returns)
	d.expectLine("c f")
}

func TestOneAddressCannotFillTheQueue(t *testing.T) {
	for _, c := range []struct{ places, stranger, loopback int }{{128, 4, 32}, {4, 2, 2}, {1, 1, 1}, {0, 0, 0}} {
		for address, share := range map[string]int{"a": c.stranger, "l": c.loopback} {
			d := full(t)
			d.Limits.Places = c.places
			for i := range share {
				d.expect(i+1, fmt.Sprint(address, i), film, Stays)
			}
			d.expect(refused, address+"more", film, Stays)
			d.expect(refused, address+"old", other, ReturnsLate)
		}
	}
}

func TestFullQueueTurnsAwayUnlessAPlaceIsDoubted(t *testing.T) {
	d := full(t)
	d.Limits.Places = 2
	d.expect(1, "a", film, KeepsTicket)
	d.expect(2, "b", film, Stays)
	d.expect(refused, "c", film, Stays)
	d.expect(served, "d", note, Stays)
	d.HangUp(d.now, "a")
	d.expect(2, "c", film, Stays)
	d.expect(refused, "e", film, Stays)
}

func TestSmallFilesWaitOnlyForEachOther(t *testing.T) {
	d := full(t)
	d.expect(1, "a", other, Stays)
	d.expect(served, "b", note, Stays)
	d.expect(1, "c", note, Stays)
	d.expect(2, "d", note, Stays)
	d.finish("x")
	d.expectLine("a! c d")
	d.done("b", 1)
	d.expectLine("a! c! d")
	d.expect(2, "c", film, Stays) // its slot was not one for a film
	d.expectLine("a! c d!")

	d = newDesk(t, Limits{Slots: 6, SlotsPerAddress: 1, Places: 128})
	for conn := range strings.FieldsSeq("a b c d e f") {
		d.expect(served, conn, film, Stays)
	}
	d.expect(served, "a2", note, Stays)
	if !d.expect(1, "a3", note, Stays).OwnFault {
		t.Error("a second small file of one address is not its own fault")
	}
	for conn := range strings.FieldsSeq("g h i") {
		d.expect(served, conn, note, Stays)
	}
	d.expect(2, "j", note, Stays)
}

func TestOneSlowTreeCostsNeitherAPlaceNorASlot(t *testing.T) {
	d := full(t)
	d.expect(1, "a", film, Stays)
	fetchTrees := func() {
		d.done("x", SmallFile)
		d.Excuse(d.now, "x")
		d.Excuse(d.now, "a")
		d.pass(time.Minute)
		d.Recall(d.now, "x")
		d.Recall(d.now, "a")
		d.pass(restTime - 1)
	}
	fetchTrees()
	d.expectLine("a")
	d.expect(served, "x", film, Stays)
	fetchTrees()
	d.expect(served, "b", film, Stays)
}

func TestSlotLastsForOneFile(t *testing.T) {
	for name, c := range map[string]struct {
		then func(*desk)
		line string
	}{
		"a short pause": {func(d *desk) { d.pass(restTime - 1); d.expect(served, "x", film, Stays) }, "a"},
		"a long one":    {func(d *desk) { d.pass(restTime) }, "a!"},
		"another file":  {func(d *desk) { d.expect(2, "x", other, Stays) }, "a! x"},
		"a hang-up":     {func(d *desk) { d.HangUp(d.now, "x") }, "a!"},
	} {
		t.Run(name, func(t *testing.T) {
			d := full(t)
			d.expect(1, "a", film, Stays)
			d.done("x", SmallFile)
			c.then(d)
			d.expectLine(c.line)
		})
	}
}

func TestSlotCannotBeKeptByAskingForCrumbs(t *testing.T) {
	d := newDesk(t, Limits{Slots: 1, Places: 8})
	for range 2 * SmallFile / minCharge {
		d.expect(served, "x", other, Stays)
		d.expect(1, "a", film, Stays)
		d.done("x", 1)
	}
	d.expect(2, "x", other, Stays)
}

func TestAddressThatHasItsShareHoldsNoOneUp(t *testing.T) {
	d := newDesk(t, Limits{Slots: 2, SlotsPerAddress: 1, Places: 8})
	d.expect(served, "a1", film, Stays)
	if !d.expect(1, "a2", film, Stays).OwnFault {
		t.Error("with a slot free, the wait is not its own fault")
	}
	d.expect(2, "a3", other, ReturnsLate)
	d.expect(served, "b", film, Stays)
	if d.expect(2, "c", film, Stays).OwnFault {
		t.Error("with no slot free, the wait is its own fault")
	}
	d.finish("b")
	d.expectLine("a c!")
	d.finish("a1")
	d.expectLine("a! c!")
}

// The model is a list of those who wait for a film on their connections. None has two, so only order decides.
func TestFilmsAreServedInOrderAndWithinTheLimitsWhateverElseGoesOn(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		limits := Limits{Slots: rapid.IntRange(1, 3).Draw(t, "slots"), SlotsPerAddress: 1, Places: rapid.IntRange(0, 8).Draw(t, "places")}
		d := newDesk(t, limits)
		orderly := []string{"a", "b", "c", "d", "e"}
		anyone := rapid.SampledFrom(append(strings.Fields("p1 p2 p3 q1 q2 l1 l2 l3"), orderly...))
		var order []string
		lapses := map[string]time.Time{}
		forget := func(conn string) { order = slices.DeleteFunc(order, func(c string) bool { return c == conn }) }
		t.Repeat(map[string]func(*rapid.T){
			"ask": func(t *rapid.T) {
				conn := anyone.Draw(t, "conn")
				if d.sending[conn] != nil {
					d.done(conn, rapid.SampledFrom([]int64{1, film.Size}).Draw(t, "sent"))
					return
				}
				if !slices.Contains(orderly, conn) {
					d.ask(request(conn, rapid.SampledFrom([]File{film, other, note}).Draw(t, "file"), Manner(rapid.IntRange(0, int(Declines)).Draw(t, "manner"))))
					return
				}
				goesOn := slices.ContainsFunc(d.turns, func(t *Turn[string]) bool { return t.request.Conn == conn && t.state == resting })
				switch a := d.ask(request(conn, film, Stays)); {
				case a.Turn != nil && !goesOn:
					for _, earlier := range order {
						if earlier == conn {
							break
						} else if !strings.Contains(d.line(), earlier+"!") {
							t.Fatalf("%s has passed %s; waiting: %s", conn, earlier, d.line())
						}
					}
					forget(conn)
				case a.Place.Position > 0:
					if lapses[conn] = d.now.Add(a.Place.Life); !slices.Contains(order, conn) {
						order = append(order, conn)
					}
				case slices.Contains(order, conn):
					t.Fatalf("%s has lost its place", conn)
				}
			},
			"hang up": func(t *rapid.T) {
				if conn := anyone.Draw(t, "conn"); d.sending[conn] == nil {
					d.HangUp(d.now, conn)
					forget(conn)
				}
			},
			"wait": func(t *rapid.T) {
				d.pass(time.Duration(rapid.IntRange(1, 20).Draw(t, "seconds")) * time.Second)
				order = slices.DeleteFunc(order, func(conn string) bool { return !d.now.Before(lapses[conn]) })
			},
			"": func(t *rapid.T) {
				line := d.Waiting(d.now)
				var large, all, places int
				for _, turn := range d.turns {
					if turn.inLine() {
						places++
					}
					if turn.state != waiting {
						if all++; !turn.request.File.Small() {
							large++
						}
					}
				}
				if large > limits.Slots || all > 2*limits.Slots || places > limits.Places {
					t.Fatalf("%d slots, %d of them for large files, and %d places", all, large, places)
				}
				if all < limits.Slots && slices.ContainsFunc(line, func(w Waiter) bool { return !w.Called && slices.Contains(orderly, string(w.Agent)) }) {
					t.Fatalf("a slot is idle; waiting: %s", d.line())
				}
			},
		})
	})
}
