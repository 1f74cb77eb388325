package turns

import (
	"fmt"
	"io"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download/httpget"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/wire"
)

func turnAt(t *testing.T, hosts *Hosts, n int) *Turn {
	return hosts.Await(t.Context(), filelink.Source{Addr: fmt.Sprint("127.0.0.1:", n)}, func() { t.Fatal("had to wait") })
}

func TestOnlySoManyConnectionsAreKept(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var hosts Hosts
		defer hosts.CloseKept()
		var farEnds []net.Conn
		for n := range maxKept + 1 {
			near, far := net.Pipe()
			turn := turnAt(t, &hosts, n)
			turn.End(turn.Adopt(near, false))
			farEnds = append(farEnds, far)
		}
		began := time.Now()
		for n, want := range []time.Duration{0, keepTime} {
			if _, err := io.ReadAll(farEnds[n]); err != nil || time.Since(began) != want {
				t.Errorf("connection %d closed after %v: %v", n, time.Since(began), err)
			}
		}
	})
}

func TestOnlySoMuchIsRememberedOfHosts(t *testing.T) {
	var hosts Hosts
	turn := turnAt(t, &hosts, 0)
	busy := httpget.Reply{Server: httpget.GtkGnutella, Busy: true, RetryAfter: time.Hour}
	for n := range byte(maxRests + 1) {
		turn.Heard(turn.Adopt(nil, false), httpget.Request{SHA1: wire.SHA1{1, n}}, busy)
	}
	for n, want := range []bool{false, true} {
		if _, resting := turn.Resting(wire.SHA1{1, byte(n)}); resting != want {
			t.Errorf("file %d: resting is %v", n, resting)
		}
	}
	turn.End(nil)
	for n := range maxHosts {
		turnAt(t, &hosts, n+1).End(nil)
	}
	if _, resting := turnAt(t, &hosts, 0).Resting(wire.SHA1{1, 1}); resting {
		t.Error("the oldest host is still known")
	}
}
