package upload

import (
	"bufio"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link/secure"
)

const offer = "Upgrade: TLS/1.0\r\nConnection: Upgrade"

// upgraded asks for the file with an offer of TLS, and reads as far as the body.
func upgraded(t *testing.T, s *Server) peer {
	p := connect(t, s, home)
	if r := p.ask(get, offer); r.Get("Upgrade") != "TLS/1.0, HTTP/1.1" {
		t.Fatalf("got %+v", r)
	}
	conn, err := secure.New().Upgrade(t.Context(), p.conn, p.Reader, true, "")
	check(t, err)
	conn.SetDeadline(time.Time{})
	p = peer{t, conn, bufio.NewReaderSize(conn, 16)}
	for line := ""; line != "\r\n"; {
		line, err = p.ReadString('\n')
		check(t, err)
	}
	return p
}

func TestInterruptedWritesUnderTLSGoOnAndStalledOnesEnd(t *testing.T) {
	withFile(t, Config{TLS: secure.New()}, func(t *testing.T, s *Server, _ string) {
		upgraded(t, s)
		slow := upgraded(t, s)
		var got string
		for second := range 300 {
			got += slow.read(2000) // crypto/tls takes them from the pipe in gulps of up to 40 KiB
			time.Sleep(1001 * time.Millisecond)
			if active := len(s.Active()); second == 58 && active != 2 || second == 60 && active != 1 {
				t.Errorf("%d uploads in second %d", active, second)
			}
		}
		if got+slow.read(size-len(got)) != noise(size) {
			t.Error("interrupted writes spoiled the content")
		}
		if r := slow.fetch(get, offer, "Range: bytes=5-9"); r.body != noise(size)[5:10] {
			t.Errorf("a second offer got %+v", r)
		}
		wantReplies(t, s, map[Outcome]uint64{Stalled: 1, Complete: 2})
	})
}

func TestOffersThatArePassedOver(t *testing.T) {
	for name, c := range map[string]struct {
		tls     *secure.Endpoint
		request []string
	}{
		"TLS is off":  {nil, []string{getHead, offer}},
		"HTTP/1.0":    {secure.New(), []string{"HEAD /get/1/f HTTP/1.0", offer}},
		"with a body": {secure.New(), []string{getHead, offer, "Content-Length: 5"}},
		"unconfirmed": {secure.New(), []string{getHead, "Upgrade: TLS/1.0"}},
	} {
		withFile(t, Config{TLS: c.tls}, func(t *testing.T, s *Server, _ string) {
			if r := connect(t, s, home).ask(c.request...); r.Line != "HTTP/1.1 200 OK" {
				t.Errorf("%s: got %+v", name, r)
			}
		})
	}
}
