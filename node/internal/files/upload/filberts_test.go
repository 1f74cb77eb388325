package upload

import (
	"context"
	"fmt"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/internal/files/upqueue"
)

// fetchAsFilbert runs a real download of the server's first file, and returns how often it dialled.
func fetchAsFilbert(t *testing.T, s *Server, from string) int32 {
	var dials atomic.Int32
	file, _ := s.config.Library.ByIndex(1)
	link := filelink.Link{Name: file.Name, Size: file.Size, SHA1: file.SHA1, Sources: []filelink.Source{{Addr: home + ":6346", Index: 1, Name: file.Name}}}
	_, err := download.New(link, download.Options{Dir: t.TempDir(), Agent: "Filbert/1", Network: download.Network{
		Dial: func(context.Context, string) (net.Conn, error) {
			dials.Add(1)
			return connect(t, s, from).conn, nil
		},
	}}).Run(t.Context())
	if err != nil {
		t.Error(err)
	}
	return dials.Load()
}

func TestFilbertsWaitInOrderOnOneConnectionEach(t *testing.T) {
	shared, _ := share(t, map[string]string{"film": noise(upqueue.SmallFile)})
	synctest.Test(t, func(t *testing.T) {
		const filberts = 5
		s := New(Config{Library: shared, Agent: "Filbert/1", Limits: Limits{Slots: 1, Places: 128}})
		holder, finished := connect(t, s, home), make([]time.Time, filberts)
		holder.ask(getFilm)
		var running sync.WaitGroup
		for i := range filberts {
			running.Go(func() {
				if dials := fetchAsFilbert(t, s, fmt.Sprint("127.0.1.", i+1)); dials != 1 {
					t.Errorf("Filbert %d dialled %d times", i, dials)
				}
				finished[i] = time.Now()
			})
			time.Sleep(time.Second)
		}
		for range 22 { // longer than a download bears with a source that is merely busy
			holder.read(minProgress)
			time.Sleep(30 * time.Second)
		}
		leave(holder)
		freed := time.Now()
		running.Wait()
		if !slices.IsSortedFunc(finished, time.Time.Compare) || finished[0].Before(freed) || time.Since(freed) > 30*time.Second {
			t.Errorf("the slot was free at %v, and they finished at %v", freed, finished)
		}
	})
}

func TestBatchOfOneFilbertLeavesNoSlotIdle(t *testing.T) {
	shared, _ := share(t, map[string]string{"song": noise(upqueue.SmallFile)})
	synctest.Test(t, func(t *testing.T) {
		s := New(Config{Library: shared, Agent: "Filbert/1", Limits: Limits{Slots: 16, SlotsPerAddress: 2, Places: 128, Rate: 4 * upqueue.SmallFile}})
		began := time.Now()
		var running sync.WaitGroup
		for range 4 {
			running.Go(func() {
				for range 2 {
					fetchAsFilbert(t, s, "192.0.2.1") // only a label on a pipe
				}
			})
		}
		if running.Wait(); time.Since(began) > 2500*time.Millisecond {
			t.Errorf("what the rate lets through in 2 s took %v", time.Since(began))
		}
	})
}
