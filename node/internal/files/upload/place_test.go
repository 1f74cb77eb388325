package upload

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/upqueue"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	getFilm = "GET /get/1/film HTTP/1.1"
	getNote = "GET /get/2/note HTTP/1.1"
	queues  = "X-Queue: 0.1"
	parq    = "X-Queue: 1.1"
)

// whileBusy runs test in fake time, against a server whose only slot the holder has.
func whileBusy(t *testing.T, test func(t *testing.T, s *Server, holder peer)) {
	shared, _ := share(t, map[string]string{"film": noise(upqueue.SmallFile), "note": "a note"})
	synctest.Test(t, func(t *testing.T) {
		// Waiting for the rate is no stall, however long the test takes.
		s := New(Config{Library: shared, Limits: Limits{Slots: 1, Places: 1000, Rate: 100}})
		holder := connect(t, s, home)
		holder.ask(getFilm)
		go holder.rest()
		test(t, s, holder)
	})
}

func leave(p peer) {
	p.conn.Close()
	time.Sleep(200 * time.Millisecond) // until the next write
}

func (r reply) wantPlace(t *testing.T, want string) {
	t.Helper()
	if r.status != 503 || !strings.HasPrefix(r.Get("X-Queue"), want) || want == "" && r.Get("X-Queue") != "" {
		t.Fatalf("got %+v, want X-Queue: %s", r, want)
	}
}

func TestWaitersAreToldTheirPlaceAndServedInOrder(t *testing.T) {
	whileBusy(t, func(t *testing.T, s *Server, holder peer) {
		first, second := connect(t, s, home), connect(t, s, home)
		r := first.ask(getFilm, queues)
		r.wantPlace(t, "position=1,length=1,limit=1,pollMin=3,pollMax=33")
		if r.Get("Retry-After") != "3" || r.Get("Content-Length") != "0" || r.Get("Connection") != "Keep-Alive" || r.Get("X-Queued") != "" {
			t.Errorf("%+v", r)
		}
		second.ask(getFilm, queues).wantPlace(t, "position=2,length=2,limit=1,pollMin=6,pollMax=36")
		if r := connect(t, s, home).fetch(getNote, queues); r.body != "a note" {
			t.Errorf("a small file waits: %+v", r)
		}
		time.Sleep(32 * time.Second) // longer than any other client may be silent
		leave(holder)
		connect(t, s, home).ask(getFilm).wantPlace(t, "position=3")
		second.ask(getFilm, queues).wantPlace(t, "position=2")
		for _, from := range []int{0, 10} {
			if r := first.fetch(getFilm, queues, fmt.Sprintf("Range: bytes=%d-%d", from, from+9)); r.status != 206 {
				t.Fatalf("from byte %d: %+v", from, r)
			}
		}
		if synctest.Wait(); len(s.Active()) != 1 || s.Active()[0].Offset != 10 {
			t.Errorf("between two requests, the uploads are %+v", s.Active())
		}
		if leave(first); len(s.Active()) != 0 {
			t.Errorf("after it has left, the uploads are %+v", s.Active())
		}
		if r := second.ask(getFilm, queues); r.status != 200 {
			t.Errorf("%+v", r)
		}
		wantReplies(t, s, map[Outcome]uint64{Queued: 4, Complete: 3, Aborted: 1})
	})
}

func TestSlotWaitsWhileItsClientFetchesTheTree(t *testing.T) {
	whileBusy(t, func(t *testing.T, s *Server, holder peer) {
		leave(holder)
		p := connect(t, s, home)
		tree, _, _ := strings.Cut(p.fetch(getFilm, "Range: bytes=0-9").Get("X-Thex-URI"), ";")
		connect(t, s, home).ask(getFilm, queues).wantPlace(t, "position=1")
		began := time.Now()
		if r := p.fetch("GET " + tree + " HTTP/1.1"); r.status != 200 || time.Since(began) < 6*time.Second {
			t.Fatalf("after %v: %+v", time.Since(began), r.Head)
		}
		if r := p.fetch(getFilm, "Range: bytes=10-19"); r.status != 206 {
			t.Errorf("%+v", r)
		}
	})
}

func TestPlaceOfPARQOutlastsItsConnection(t *testing.T) {
	whileBusy(t, func(t *testing.T, s *Server, _ peer) {
		first := connect(t, s, home)
		place := first.ask(getFilm, parq).Get("X-Queued")
		id, ok := strings.CutPrefix(place, "position=1; length=1; lifetime=33; ID=")
		if !ok {
			t.Fatalf("X-Queued: %s", place)
		}
		connect(t, s, home).ask(getFilm, parq, "X-Queued: position=1; ID=0123456789abcdef0123456789abcdef").wantPlace(t, "position=2")
		leave(first)
		second := connect(t, s, home)
		second.ask(getFilm, parq, "X-Queued: position=1; ID="+id).wantPlace(t, "position=1")
		connect(t, s, home).ask(getFilm, parq, "X-Queued: id="+id+";position=1").wantPlace(t, "position=1,length=2")
		if began := time.Now(); second.rest() != "" || time.Since(began) > 0 {
			t.Error("the connection that had the place stays open")
		}
	})
}

func TestOldClientGetsItsTurn(t *testing.T) {
	whileBusy(t, func(t *testing.T, s *Server, holder peer) {
		const old = "GET /get/1/film HTTP/1.0"
		if r := connect(t, s, "127.0.0.2").fetch(old); r.status != 503 || r.Get("Content-Length") != "" {
			t.Fatalf("%+v", r)
		}
		connect(t, s, home).ask(getFilm, "User-Agent: LimeWire/4.9.0").wantPlace(t, "")
		leave(holder)
		for pushy, began := connect(t, s, home), time.Now(); time.Since(began) < 80*time.Second; time.Sleep(time.Second) {
			pushy.ask(getFilm, queues).wantPlace(t, "position=2")
		}
		if r := connect(t, s, "127.0.0.2").ask(old); r.status != 200 {
			t.Errorf("%+v", r)
		}
	})
}

func TestOnlyAPlaceExcusesFromTheLobby(t *testing.T) {
	whileBusy(t, func(t *testing.T, s *Server, _ peer) {
		waiter, idler := connect(t, s, home), connect(t, s, home)
		waiter.ask(getFilm, queues)
		idler.ask(getFilm, queues)
		idler.ask("HEAD /get/1/film HTTP/1.1")
		for range lobbySize {
			connect(t, s, home).ask("HEAD /get/1/film HTTP/1.1")
		}
		began := time.Now()
		if idler.rest(); time.Since(began) > 0 {
			t.Error("the idler has stayed")
		}
		waiter.ask(getFilm, queues).wantPlace(t, "position=1")
		if waiter.rest(); time.Since(began) != 33*time.Second {
			t.Errorf("a silent waiter is closed after %v", time.Since(began))
		}
	})
}

func FuzzTicket(f *testing.F) {
	f.Add("position=1; ID=6a074979f3201edbf323b6425fef4a53")
	f.Add("id = 6A074979F3201EDBF323B6425FEF4A53;x")
	f.Fuzz(func(t *testing.T, field string) {
		id := request{Head: wire.Head{Fields: []wire.Field{{Name: "X-Queued", Value: field}}}}.ticket()
		if id != (wire.GUID{}) && !strings.Contains(strings.ToLower(field), strings.ToLower(id.String())) {
			t.Errorf("%v is not in %q", id, field)
		}
	})
}

func TestTreeThatIsMissingCostsNoPlace(t *testing.T) {
	whileBusy(t, func(t *testing.T, s *Server, _ peer) {
		first := connect(t, s, home)
		first.ask(getFilm, queues).wantPlace(t, "position=1")
		connect(t, s, home).ask(getFilm, queues).wantPlace(t, "position=2")
		if r := first.fetch("GET /uri-res/N2X?" + wire.SHA1{1}.String() + " HTTP/1.1"); r.status != 404 {
			t.Errorf("%+v", r)
		}
		first.ask(getFilm, queues).wantPlace(t, "position=1")
	})
}
