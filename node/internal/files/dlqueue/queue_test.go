package dlqueue

import (
	"bufio"
	"bytes"
	"context"
	"crypto/sha1"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/files/download"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	working = "127.0.0.1:1" // sends a byte a second, of a file whose content is its name
	absent  = "127.0.0.2:1"
	lacking = "127.0.0.3:1"
)

type fixture struct {
	*testing.T
	*Queue
	Config
	root        string
	log         bytes.Buffer
	stop        func()
	servers     sync.WaitGroup
	sent, dials atomic.Int64
	finished    atomic.Int64
}

func withQueue(t *testing.T, test func(f *fixture)) {
	synctest.Test(t, func(t *testing.T) {
		f := &fixture{T: t, root: t.TempDir(), stop: func() {}}
		f.File, f.Dir, f.PartDir = filepath.Join(f.root, "downloads.json"), filepath.Join(f.root, "done"), filepath.Join(f.root, "parts")
		f.MaxActive, f.Network.Dial, f.Config.Log = 2, f.dial, zerolog.New(zerolog.SyncWriter(&f.log))
		f.Finished = func(string) { f.finished.Add(1) }
		f.restart()
		defer func() { f.stop(); f.servers.Wait() }()
		test(f)
	})
}

func (f *fixture) restart() {
	f.stop()
	f.Queue = Open(f.Config)
	ctx, cancel := context.WithCancel(f.Context())
	var running sync.WaitGroup
	running.Go(func() { f.Queue.Run(ctx) })
	f.stop = func() { cancel(); running.Wait() }
}

func (f *fixture) dial(_ context.Context, addr string) (net.Conn, error) {
	if f.dials.Add(1); addr == absent {
		return nil, errors.New("refused")
	}
	near, far := net.Pipe()
	f.servers.Go(func() {
		defer far.Close()
		request, err := wire.ReadHead(bufio.NewReader(far))
		if err != nil || addr == lacking {
			fmt.Fprint(far, "HTTP 404 Not Found\r\n\r\n")
			return
		}
		text, from := filepath.Base(strings.Fields(request.Line)[1]), 0
		_, _ = fmt.Sscanf(request.Get("Range"), "bytes=%d-", &from) // absent means 0
		fmt.Fprintf(far, "HTTP 200 OK\r\nContent-Length: %d\r\n\r\n", len(text)-from)
		for _, c := range []byte(text[from:]) {
			time.Sleep(time.Second)
			if _, err := far.Write([]byte{c}); err != nil {
				return
			}
			f.sent.Add(1)
		}
	})
	return near, nil
}

func linkTo(addr string, name wire.Text) filelink.Link {
	return filelink.Link{Name: name, SHA1: sha1.Sum([]byte(name)), Sources: []filelink.Source{{Addr: addr, Name: name}}}
}

func (f *fixture) add(link filelink.Link) int {
	f.Helper()
	id, err := f.Add(link)
	f.must(err)
	return id
}

func (f *fixture) must(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f *fixture) expect(after time.Duration, want ...State) {
	f.Helper()
	time.Sleep(after)
	synctest.Wait()
	if got := states(f.Queue); !slices.Equal(got, want) {
		f.Fatalf("want %v, got %+v", want, f.List())
	}
}

func states(q *Queue) (all []State) {
	for _, e := range q.List() {
		all = append(all, e.State)
	}
	return all
}

func (f *fixture) expectFiles(pattern string, want int) {
	f.Helper()
	if got, _ := filepath.Glob(filepath.Join(f.root, pattern)); len(got) != want {
		f.Fatalf("want %d of %s, got %q", want, pattern, got)
	}
}

func TestEmptyQueueTouchesNothing(t *testing.T) {
	withQueue(t, func(f *fixture) {
		f.expect(time.Hour)
		f.expectFiles("*", 0)
	})
}

func TestDownloadsTakeTurnsAndSurviveARestart(t *testing.T) {
	withQueue(t, func(f *fixture) {
		for _, name := range []wire.Text{"aaaa", "bbbbbbbb", "cccc"} {
			f.add(linkTo(working, name))
		}
		f.expect(2500*time.Millisecond, Active, Active, Queued)
		if afterKill := states(Open(f.Config)); !slices.Equal(afterKill, []State{Queued, Queued, Queued}) {
			f.Errorf("on disk: %v", afterKill)
		}
		f.restart()
		f.expect(2500*time.Millisecond, Finished, Active, Active)
		f.expect(4*time.Second, Finished, Finished, Finished)
		f.restart()
		f.expect(time.Hour, Finished, Finished, Finished)
		for _, e := range f.List() {
			if text, _ := os.ReadFile(e.Path); string(text) != e.Name || e.Done != int64(len(text)) {
				f.Errorf("%+v holds %q", e, text)
			}
		}
		if f.sent.Load() != 16 || f.finished.Load() != 3 {
			f.Errorf("%d bytes sent, %d files announced", f.sent.Load(), f.finished.Load())
		}
	})
}

func TestPauseResumeCancel(t *testing.T) {
	withQueue(t, func(f *fixture) {
		kept, dropped, parked := f.add(linkTo(working, "aaaa")), f.add(linkTo(working, "bbbb")), f.add(linkTo(working, "cccc"))
		f.expect(1500*time.Millisecond, Active, Active, Queued)
		f.must(f.Pause(kept))
		f.must(f.Cancel(dropped))
		f.expect(1500*time.Millisecond, Paused, Active)
		f.must(f.Pause(parked))
		f.restart()
		f.expect(time.Hour, Paused, Paused)
		f.expectFiles("parts/*", 2)
		f.must(f.Cancel(parked))
		f.must(f.Resume(kept))
		f.expect(3500*time.Millisecond, Finished)
		if !errors.Is(f.Pause(kept), ErrEnded) || !errors.Is(f.Resume(dropped), ErrNotFound) {
			f.Error("a wrong call was accepted")
		}
		f.must(f.Cancel(kept))
		f.expectFiles("parts/*", 0)
		f.expectFiles("done/*", 1)
		if f.restart(); f.add(linkTo(working, "dddd")) <= parked {
			f.Error("an id was used again")
		}
	})
}

func TestRetriesBackOffUntilASourceIsAdded(t *testing.T) {
	withQueue(t, func(f *fixture) {
		id := f.add(linkTo(absent, "aaaa"))
		f.expect(2*time.Hour, Waiting)
		if e := f.List()[0]; f.dials.Load() != 8*3 || !strings.Contains(e.Error, absent) || e.RetryAt.IsZero() {
			f.Errorf("%d dials; %+v", f.dials.Load(), e)
		}
		if again := f.add(linkTo(working, "aaaa")); again != id || len(f.List()[0].Link.Sources) != 2 {
			f.Errorf("got %+v", f.List())
		}
		f.expect(6*time.Second, Finished)
	})
}

func TestResumeTriesASourceThatIsBackAtOnce(t *testing.T) {
	for _, c := range []struct {
		source string
		after  time.Duration
		pushed bool
	}{
		{absent, 1500 * time.Millisecond, false}, // between two tries
		{absent, 4 * time.Second, false},         // given up, and others are sought
		{lacking, time.Second, false},
		{absent, 5 * time.Second, true}, // a push is awaited
	} {
		for _, byAdding := range []bool{false, true} {
			withQueue(t, func(f *fixture) {
				var back atomic.Bool
				f.Network.Dial = func(ctx context.Context, addr string) (net.Conn, error) {
					if back.Load() {
						addr = working
					}
					return f.dial(ctx, addr)
				}
				f.Network.Find = func(ctx context.Context, _ filelink.Link) []filelink.Source { <-ctx.Done(); return nil }
				link := linkTo(c.source, "a")
				if c.pushed {
					link.Sources[0].Servent, link.Sources[0].Hub = wire.GUID{1}, working
					f.Network.Push = func(ctx context.Context, _ filelink.Source) (net.Conn, error) { <-ctx.Done(); return nil, ctx.Err() }
				}
				f.restart()
				id := f.add(link)
				f.expect(c.after, Active)
				if back.Store(true); byAdding {
					f.add(link)
				} else {
					f.must(f.Resume(id))
				}
				f.expect(1100*time.Millisecond, Finished)
			})
		}
	}
}

func TestListsAreBounded(t *testing.T) {
	withQueue(t, func(f *fixture) {
		f.File = ""
		f.restart()
		for i := range maxEnded + 2 {
			f.add(filelink.Link{Sources: linkTo(lacking, wire.Text(fmt.Sprint(i))).Sources})
		}
		f.expect(time.Second, slices.Repeat([]State{Failed}, maxEnded)...)
		f.stop()
		for i := range maxUnfinished {
			f.add(linkTo(absent, wire.Text(fmt.Sprint(i))))
		}
		if _, err := f.Add(linkTo(absent, "more")); !errors.Is(err, ErrFull) {
			f.Errorf("got %v", err)
		}
	})
}

func TestChangeThatCannotBeSavedIsNotMade(t *testing.T) {
	withQueue(t, func(f *fixture) {
		f.must(os.Mkdir(f.File, 0o700))
		if _, err := f.Add(linkTo(working, "aaaa")); !errors.Is(err, ErrNotSaved) {
			f.Errorf("got %v", err)
		}
		f.expect(0)
	})
}

func TestOutcomeThatCannotBeSavedIsSavedLater(t *testing.T) {
	withQueue(t, func(f *fixture) {
		f.add(linkTo(working, "aaaa"))
		f.must(errors.Join(os.Remove(f.File), os.Mkdir(f.File, 0o700)))
		f.expect(time.Minute, Finished)
		if f.Flush(); f.Trouble() == nil {
			f.Error("no trouble is known")
		}
		f.must(os.Remove(f.File))
		f.Flush()
		f.must(f.Trouble())
		f.restart()
		f.expect(0, Finished)
	})
}

func TestDownloadWaitsForTheDiskQuietlyAndWithoutEnd(t *testing.T) {
	withQueue(t, func(f *fixture) {
		f.File = ""
		f.restart()
		f.must(os.WriteFile(f.PartDir, nil, 0o600))
		f.add(linkTo(working, "aaaa"))
		f.expect(2*maxTries*maxDiskRetry, Waiting)
		if f.Trouble() == nil {
			f.Error("no trouble is known")
		}
		f.must(os.Remove(f.PartDir))
		f.expect(maxDiskRetry+4*time.Second, Finished)
		f.must(f.Trouble())
		if f.stop(); strings.Count(f.log.String(), `"warn"`) != 1 {
			f.Errorf("logged %s", &f.log)
		}
	})
}

// A kill at the moment of saving must find the bytes gone, and on a full disk the save needs their room.
func TestTroubleEndsWhileItsDownloadWaitsForASlot(t *testing.T) {
	withQueue(t, func(f *fixture) {
		f.MaxActive = 1
		f.restart()
		f.must(os.WriteFile(f.PartDir, nil, 0o600))
		f.add(linkTo(working, "aaaa"))
		f.expect(time.Second, Waiting)
		f.must(os.Remove(f.PartDir))
		f.add(linkTo(working, wire.Text(strings.Repeat("b", 200))))
		f.expect(time.Minute, Queued, Active)
		f.must(f.Trouble())
	})
}

func TestCancelDeletesBeforeItSaves(t *testing.T) {
	withQueue(t, func(f *fixture) {
		running, paused := f.add(linkTo(working, "aaaa")), f.add(linkTo(working, "bbbb"))
		f.expect(1500*time.Millisecond, Active, Active)
		f.must(f.Pause(paused))
		key := download.Key(linkTo(working, "bbbb"))
		f.must(os.WriteFile(filepath.Join(f.Dir, ".filbert-"+key), []byte("a copy that a kill cut short"), 0o600))
		var atSave []int
		f.file.Claim = func() error {
			parts, err := os.ReadDir(f.PartDir)
			atSave = append(atSave, len(parts))
			return err
		}
		f.must(errors.Join(f.Cancel(running), f.Cancel(paused)))
		if !slices.Equal(atSave, []int{1, 0}) {
			f.Errorf("unfinished files at each save: %v", atSave)
		}
		f.expectFiles("done/*", 0)
	})
}

func TestFinishedFileIsFoundAfterTheFolderHasMoved(t *testing.T) {
	withQueue(t, func(f *fixture) {
		f.add(linkTo(working, "aaaa"))
		f.expect(time.Minute, Finished)
		moved := filepath.Join(f.TempDir(), "moved")
		f.must(os.Rename(f.root, moved))
		if got := Open(Config{File: filepath.Join(moved, "downloads.json")}).List()[0].Path; got != filepath.Join(moved, "done", "aaaa") {
			f.Errorf("got %s", got)
		}
	})
}

func TestDamagedFileIsSetAside(t *testing.T) {
	good := fmt.Sprintf(`{"id":4,"state":"paused","link":%q}`, linkTo(working, "caf\xe9"))
	for text, want := range map[string][]State{
		`{"version":1,"downl`:                      nil,
		`{"version":2,"downloads":[` + good + `]}`: nil,
		`{"version":1,"downloads":[{"id":1,"state":"queued","link":"?"},{"id":2,"state":"queued"},` + good + `,` + good + `]}`: {Paused},
	} {
		withQueue(t, func(f *fixture) {
			f.must(os.WriteFile(f.File, []byte(text), 0o600))
			f.restart()
			f.restart()
			f.expect(0, want...)
			if kept, _ := os.ReadFile(f.File + ".damaged"); string(kept) != text || strings.Count(f.log.String(), "is damaged") != 1 {
				f.Errorf("kept %q; logged %s", kept, &f.log)
			}
		})
	}
}

func TestFailedDownloadCanBeAddedAgainWithoutItsRoot(t *testing.T) {
	withQueue(t, func(f *fixture) {
		f.stop()
		plain := linkTo(working, "a")
		rooted := plain
		rooted.Tiger = wire.Tiger{1}
		f.add(rooted)
		if f.add(plain); f.entries[0].Link.Tiger != rooted.Tiger {
			f.Error("a download in good order has lost its root")
		}
		f.entries[0].fail(download.ErrContradiction)
		if f.add(plain); !f.entries[0].Link.Tiger.IsZero() {
			f.Error("the root that it failed by is still trusted")
		}
	})
}
