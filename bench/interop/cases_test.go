//go:build linux

package interop

import (
	"fmt"
	"net"
	"net/url"
	"regexp"
	"time"
)

// refusedByGtkg dials a leaf, which takes no leaves. It bans a host that comes too often.
func refusedByGtkg(w *world) {
	refuser := w.servent("gtkg", gtkg, asLeaf)
	refuser.excuses = []excuse{excusing(`^closed Sent shielded indication`, "the case has it refuse")}
	leaf := w.filbert("leaf", "--role=leaf", "--connect="+refuser.addr.String())
	w.start()
	const enoughDials = 5
	if !within(6*time.Minute, func() bool {
		return len(refuser.said("closed", leaf.addr.Addr().String())) >= enoughDials || len(refuser.said("ban")) > 0
	}) {
		w.Errorf("Filbert did not dial %d times", enoughDials)
	}
}

// severalFromGtkg fetches files that take long enough to overlap. gtk-gnutella has a second
// download from one address wait for minutes.
func severalFromGtkg(w *world) {
	owner, leaf := w.servent("gtkg", gtkg, asHub), w.filbert("leaf", "--role=leaf")
	var films []file
	for i := range 4 {
		films = append(films, share(owner, fmt.Sprintf("Long Film %d.avi", i), 16<<20))
	}
	w.start()
	leaf.dial(owner)
	w.must(download(leaf, "long film", fetchPatience, films...))
}

// queuedByLimeWire has Filbert wait for LimeWire's only slot, in which it must keep its place.
func queuedByLimeWire(w *world) {
	lime, leaf := w.servent("limewire", limeWire, asHub), w.filbert("leaf", "--role=leaf")
	lime.uploadSlots = 1
	wanted, blocker := shareSmall(lime, "Wanted Song.mp3"), shareSparse(lime, "Blocker Film.avi", 64<<20)
	w.start()
	leaf.dial(lime)
	found := w.findOne(leaf, wanted) // LimeWire answers no search while it is busy
	release := w.occupySlot(lime, w.findOne(leaf, blocker))
	w.must(leaf.fetch(found))
	polls := func() []event { return lime.said("queued", leaf.addr.Addr().String()) }
	if !within(3*time.Minute, func() bool { return len(polls()) >= 2 }) {
		w.Fatalf("Filbert was queued %d times, and should have asked again", len(polls()))
	}
	if first, second := polls()[0].fields[1], polls()[1].fields[1]; first != second {
		w.Fatalf("Filbert lost its place: it asked from port %s, and then from %s", first, second)
	}
	release()
	w.must(awaitFiles(leaf, 3*time.Minute, wanted))
}

// hostsFor080 has 0.80 learn of a hub's neighbour. Nobody searches, since it also learns from hits.
func hostsFor080(w *world) {
	old, hub, other := w.servent("0.80", gtkg080, asHub), w.filbert("hub"), w.filbert("other")
	w.start()
	hub.dial(other)
	old.dial(hub)
	if !within(fetchPatience, func() bool { return len(old.said("host", other.addr.Addr().String())) > 0 }) {
		w.Error("0.80 did not learn of the other hub")
	}
}

func (w *world) findOne(asker host, f file) result {
	results, err := find(asker, query{text: f.name}, f)
	w.must(err)
	return results[0]
}

var served = regexp.MustCompile(`^HTTP\S* 20[06]`)

// occupySlot has a visitor download a file that a Filbert has found, so slowly that it never ends.
func (w *world) occupySlot(owner host, found result) (release func()) {
	dialer := w.network.newSeat(w.T, "visitor", filbertRange).dialer()
	conn, err := dialer.DialContext(w.Context(), "tcp", owner.place().addr.String())
	w.must(err)
	w.Cleanup(func() { conn.Close() })
	fmt.Fprintf(conn, "GET %s HTTP/1.1\r\nUser-Agent: Visitor\r\n\r\n", must(url.Parse(found.handle)).EscapedPath())
	conn.SetReadDeadline(time.Now().Add(linkPatience))
	piece := make([]byte, 16<<10)
	if n, err := conn.Read(piece); err != nil || !served.Match(piece[:n]) {
		w.Fatalf("%v gave the visitor no slot: %.100q, %v", owner, piece[:n], err)
	}
	conn.SetReadDeadline(time.Time{})
	go trickle(conn, piece)
	return func() { conn.Close() }
}

// trickle reads just enough not to count as stalled, until the connection closes.
func trickle(conn net.Conn, piece []byte) {
	for range time.Tick(100 * time.Millisecond) {
		if _, err := conn.Read(piece); err != nil {
			return
		}
	}
}
