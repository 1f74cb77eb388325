package hosts

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"
)

var epoch = time.Unix(1000, 0)

func host(n int) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 1, byte(n >> 8), byte(n)}), 6346)
}

func none(netip.AddrPort) bool { return false }

func TestHearsayCannotPushOutWhatWorked(t *testing.T) {
	list := New()
	list.Worked(epoch, host(0))
	for n := 1; n <= 3*maxHeard; n++ {
		list.Heard(epoch.Add(time.Duration(n)), host(n))
	}
	restored := New()
	if err := restored.Load(string(list.Save())); err != nil {
		t.Fatal(err)
	}
	if got := restored.Pick(epoch, 2, none); restored.Len() != maxHeard+1 || got[0] != host(0) || got[1] != host(3*maxHeard) {
		t.Errorf("%d hosts, of which the best are %v", restored.Len(), got)
	}
}

func TestFailingHostWaitsLongerAndIsForgotten(t *testing.T) {
	list, now := New(), epoch
	list.Heard(now, host(1))
	for _, wait := range []time.Duration{minRetry, 2 * minRetry} {
		list.Failed(now, host(1))
		now = now.Add(wait)
		if early, due := list.Pick(now.Add(-1), 1, none), list.Pick(now, 1, none); len(early) != 0 || len(due) != 1 {
			t.Errorf("around %v: %v, then %v", wait, early, due)
		}
	}
	if list.Failed(now, host(1)); list.Len() != 0 {
		t.Error("it is still known")
	}
}

func TestFavouritesAreTriedEveryMinute(t *testing.T) {
	list := New()
	for n := range Favourites + 1 {
		list.Worked(epoch, host(n))
		list.Heard(epoch, host(100+n))
		list.Favour(host(100 + n))
	}
	for range 10 {
		for _, h := range list.All() {
			list.Failed(epoch, h.Addr)
		}
	}
	due := list.Pick(epoch.Add(time.Minute), 100, none)
	if len(due) != 2*Favourites || slices.Contains(due, host(0)) || slices.Contains(due, host(100+Favourites)) {
		t.Errorf("got %v, want all but the first that worked and the last that is listed", due)
	}
}

func TestListedHostOutlastsAllOthers(t *testing.T) {
	list := New()
	list.Favour(host(0))
	list.Favour(host(1))
	list.Worked(epoch, host(1))
	for n := range maxHeard {
		list.Heard(epoch, host(2+n))
		list.Worked(epoch, host(2+maxHeard+n))
	}
	if list.Heard(epoch, host(0)) || list.Heard(epoch, host(1)) || list.Len() != 2+maxHeard+maxProven {
		t.Errorf("a listed host is forgotten, among %d", list.Len())
	}
}

func TestFavouritesOutlastARestart(t *testing.T) {
	before, after, last := New(), New(), host(Favourites)
	for n := range Favourites + 1 {
		before.Worked(epoch.Add(time.Duration(n)), host(n))
	}
	for range 10 {
		before.Failed(epoch, last)
	}
	if err := after.Load(string(before.Save())); err != nil {
		t.Fatal(err)
	}
	if after.Failed(epoch, last); !slices.Contains(after.Pick(epoch.Add(time.Minute), 100, none), last) {
		t.Error("the host that worked last is not due within a minute")
	}
}

func TestParse(t *testing.T) {
	hosts, problems := Parse("# mine\n127.0.0.1\n 127.0.0.2:7 # up\n127.0.0.3:8,86400,,\n127.0.0.4\t9\n127.000.000.005\nhub.test # a name\n[::1]:5\n" +
		"127.0.0.300\n127.0.0.1:0\n224.0.0.1\nGnutella hosts\n")
	if got := fmt.Sprint(hosts); got != "[127.0.0.1:6346 127.0.0.2:7 127.0.0.3:8 127.0.0.4:9 127.0.0.5:6346 hub.test:6346 [::1]:5]" {
		t.Errorf("got %s", got)
	}
	if len(problems) != 4 || problems[0].Error()[:7] != "line 9:" {
		t.Errorf("got %v", problems)
	}
}
