package download_test

import (
	"context"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/dlqueue"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/wire"
)

func TestBatchFromGtkGnutellaTakesOneConnection(t *testing.T) {
	for _, pushed := range []bool{false, true} {
		inWorld(t, func(w *world) {
			s := &servent{name: gtkGnutella, rate: mib}
			links := append(s.offerMany(3, 2*mib), s.offerMany(20, 10*kib)...)
			if pushed {
				byPush(links)
			}
			q, stop := w.queue(s)
			defer stop()
			q.add(links...)
			q.await(len(links), 7*time.Second)
			if made := len(s.dials) + len(s.pushes); made != 1 {
				w.Errorf("pushed %v: %d connections", pushed, made)
			}
			time.Sleep(13 * time.Second)
			s.locked(func() {
				if s.open != 0 {
					w.Error("an idle connection still holds its slot")
				}
			})
		})
	}
}

func TestSmallFileDoesNotWaitForAFilm(t *testing.T) {
	for name, connections := range map[string]int{gtkGnutella: 1, limeWire: 2} {
		inWorld(t, func(w *world) {
			s := &servent{name: name, rate: 100 * kib}
			film, small := s.offer(6*mib), s.offer(50*kib)
			q, stop := w.queue(s)
			defer stop()
			q.add(film)
			time.Sleep(10 * time.Second)
			q.add(small)
			q.await(1, 15*time.Second)
			if q.await(2, 63*time.Second); len(s.dials) != connections {
				w.Errorf("%s: %d connections", name, len(s.dials))
			}
		})
	}
}

func TestDownloadsFromAFilbertRunSideBySide(t *testing.T) {
	inWorld(t, func(w *world) {
		s := &servent{name: filbert, rate: mib, closes: true}
		links := s.offerMany(12, mib)
		q, stop := w.queue(s)
		defer stop()
		q.add(links...)
		q.await(12, 3100*time.Millisecond)
	})
}

func TestDialsOfAllDownloadsStayBelowTheBan(t *testing.T) {
	for name, s := range map[string]*servent{
		"known":   {name: gtkGnutella, closes: true},
		"unknown": {answer: func(int) string { return hangUp }},
	} {
		inWorld(t, func(w *world) {
			links := s.offerMany(12, kib)
			q, stop := w.queue(s)
			defer stop()
			q.add(links...)
			time.Sleep(3 * time.Minute)
			s.locked(func() {
				if len(s.dials) < 12 {
					w.Fatalf("%s: only %d dials", name, len(s.dials))
				}
				for i, at := range s.dials[5:] {
					if gap := at.Sub(s.dials[i]); gap <= time.Minute {
						w.Fatalf("%s: six connections within %v", name, gap)
					}
				}
			})
		})
	}
}

func TestPushesPauseBeforeTheyAreIgnored(t *testing.T) {
	inWorld(t, func(w *world) {
		s := &servent{name: gtkGnutella, closes: true}
		links := byPush(s.offerMany(12, kib))
		q, stop := w.queue(s)
		defer stop()
		q.add(links...)
		q.await(12, 70*time.Second)
		for i, run := 1, 1; i < len(s.pushes); i++ {
			if run++; s.pushes[i].Sub(s.pushes[i-1]) > 30*time.Second {
				run = 1
			}
			if run > 4 {
				w.Fatalf("push %d is the fifth without a pause", i+1)
			}
		}
	})
}

// queueing answers as a servent whose slots are full until the given time, and which takes the place
// away from one who polls out of time.
func queueing(name string, until time.Time) *servent {
	var last time.Time
	return &servent{name: name, answer: func(n int) string {
		gap := time.Since(last)
		switch {
		case n > 1 && last.After(until):
			return ""
		case n > 1 && (gap < 45*time.Second || gap > 120*time.Second):
			return hangUp
		}
		if last = time.Now(); n > 1 && last.After(until) {
			return ""
		}
		return "HTTP/1.1 503 Service Unavailable\r\nServer: " + name + "\r\nX-Queue: position=1, pollMin=45, pollMax=120\r\n\r\n"
	}}
}

func TestPlaceInLimeWiresQueueIsKept(t *testing.T) {
	inWorld(t, func(w *world) {
		s := queueing(limeWire, time.Now().Add(15*time.Minute))
		link := s.offer(kib)
		q, stop := w.queue(s)
		defer stop()
		q.add(link)
		if q.await(1, 16*time.Minute); len(s.dials) != 1 {
			w.Errorf("%d connections", len(s.dials))
		}
	})
}

func TestPollComesBeforePollMax(t *testing.T) {
	inWorld(t, func(w *world) {
		data := content(1, kib)
		s := &server{data: data, answer: func(n int, _ wire.Head) string {
			return map[int]string{1: refusing("503 Queued\r\nRetry-After: 900\r\nX-Queue: position=1, pollMin=45, pollMax=120")}[n]
		}}
		if took := w.get(w.link(data, s), data, time.Hour); took < 45*time.Second || took >= 120*time.Second {
			w.Errorf("polled after %v", took)
		}
	})
}

func TestQueueThatNeverMovesIsGivenUp(t *testing.T) {
	inWorld(t, func(w *world) {
		link := w.link(content(1, kib), always(refusing("503 Queued\r\nX-Queue: position=1, pollMin=599")))
		if _, took, err := w.run(link, 2*time.Hour); took != time.Hour {
			w.Errorf("after %v: %v", took, err)
		}
	})
}

func TestWaitingForATurnIsNoFaultAndOtherSourcesAreUsed(t *testing.T) {
	inWorld(t, func(w *world) {
		s := queueing(gtkGnutella, time.Now().Add(12*time.Minute))
		links := s.offerMany(4, 100*kib)
		links[2].Sources = append(links[2].Sources, w.host(s.files[2]))
		findable := w.host(s.files[3])
		w.Network.Find = func(_ context.Context, link filelink.Link) []filelink.Source {
			return map[wire.SHA1][]filelink.Source{links[3].SHA1: {findable}}[link.SHA1]
		}
		q, stop := w.queue(s)
		defer stop()
		q.add(links[0])
		time.Sleep(time.Second)
		q.add(links[1:]...)
		q.await(2, 10*time.Second)
		time.Sleep(11 * time.Minute)
		if e := q.List()[1]; e.State != dlqueue.Active || e.Error != "" || e.Sources[0].State != "waiting" || e.Sources[0].Error != "" {
			w.Errorf("the one that waits: %+v", e)
		}
		if q.await(4, 13*time.Minute); len(s.dials) != 1 {
			w.Errorf("%d connections", len(s.dials))
		}
	})
}

func TestPlaceInAQueuePassesToTheNextDownload(t *testing.T) {
	inWorld(t, func(w *world) {
		s := queueing(gtkGnutella, time.Now().Add(30*time.Second))
		links := s.offerMany(2, kib)
		q, stop := w.queue(s)
		defer stop()
		for _, link := range links {
			q.add(link)
			time.Sleep(time.Second)
		}
		if err := q.Pause(1); err != nil {
			w.Fatal(err)
		}
		if q.await(1, 47*time.Second); len(s.dials) != 1 {
			w.Errorf("%d connections", len(s.dials))
		}
	})
}

func TestLimeWireIsNotHammered(t *testing.T) {
	for _, name := range []string{limeWire, "FrostWire/4.13"} {
		inWorld(t, func(w *world) {
			s := &servent{name: name, rate: 100 * kib}
			links := s.offerMany(40, 200*kib)
			q, stop := w.queue(s)
			defer stop()
			q.add(links...)
			if q.await(40, 220*time.Second); s.most > 3 {
				w.Errorf("%s: %d connections at once", name, s.most)
			}
			for i, at := range s.slotRequests {
				if since := at.Sub(s.slotRequests[0]); since > 30*time.Second && since < time.Duration(i+1)*5*time.Second {
					w.Fatalf("%s: request %d after %v gets a ban", name, i+1, since)
				}
			}
		})
	}
}

func TestBanIsWaitedOutByAllDownloads(t *testing.T) {
	for name, ban := range map[string]string{gtkGnutella: "429 Banned for 2m\r\nRetry-After: 120", limeWire: "403 Banned"} {
		inWorld(t, func(w *world) {
			lifted := time.Now().Add(2 * time.Minute)
			s := &servent{name: name, answer: func(int) string {
				if time.Now().Before(lifted) {
					return refusing(ban + "\r\nConnection: close\r\nServer: " + name)
				}
				return ""
			}}
			links := s.offerMany(4, kib)
			q, stop := w.queue(s)
			defer stop()
			q.add(links...)
			if q.await(4, 3*time.Minute); s.dials[1].Before(lifted) {
				w.Errorf("%s was dialled during its ban", name)
			}
		})
	}
}

func TestRetryAfterOutlastsAPause(t *testing.T) {
	inWorld(t, func(w *world) {
		s := &servent{answer: func(int) string { return refusing("503 Queued\r\nRetry-After: 300\r\nServer: " + gtkGnutella) }}
		link := s.offer(kib)
		q, stop := w.queue(s)
		defer stop()
		q.add(link)
		for _, change := range []func(int) error{q.Pause, q.Resume} {
			time.Sleep(time.Second)
			if err := change(1); err != nil {
				w.Fatal(err)
			}
		}
		time.Sleep(301 * time.Second)
		s.locked(func() {
			if asked := s.slotRequests; len(asked) != 2 || asked[1].Sub(asked[0]) <= 300*time.Second {
				w.Errorf("asked at %v", asked)
			}
		})
	})
}

func TestAlreadyDownloadingIsNoRefusal(t *testing.T) {
	inWorld(t, func(w *world) {
		data := content(1, kib)
		w.get(w.bareLink(&server{data: data, answer: func(n int, _ wire.Head) string {
			return map[int]string{1: refusing("409 Already downloading this file")}[n]
		}}), data, time.Minute)
	})
}

func TestPushedConnectionIsNotTakenForTheAddressThatItsHitNamed(t *testing.T) {
	inWorld(t, func(w *world) {
		s := &servent{name: gtkGnutella}
		links := s.offerMany(2, kib)
		links[0].Sources[0].Servent, links[0].Sources[0].Firewalled = wire.GUID{9}, true
		q, stop := w.queue(s)
		defer stop()
		for i, link := range links {
			q.add(link)
			q.await(i+1, time.Second)
		}
		if len(s.pushes) != 1 || len(s.dials) != 1 {
			w.Errorf("%d pushes and %d dials", len(s.pushes), len(s.dials))
		}
	})
}
