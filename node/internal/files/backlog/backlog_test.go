package backlog_test

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/backlog"
	"github.com/filbert-p2p/filbert/node/wire"
)

var epoch = time.Unix(0, 0)

// queries returns count queries of 1,000 bytes.
func queries(count int) []byte {
	return bytes.Repeat(wire.Header{Type: wire.TypeQuery}.Append(nil, make([]byte, 1000-wire.HeaderSize)), count)
}

// drain returns whose queries come out, with a minus for the stale.
func drain(b *backlog.Backlog[int], now time.Time) (links []int) {
	for link, query, stale := b.Next(now); query != nil; link, query, stale = b.Next(now) {
		if stale {
			link = -link
		}
		links = append(links, link)
	}
	return links
}

func TestLinksTakeTurnsAndOldQueriesAreStale(t *testing.T) {
	var b backlog.Backlog[int]
	b.Add(epoch, 1, queries(2))
	b.Add(epoch.Add(1), 1, queries(3))
	b.Add(epoch.Add(1), 2, queries(2))
	if got, want := drain(&b, epoch.Add(5*time.Second+1)), []int{-1, -1, 1, 2, 1, 2, 1}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestOnlySoManyQueriesWaitForTheLibrary(t *testing.T) {
	var b backlog.Backlog[int]
	for range 2 { // the second time shows that all room has come back
		total := 0
		for link := range 20 {
			want := 524
			if link >= 16 {
				want = 1 // of what is assured
			}
			if link == 16 {
				want = 3 // the last of the whole
			}
			if kept := 600 - b.Add(epoch, link, queries(600)); kept != want {
				t.Errorf("link %d: %d were kept, want %d", link, kept, want)
			}
			total += want
		}
		if got := len(drain(&b, epoch)); got != total {
			t.Errorf("%d came out, want %d", got, total)
		}
	}
}
