package download_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download"
	"github.com/filbert-p2p/filbert/node/internal/files/download/partfile"
	"github.com/filbert-p2p/filbert/node/internal/files/download/span"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/wire"
)

func TestResume(t *testing.T) {
	for _, manner := range manners {
		for _, hashed := range []bool{true, false} {
			t.Run(fmt.Sprint(manner, "/", hashed), func(t *testing.T) {
				inWorld(t, func(w *world) {
					data := content(1, mib)
					s := &server{data: data, manner: manner, rate: mib}
					link := w.bareLink(s)
					if hashed {
						link = w.link(data, s)
					}
					w.interrupt(link, 600*time.Millisecond)
					w.get(link, data, 2*time.Second)
					if twice := s.total() - len(data); twice > 32*kib && manner != ignoresRange {
						w.Errorf("%d bytes were fetched twice", twice)
					}
				})
			})
		}
	}
}

func TestFileThatChangedIsFetchedAfresh(t *testing.T) {
	for _, manner := range manners {
		for _, size := range []int{100 * kib, 700 * kib, mib, 1200 * kib} {
			t.Run(fmt.Sprint(manner, "/", size), func(t *testing.T) {
				inWorld(t, func(w *world) {
					s := &server{data: content(1, mib), manner: manner, rate: 4 * mib}
					link := w.bareLink(s)
					w.interrupt(link, 150*time.Millisecond)
					s.data = content(2, size)
					w.get(link, s.data, 10*time.Second)
				})
			})
		}
	}
}

func TestDamagedPartIsMended(t *testing.T) {
	data := content(1, mib)
	for name, damage := range map[string]struct{ file, text string }{
		"wrong bytes":     {"data", string(content(2, 900*kib))},
		"short data":      {"data", string(data[:10])},
		"long data":       {"data", string(data) + "more"},
		"rubbish record":  {"record.json", "\x00{"},
		"absurd record":   {"record.json", `{"size":1048576,"have":[{"start":9,"end":99999999},{"start":-5,"end":3}]}`},
		"another size":    {"record.json", `{"size":2000000,"have":[{"start":0,"end":1000}]}`},
		"rubbish version": {"format", "?"},
	} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, func(w *world) {
				link := w.link(data, &server{data: data, rate: 4 * mib})
				w.interrupt(link, 150*time.Millisecond)
				if err := os.WriteFile(filepath.Join(w.PartDir, download.Key(link), damage.file), []byte(damage.text), 0o600); err != nil {
					w.Fatal(err)
				}
				w.get(link, data, 2*time.Second)
			})
		})
	}
}

func TestSecondDownloadOfAFileIsRefused(t *testing.T) {
	inWorld(t, func(w *world) {
		data := content(1, mib)
		link := w.link(data, &server{data: data, rate: 4 * mib})
		w.running.Go(func() {
			time.Sleep(100 * time.Millisecond)
			if _, err := download.New(link, w.Options).Run(context.Background()); !errors.Is(err, partfile.ErrLocked) {
				w.Errorf("got %v", err)
			}
		})
		w.get(link, data, time.Second)
	})
}

func TestFileThatIsThereIsNotFetched(t *testing.T) {
	inWorld(t, func(w *world) {
		data := content(1, kib)
		s := &server{data: data}
		link := w.link(data, s)
		first, _, _ := w.run(link, time.Second)
		if again, _, err := w.run(link, time.Second); err != nil || again != first || s.connections != 1 || w.last.Progress().Done != kib {
			w.Errorf("got %q, then %q, %v, over %d connections", first, again, err, s.connections)
		}
	})
}

func TestRecordLagsByLessThanASecond(t *testing.T) {
	for _, rate := range []int{kib, 2 * mib} {
		inWorld(t, func(w *world) {
			data := content(1, 3*rate)
			s := &server{data: data, rate: rate}
			link := w.link(data, s)
			w.running.Go(func() {
				for range 55 {
					time.Sleep(50 * time.Millisecond)
					synctest.Wait()
					if lag := s.total() - recorded(w.T, link, w.Dir); lag < 0 || lag > rate*7/10 {
						w.Errorf("at %d bytes a second, the record lags by %d", rate, lag)
					}
				}
			})
			w.PartDir = ""
			if _, _, err := w.run(link, time.Minute); err != nil {
				w.Error(err)
			}
		})
	}
}

// recorded returns how many bytes a download into dir has on record.
func recorded(t *testing.T, link filelink.Link, dir string) int {
	var record struct{ Have span.Set }
	text, err := os.ReadFile(filepath.Join(dir, ".filbert-unfinished", download.Key(link), "record.json"))
	if err == nil {
		if err := json.Unmarshal(text, &record); err != nil {
			t.Error(err)
		}
	}
	return int(record.Have.Len())
}

// The first byte, by which a doubtful size is settled, must not pass for the overlap.
func TestOverlapIsComparedAfterAnOddReply(t *testing.T) {
	inWorld(t, func(w *world) {
		s := &server{data: content(1, mib), rate: 4 * mib, answer: func(n int, _ wire.Head) string {
			return map[int]string{2: refusing("416 No")}[n]
		}}
		link := w.bareLink(s)
		w.interrupt(link, 150*time.Millisecond)
		s.data = append(s.data[:1:1], content(2, mib-1)...)
		w.get(link, s.data, 10*time.Second)
	})
}
