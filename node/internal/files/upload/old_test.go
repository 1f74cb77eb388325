package upload

import (
	"strings"
	"testing"
	"time"
)

var oldGet = strings.Replace(get, "HTTP/1.1", "HTTP/1.0", 1)

func TestBusyReplyToAnOldClientStatesNoLength(t *testing.T) {
	withFile(t, Config{Limits: Limits{Slots: 1}}, func(t *testing.T, s *Server, _ string) {
		connect(t, s, home).ask(get)
		old, began := connect(t, s, home), time.Now()
		if r := old.ask(oldGet, "Connection: Keep-Alive"); r.status != 503 || r.Get("Content-Length") != "" || old.rest() != "" || time.Since(began) > 0 {
			t.Errorf("to HTTP/1.0, after %v: %+v", time.Since(began), r)
		}
		if r := connect(t, s, home).ask(get); r.status != 503 || r.Get("Content-Length") != "0" {
			t.Errorf("to HTTP/1.1: %+v", r)
		}
	})
}

func TestServentWaitsForItsOwnSlot(t *testing.T) {
	for _, request := range [][]string{{oldGet}, {get, "X-Queue: 0.1"}} {
		withFile(t, Config{Limits: Limits{SlotsPerAddress: 1}}, func(t *testing.T, s *Server, _ string) {
			const from = "192.0.2.1" // only a label on a pipe
			first, began := connect(t, s, from), time.Now()
			first.ask(request...)
			if r := connect(t, s, from).ask(get); r.status != 503 || time.Since(began) > 0 {
				t.Errorf("a web client, after %v: %+v", time.Since(began), r)
			}
			time.AfterFunc(2*time.Second, func() { first.conn.Close() })
			if r := connect(t, s, from).ask(request...); r.status != 200 || time.Since(began) != 2*time.Second || len(s.Active()) != 1 {
				t.Errorf("%q after %v, with %d running: %+v", request, time.Since(began), len(s.Active()), r)
			}
			if r := connect(t, s, from).ask(request...); r.status != 503 || time.Since(began) != 7*time.Second {
				t.Errorf("%q after %v: %+v", request, time.Since(began), r)
			}
		})
	}
}
