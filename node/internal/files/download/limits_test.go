package download_test

import (
	"context"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/wire"
)

func hang(ctx context.Context, _ string) (net.Conn, error) {
	<-ctx.Done()
	return nil, ctx.Err()
}

func TestOnlySoManySourcesAreKeptAndSetToWork(t *testing.T) {
	inWorld(t, func(w *world) {
		w.Network.Dial = hang
		link := w.link(content(1, kib))
		d := download.New(link, w.Options)
		for range 140 {
			d.Add(w.host(nil))
		}
		ctx, cancel := context.WithTimeout(w.Context(), time.Second)
		defer cancel()
		_, _ = d.Run(ctx)
		states := map[download.State]int{}
		for _, s := range d.Progress().Sources {
			states[s.State]++
		}
		if states[download.Connecting] != 16 || states[download.Spare] != 128-16 {
			w.Errorf("sources: %v", states)
		}
	})
}

func TestSourceThatCannotBeReachedIsGivenUp(t *testing.T) {
	inWorld(t, func(w *world) {
		w.Network.Dial = hang
		w.Network.Push = func(ctx context.Context, _ filelink.Source) (net.Conn, error) { return hang(ctx, "") }
		for source, want := range map[filelink.Source]struct {
			cause string
			took  time.Duration // the first failure to end after 20 s is the last
		}{
			w.host(nil):             {"connect: no answer within 10s", 21 * time.Second},
			{Servent: wire.GUID{1}}: {"push: no answer within 20s", 20 * time.Second},
		} {
			_, took, err := w.run(w.link(content(1, kib)).With(source), time.Minute)
			if took != want.took || !strings.Contains(fmt.Sprint(err), want.cause) {
				w.Errorf("after %v: %v", took, err)
			}
		}
	})
}

func TestOneReplyTeachesOnlySoManySources(t *testing.T) {
	inWorld(t, func(w *world) {
		alts := "X-Alt: "
		for n := range 15 {
			alts += fmt.Sprintf("127.0.1.%d,", n+1)
		}
		_, _, _ = w.run(w.link(content(1, kib), always(refusing("403 No\r\n"+alts))), time.Second)
		if learned := len(w.last.Progress().Sources) - 1; learned != 10 {
			w.Errorf("learned %d sources", learned)
		}
	})
}

func TestLongErrorPageCostsItsConnection(t *testing.T) {
	for length, connections := range map[int]int{16 * kib: 1, 16*kib + 1: 2} {
		inWorld(t, func(w *world) {
			data := content(1, kib)
			s := &server{data: data, answer: func(n int, _ wire.Head) string {
				return map[int]string{1: fmt.Sprintf("HTTP/1.1 503 Busy\r\nContent-Length: %d\r\n\r\n%s", length, strings.Repeat("x", length))}[n]
			}}
			if w.get(w.link(data, s), data, time.Minute); s.connections != connections {
				w.Errorf("%d connections after a page of %d bytes", s.connections, length)
			}
		})
	}
}

func TestFileThatKeepsChangingIsGivenUp(t *testing.T) {
	inWorld(t, func(w *world) {
		s := &server{answer: func(n int, _ wire.Head) string {
			return fmt.Sprintf("HTTP/1.1 206 OK\r\nContent-Range: bytes 0-0/%d\r\nContent-Length: 1\r\n\r\nx", kib+n)
		}, delay: time.Second}
		if _, _, err := w.run(w.bareLink(s), time.Minute); !strings.Contains(fmt.Sprint(err), "started over 8 times") {
			w.Errorf("got %v", err)
		}
	})
}
