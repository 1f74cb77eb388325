//go:build linux

package trials

import (
	"fmt"
	"slices"
	"time"
)

// badPath joins two hubs. The near one searches the far one for a minute, and then downloads from it.
type badPath struct {
	loss     int // percent, each way
	kbits    int // each way; a flood of about 120 kbit/s then comes from both ends
	delay    time.Duration
	cargo    int
	peerRate int  // of both hubs
	mayDrop  bool // TCP itself may stall for longer than a link is given
}

func (p badPath) try(l lan) {
	content := cargo(p.cargo)
	limit := fmt.Sprint("--peer-rate=", p.peerRate)
	far := l.boot(1, limit, l.share("cargo", content))
	if p.delay > 0 {
		l.delay(far.station, p.delay)
	}
	near := l.boot(2, limit, far.connect())
	l.settle(near, far)
	if p.loss > 0 {
		l.lose(p.loss)
	}
	if p.kbits > 0 {
		l.throttle(near.station, p.kbits, time.Second/2)
		l.throttle(far.station, p.kbits, time.Second/2)
		near.flood()
		far.flood()
	}

	var delays []time.Duration
	asked := 0
	for began := time.Now(); time.Since(began) < time.Minute; asked++ {
		query := l.after("the query")
		if near.search(far, far.word(), noticeTime) != "" {
			delays = append(delays, time.Since(query.start).Round(time.Millisecond))
		}
		query.sleepUntil(time.Second)
	}
	if slices.Sort(delays); len(delays) == 0 {
		l.t.Fatal("no search found the file")
	}
	median := delays[len(delays)/2]
	l.t.Logf("%d of %d searches found the file: median %v, slowest %v", len(delays), asked, median, slices.Max(delays))
	if median > promptly/2 || len(delays) < asked && !p.mayDrop {
		l.t.Errorf("every search must find it, and most within %v", promptly/2)
	}

	near.order(far)
	l.after("its start").expect("the download has finished", 2*time.Minute, func() bool { return near.received(content) })
	for _, m := range []*machine{near, far} {
		closed := m.closed()
		if l.t.Logf("%v closed %v", m.ip(), closed); len(closed) > 0 && !p.mayDrop {
			l.t.Error("the link must stay up")
		}
		if shed := must(m.Stats(l.t.Context())).Dropped["query"]; p.kbits > 0 && shed["stale"]+shed["queue_full"] == 0 {
			l.t.Error("the flood did not fill the link")
		}
	}
}
