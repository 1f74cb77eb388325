package upload

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/library"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	getList   = "GET / HTTP/1.1"
	takesHits = "Accept: application/x-gnutella-packets"
)

func withList(t *testing.T, limits Limits, test func(t *testing.T, s *Server)) {
	files := map[string]string{}
	for i := range 100 {
		files[fmt.Sprint(strings.Repeat("long ", 45), i)] = fmt.Sprint(i)
	}
	shared, _ := share(t, files)
	hit := func(_, _ netip.Addr, _ wire.Stack) wire.Hit {
		return wire.Hit{Addr: netip.MustParseAddrPort(home + ":1")}
	}
	synctest.Test(t, func(t *testing.T) { test(t, New(Config{Library: shared, Limits: limits, Hit: hit})) })
}

func filesIn(list string) (files int) {
	for m := range wire.Messages([]byte(list)) {
		outline, _ := wire.OutlineHit(m.Payload())
		files += outline.Results
	}
	return files
}

func TestListIsShownOnlyWhenAllowed(t *testing.T) {
	withList(t, Limits{}, func(t *testing.T, s *Server) {
		status := func(want int, lines ...string) {
			t.Helper()
			if r := connect(t, s, home).fetch(append(lines, "Connection: close")...); r.status != want || want != 200 && r.body != "" {
				t.Errorf("%q: got %+v, want %d", lines, r, want)
			}
		}
		status(403, getList, takesHits)
		status(404, getList)
		s.SetLimits(Limits{Browse: true, RefuseBrowsers: true})
		status(200, getList, takesHits)
		status(200, "GET / HTTP/1.0")
		status(200, "HEAD / HTTP/1.1")
		status(406, getList, "Accept: application/x-gnutella2")
		status(403, getList, "User-Agent: Mozilla/5.0")
		wantReplies(t, s, map[Outcome]uint64{Unlisted: 1, NotFound: 1, Listed: 2, Complete: 1, BadListType: 1, Browser: 1})
	})
}

func TestListEndsInAWayThatItsReaderKnows(t *testing.T) {
	withList(t, Limits{Browse: true}, func(t *testing.T, s *Server) {
		if r := connect(t, s, home).fetch(getList, takesHits, "Connection: close"); filesIn(r.body) != 100 || r.Get("Transfer-Encoding") != "" {
			t.Errorf("as LimeWire asks: %d files, %+v", filesIn(r.body), r.Head)
		}
		p := connect(t, s, home)
		for replies, i := bufio.NewReader(p), 0; i < 2; i++ {
			fmt.Fprint(p.conn, getList+"\r\n"+takesHits+"\r\n\r\n")
			r, err := http.ReadResponse(replies, nil)
			check(t, err)
			list, err := io.ReadAll(r.Body)
			if r.Body.Close(); err != nil || filesIn(string(list)) != 100 {
				t.Errorf("on a kept connection: %d files, %v", filesIn(string(list)), err)
			}
		}
	})
}

func TestListKeepsToTheRatesAndStopsWhenItMust(t *testing.T) {
	withList(t, Limits{Browse: true, Rate: 1000}, func(t *testing.T, s *Server) {
		began := time.Now()
		list := connect(t, s, home).fetch(getList, takesHits, "Connection: close").body
		if took := time.Since(began).Seconds(); took < float64(len(list)-100)/1000 || filesIn(list) != 100 {
			t.Errorf("%d bytes in %.1f s", len(list), took)
		}
		time.AfterFunc(time.Second, func() { s.SetLimits(Limits{Rate: 1000}) })
		if cut := connect(t, s, home).fetch(getList, takesHits, "Connection: close").body; len(cut) >= len(list) {
			t.Error("the list went on after browsing was switched off")
		}
		s.SetLimits(Limits{Browse: true})
		connect(t, s, home).ask(getList)
		connect(t, s, home).ask(getList)
		if r := connect(t, s, home).ask(getList); r.status != 429 || r.Get("Retry-After") != "15" {
			t.Errorf("a third at once: %+v", r)
		}
		time.Sleep(stallTimeout)
		wantReplies(t, s, map[Outcome]uint64{Listed: 1, Aborted: 1, Stalled: 2, ListedTooOften: 1})
	})
}

func TestListThatIsUnderWayLeavesOutWhatIsKeptBackMeanwhile(t *testing.T) {
	folder, last := t.TempDir(), "secret.iso"
	for i := range 100 { // more than one piece
		check(t, os.WriteFile(filepath.Join(folder, fmt.Sprint(strings.Repeat("long ", 45), i)), nil, 0o644))
	}
	check(t, os.WriteFile(filepath.Join(folder, last), nil, 0o644))
	shared, err := library.New(library.Config{Shares: []string{folder}})
	check(t, err)
	var running sync.WaitGroup
	running.Go(func() { shared.Run(t.Context()) })
	t.Cleanup(running.Wait)
	awaitScan := func(files int) {
		for shared.Stats().Scanning {
			time.Sleep(time.Millisecond)
		}
		if got := shared.Stats().Files; got != files {
			t.Fatalf("%d files are shared, not %d", got, files)
		}
	}
	awaitScan(101)
	hit := func(_, _ netip.Addr, _ wire.Stack) wire.Hit { return wire.Hit{} }
	p := connect(t, New(Config{Library: shared, Limits: Limits{Browse: true}, Hit: hit}), home)
	p.ask("GET / HTTP/1.0")
	page := p.read(1)
	check(t, shared.SetShares([]string{folder}, nil, last))
	awaitScan(100)
	if page += p.rest(); strings.Contains(page, last) || strings.Count(page, "<li>") != 100 {
		t.Errorf("%d files, ending in %q", strings.Count(page, "<li>"), page[len(page)-80:])
	}
}
