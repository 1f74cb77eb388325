package download_test

import (
	"context"
	"crypto/sha1"
	"errors"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

func refusing(status string) string { return "HTTP/1.1 " + status + "\r\nContent-Length: 0\r\n\r\n" }

func always(text string) *server {
	return &server{answer: func(int, wire.Head) string { return text }}
}

func TestBusySourceIsAskedAgainWhenItSays(t *testing.T) {
	inWorld(t, func(w *world) {
		data := content(1, kib)
		answers := []string{refusing("503 Busy\r\nRetry-After: 90"), refusing("503 Busy")}
		for position := 9; position > 0; position-- {
			answers = append(answers, refusing(fmt.Sprintf("503 Queued\r\nX-Queue: position=%d, pollMin=180, pollMax=240", position)))
		}
		s := &server{data: data, answer: func(n int, _ wire.Head) string { return append(answers, "")[n-1] }}
		w.get(w.bareLink(s), data, time.Hour)
		for i, want := range []time.Duration{90 * time.Second, 2 * time.Second, 181 * time.Second} {
			if got := s.times[i+1].Sub(s.times[i]); got != want {
				w.Errorf("wait %d was %v, not %v", i, got, want)
			}
		}
		if s.connections != 1 {
			w.Errorf("%d connections; a new one loses the place in the queue", s.connections)
		}
	})
}

func TestGivesUpAndSaysWhatFailedWhere(t *testing.T) {
	inWorld(t, func(w *world) {
		data := content(1, 100*kib)
		link := w.link(data, nil,
			always(refusing("404 Gone\x1b[2J")),
			always(refusing("503 Busy\r\nRetry-After: 99999999999999999999")),
			always("SSH-2.0\r\n\r\n"),
			always(refusing("206 OK\r\nContent-Range: bytes 0-9/99999999999999")),
			always(refusing("206 OK\r\nContent-Range: bytes 102399-102399/102400")),
			&server{delay: time.Hour},
			&server{data: data[:1000], manner: ignoresRange},
			&server{data: data, fields: "X-Gnutella-Content-URN: " + wire.SHA1{1}.String() + "\r\n"})
		link.Sources = append(link.Sources, filelink.Source{Servent: wire.GUID{1}})
		_, _, err := w.run(link, 35*time.Second)
		exhausted, ok := errors.AsType[*download.ExhaustedError](err)
		if !ok || exhausted.RetryAfter < 59*time.Minute || exhausted.RetryAfter > time.Hour || exhausted.Final {
			w.Fatalf("got %#v", err)
		}
		for _, want := range []string{
			"1:6346: connect: connection refused", `2:6346: answered 404 Gone\x1b[2J`, "3:6346: busy (503 Busy)",
			"4:6346: answered \"SSH-2.0\", which is not HTTP", "5:6346: claims a size", "6:6346: sent bytes 102399-",
			"7:6346: silent for 30s", "8:6346: has a file of 1000 bytes", "9:6346: has another file", "only a push",
		} {
			if !strings.Contains(err.Error(), want) {
				w.Errorf("no %q in: %v", want, err)
			}
		}
		checkEmpty(w.T, w.PartDir)
	})
}

func TestHashThatAServerStatesIsChecked(t *testing.T) {
	inWorld(t, func(w *world) {
		data := content(1, kib)
		s := &server{data: spoiled(data, 100), fields: "X-Gnutella-Content-URN: " + wire.SHA1(sha1.Sum(data)).String() + "\r\n"}
		if _, _, err := w.run(w.bareLink(s), time.Second); err == nil || !strings.Contains(err.Error(), "does not match") {
			w.Errorf("got %v", err)
		}
	})
}

func TestOtherWaysOfNamingTheFileAreTried(t *testing.T) {
	data := content(1, kib)
	for _, target := range []string{"/get/1/caf%E9%20100%25.txt", "/get/1/caf\xe9 100%.txt", "/uri-res/N2R?" + wire.SHA1(sha1.Sum(data)).String()} {
		inWorld(t, func(w *world) {
			link := w.link(data, &server{data: data, answer: func(_ int, request wire.Head) string {
				if request.Line != "GET "+target+" HTTP/1.1" {
					return refusing("404 Not Found")
				}
				return ""
			}})
			link.Sources[0].Name = "caf\xe9 100%.txt"
			w.get(link, data, time.Millisecond)
		})
	}
}

func TestPush(t *testing.T) {
	hang := func(ctx context.Context, _ string) (net.Conn, error) { <-ctx.Done(); return nil, ctx.Err() }
	refuse := func(context.Context, string) (net.Conn, error) { return nil, errors.New("no") }
	for name, test := range map[string]struct {
		dial, push func(context.Context, string) (net.Conn, error) // nil works
		firewalled bool
		took       time.Duration
		pushes     int
	}{
		"direct comes first":               {},
		"refused":                          {dial: refuse, pushes: 1},
		"no answer":                        {dial: hang, took: time.Second, pushes: 1},
		"firewalled":                       {firewalled: true, pushes: 1},
		"firewalled, but the push is lost": {push: hang, firewalled: true, took: time.Second, pushes: 1},
	} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, func(w *world) {
				data, pushes := content(1, mib), 0
				link := w.link(data, &server{data: data, manner: capped})
				link.Sources[0].Servent, link.Sources[0].Firewalled = wire.GUID{1}, test.firewalled
				if test.dial != nil {
					w.Network.Dial = test.dial
				}
				w.Network.Push = func(ctx context.Context, s filelink.Source) (net.Conn, error) {
					if pushes++; test.push != nil {
						return test.push(ctx, s.Addr)
					}
					return w.dial(ctx, s.Addr)
				}
				if took := w.get(link, data, time.Minute); took != test.took || pushes != test.pushes {
					w.Errorf("took %v and %d pushes", took, pushes)
				}
			})
		})
	}
}

func TestSourcesAreLearnedAndPassedOnWithinScope(t *testing.T) {
	inWorld(t, func(w *world) {
		data := content(1, 2*mib)
		first := &server{data: data, manner: capped, rate: mib, fields: "X-Alt: rubbish, 127.0.0.2, 224.0.0.1:1\r\n"}
		learned, hidden := &server{data: data, manner: capped, rate: mib}, &server{data: data}
		farther := &server{data: data, manner: capped, rate: 100 * kib, fields: "X-Alt: 127.0.0.3:6346\r\n"}
		link := w.link(data, first)
		w.host(learned)
		w.host(hidden)
		w.servers["10.0.0.1:6346"] = farther // a key of the pipes' table; nothing is sent there
		link.Sources = append(link.Sources, filelink.Source{Addr: "10.0.0.1:6346"})
		w.get(link, data, 2*time.Second)
		w.running.Wait()
		if n := len(w.last.Progress().Sources); n != 3 || learned.sent == 0 || hidden.connections > 0 {
			w.Errorf("sources: %+v", w.last.Progress().Sources)
		}
		if got := first.requests[len(first.requests)-1].Get("X-Alt"); got != "10.0.0.1:6346, 127.0.0.2:6346" && got != "127.0.0.2:6346, 10.0.0.1:6346" {
			w.Errorf("told the first source %q", got)
		}
		for _, request := range farther.requests {
			if got := request.Get("X-Alt"); got != "" {
				w.Errorf("told a farther host of %q", got)
			}
		}
	})
}

func TestOneServerTeachesOnlySoMany(t *testing.T) {
	inWorld(t, func(w *world) {
		link := w.link(content(1, kib), &server{answer: func(n int, _ wire.Head) string {
			return refusing(fmt.Sprintf("503 Busy\r\nRetry-After: 10\r\nX-Alt: 127.0.1.%d", n))
		}})
		if _, took, err := w.run(link, time.Hour); took > 10*time.Minute || len(w.last.Progress().Sources) != 17 {
			w.Errorf("after %v: %v", took, err)
		}
	})
}

func TestNetworkIsSearchedWhenSourcesRunOut(t *testing.T) {
	inWorld(t, func(w *world) {
		data, searches := content(1, mib), 0
		found := w.link(data, &server{data: data, diesAfter: 300 * kib}, &server{data: data}).Sources
		w.Network.Find = func(context.Context, filelink.Link) []filelink.Source {
			searches++
			return found[:min(searches, len(found))]
		}
		if w.get(w.link(data), data, time.Minute); searches != 2 {
			w.Errorf("%d searches", searches)
		}
		if _, _, err := w.run(w.link(data[1:]), time.Minute); !errors.As(err, new(*download.ExhaustedError)) {
			w.Errorf("for a file that no one has: %v", err)
		}
	})
}

func TestSearchAndDHTNeitherWaitForEachOtherNorCutEachOtherShort(t *testing.T) {
	for _, dhtIsRight := range []bool{true, false} {
		for _, rightIsFirst := range []bool{true, false} {
			inWorld(t, func(w *world) {
				data := content(1, kib)
				after := func(isFirst bool, s *server) func(context.Context, filelink.Link) []filelink.Source {
					found := []filelink.Source{w.host(s)}
					return func(ctx context.Context, _ filelink.Link) []filelink.Source {
						if !isFirst && !task.Sleep(ctx.Done(), 7*time.Second) {
							return nil
						}
						return found
					}
				}
				w.Network.Find, w.Network.LookUp = after(rightIsFirst, &server{data: data}), after(!rightIsFirst, nil)
				if dhtIsRight {
					w.Network.Find, w.Network.LookUp = w.Network.LookUp, w.Network.Find
				}
				if took := w.get(w.link(data), data, 8*time.Second); rightIsFirst && took > time.Second {
					w.Errorf("took %v", took)
				}
			})
		}
	}
}

func TestNetworkIsSearchedWhileASourceHangs(t *testing.T) {
	inWorld(t, func(w *world) {
		data := content(1, mib)
		both := w.link(data, &server{data: data, diesAfter: 300 * kib, hangs: true}, &server{data: data})
		w.Network.Find = func(context.Context, filelink.Link) []filelink.Source { return both.Sources }
		first := both
		first.Sources = both.Sources[:1]
		w.get(first, data, 7*time.Second)
	})
}

func TestServerThatBansIsNotDialledOften(t *testing.T) {
	inWorld(t, func(w *world) {
		data := content(1, 255*kib)
		s := &server{data: data, cutAfter: 1, fields: "Server: gtk-gnutella/1.2.3\r\n"}
		w.get(w.link(data, s), data, time.Hour)
		if s.connections != 8 {
			w.Fatalf("%d connections", s.connections)
		}
		for i, at := range s.times[5:] {
			if gap := at.Sub(s.times[i]); gap <= time.Minute {
				w.Errorf("six connections within %v", gap)
			}
		}
	})
}

func TestCrumbOfAReplyIsAFailure(t *testing.T) {
	inWorld(t, func(w *world) {
		data := content(1, mib)
		s := always(fmt.Sprintf("HTTP/1.1 206 OK\r\nContent-Range: bytes 0-510/%d\r\n\r\n%s", len(data), data[:511]))
		if _, _, err := w.run(w.link(data, s), time.Minute); err == nil || !strings.Contains(err.Error(), "sent only 511") {
			w.Errorf("got %v", err)
		}
	})
}

func TestCrumbIsMeasuredByItsNewBytes(t *testing.T) {
	inWorld(t, func(w *world) {
		const had = 2000
		data := content(1, mib)
		upTo := func(end int) string {
			return fmt.Sprintf("HTTP/1.1 206 OK\r\nContent-Range: bytes 0-%d/%d\r\n\r\n%s", end-1, len(data), data[:end])
		}
		s := always(upTo(had))
		link := w.link(data, s)
		w.interrupt(link, time.Second)
		s.answer = always(upTo(had + 1)).answer
		if _, _, err := w.run(link, time.Minute); err == nil || !strings.Contains(err.Error(), "sent only 1 ") {
			w.Errorf("got %v", err)
		}
	})
}

func TestReplyFromFarTooEarlyIsAFailure(t *testing.T) {
	inWorld(t, func(w *world) {
		data := content(1, 2*mib)
		s := &server{data: data, rate: 10 * mib}
		link := w.link(data, s)
		w.interrupt(link, 150*time.Millisecond)
		s.answer = always(fmt.Sprintf("HTTP/1.1 206 OK\r\nContent-Range: bytes 1-%d/%d\r\n\r\nx", len(data)-1, len(data))).answer
		if _, _, err := w.run(link, 5*time.Second); err == nil || !strings.Contains(err.Error(), "sent bytes 1-") {
			w.Errorf("got %v", err)
		}
	})
}
