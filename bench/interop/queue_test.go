//go:build linux

package interop

import (
	"bufio"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

// busyHub is a Filbert with one upload slot, which a visitor takes.
type busyHub struct {
	*filbert
	blocker file
	found   result // the blocker
}

func (w *world) busyHub(flags ...string) *busyHub {
	hub := w.filbert("hub", append(flags, "--upload-slots=1", "--upload-rate=2MiB", "--browse")...)
	return &busyHub{filbert: hub, blocker: shareSparse(hub, "Blocker Film.avi", 128<<20)}
}

func (h *busyHub) block() (release func()) {
	listed := h.browse(h, nil)
	h.found = listed[slices.IndexFunc(listed, func(r result) bool { return r.name == h.blocker.name })]
	return h.w.occupySlot(h, h.found)
}

// placeOf returns the asker's place, once it has one and has asked after that time.
func (h *busyHub) placeOf(asker host, after time.Time) (place node.Waiter) {
	if !within(fetchPatience, func() bool {
		queue, err := h.UploadQueue(h.w.Context())
		h.check(err)
		i := slices.IndexFunc(queue, func(w node.Waiter) bool { return w.Addr.Addr() == asker.place().addr.Addr() })
		if i >= 0 {
			place = queue[i]
		}
		return place.Asked.After(after)
	}) {
		h.w.Fatalf("%v has not asked for a slot; its last place was %+v", asker, place)
	}
	return place
}

// push has a newcomer ask for the slot ten times a second. The channel is closed when it gets that.
func (h *busyHub) push() <-chan struct{} {
	dialer := h.w.network.newSeat(h.w.T, "pushy", filbertRange).dialer()
	conn, err := dialer.DialContext(h.w.Context(), "tcp", h.addr.String())
	h.w.must(err)
	h.w.Cleanup(func() { conn.Close() })
	served := make(chan struct{})
	go func() {
		defer conn.Close()
		for r := bufio.NewReader(conn); ; time.Sleep(100 * time.Millisecond) {
			fmt.Fprintf(conn, "GET %s HTTP/1.1\r\nX-Queue: 0.1\r\n\r\n", must(url.Parse(h.found.handle)).EscapedPath())
			head, err := wire.ReadHead(r)
			if err != nil {
				return
			} else if code, _ := head.Status(); code == 200 {
				close(served)
				return
			}
		}
	}()
	return served
}

// serves frees the slot while a newcomer pushes, and returns who is sent to, in order, until that has its turn.
func (h *busyHub) serves(release func(), patience time.Duration) (order []netip.Addr) {
	pushyServed := h.push()
	release()
	freed := time.Now()
	if !within(patience, func() bool {
		uploads, err := h.Uploads(h.w.Context())
		h.check(err)
		for _, u := range uploads {
			if string(u.Name) != h.blocker.name && (len(order) == 0 || order[len(order)-1] != u.Addr.Addr()) {
				order = append(order, u.Addr.Addr())
				h.w.Logf("%.1f s after the slot was freed, it is %s's", time.Since(freed).Seconds(), u.Agent)
			}
		}
		select {
		case <-pushyServed:
			h.w.Logf("%.1f s after the slot was freed, it is the newcomer's", time.Since(freed).Seconds())
			return true
		default:
			return false
		}
	}) {
		h.w.Fatalf("the last in the queue was not served in %v, after %v", patience, order)
	}
	return order
}

// waiter is a host that can link to a Filbert.
type waiter interface {
	host
	join(hub *filbert)
}

func (s *servent) join(hub *filbert) { s.dial(hub) }
func (f *filbert) join(hub *filbert) { f.dial(hub) }

// waitInOrder has the askers queue for files of many ranges. Each must keep its connection, and need one turn.
func (w *world) waitInOrder(hub *busyHub, askers ...waiter) {
	var films, notes []file
	for range askers {
		films, notes = append(films, share(hub, "Film "+newWord()+".avi", 3<<20)), append(notes, shareSmall(hub, "Note "+newWord()+".txt"))
	}
	w.start()
	var wanted []result
	for i, asker := range askers {
		asker.join(hub.filbert)
		wanted = append(wanted, w.findOne(asker, films[i]))
	}
	release := hub.block()
	var places []node.Waiter
	var want []netip.Addr
	for i, asker := range askers {
		w.must(download(asker, notes[i].name, fetchPatience, notes[i]))
		w.must(asker.fetch(wanted[i]))
		places, want = append(places, hub.placeOf(asker, time.Time{})), append(want, asker.place().addr.Addr())
	}
	for i, asker := range askers {
		first := places[i]
		if later := hub.placeOf(asker, first.Since.Add(45*time.Second)); later.Position != i+1 || later.Addr != first.Addr || !later.Since.Equal(first.Since) {
			w.Errorf("%v had the place %+v, and then %+v", asker, first, later)
		}
	}
	if order := hub.serves(release, 3*time.Minute); !slices.Equal(order, want) {
		w.Errorf("they were served in the order %v, and came in the order %v", order, want)
	}
	for i, asker := range askers {
		w.must(awaitFiles(asker, fetchPatience, films[i]))
	}
	if exits := hub.stats().UploadQueueExits; exits["served"] != uint64(len(askers))+1 || exits["left"] != 0 {
		w.Errorf("with the newcomer, %d waited, and the queue counts %v", len(askers)+1, exits)
	}
}

func gtkgWaitsFirst(w *world) {
	w.waitInOrder(w.busyHub(), w.servent("gtkg", gtkg, asLeaf), w.servent("limewire", limeWire, asLeaf), w.filbert("leaf", "--role=leaf"))
}

func limeWireWaitsFirst(w *world) {
	w.waitInOrder(w.busyHub(tlsOff), w.servent("limewire", limeWire, asLeaf), w.filbert("leaf", "--role=leaf"), w.servent("gtkg", gtkg, asLeaf))
}

// gtkgComesBack cuts gtk-gnutella's connection by a ban of a moment. With PARQ's ID it must get its place again.
func gtkgComesBack(w *world) {
	hub, asker := w.busyHub(), w.servent("gtkg", gtkg, asLeaf)
	film := share(hub, "Wanted Film.avi", 3<<20)
	w.start()
	release := hub.block()
	w.must(asker.fetch(w.browseFor(asker, hub, film)[0]))
	first := hub.placeOf(asker, time.Time{})
	_, err := hub.Ban(w.Context(), asker.addr.Addr().String(), time.Minute, "to cut its connection")
	w.must(err)
	w.must(hub.Unban(w.Context(), asker.addr.Addr().String()))
	if later := hub.placeOf(asker, time.Now()); later.Addr == first.Addr || !later.Since.Equal(first.Since) {
		w.Errorf("it had the place %+v, and then %+v", first, later)
	}
	release()
	w.must(awaitFiles(asker, fetchPatience, film))
}

// oldOneWaits is for a servent that knows no queue. The slot must be kept until its timer brings it back.
func oldOneWaits(name string, b brand) func(*world) {
	return func(w *world) {
		hub, old := w.busyHub(), w.servent(name, b, asHub)
		film := share(hub, "Wanted Film.avi", 3<<20)
		w.start()
		old.dial(hub.filbert)
		found, release := w.findOne(old, film), hub.block()
		w.must(old.fetch(found))
		first := hub.placeOf(old, time.Time{})
		second := hub.placeOf(old, first.Asked)
		w.Logf("it came again after %v", second.Asked.Sub(first.Asked).Round(time.Second))
		if order := hub.serves(release, 3*time.Minute); !slices.Equal(order, []netip.Addr{old.addr.Addr()}) || !second.Since.Equal(first.Since) {
			w.Errorf("before the newcomer, %v were served; the places were %+v and %+v", order, first, second)
		}
		w.must(awaitFiles(old, fetchPatience, film))
	}
}
