//go:build linux

package trials

import (
	"fmt"
	"sync"
	"testing"
	"time"
)

// What a hit may take on a full line, beyond the path's own time.
const (
	hitMedian  = 300 * time.Millisecond
	hitSlowest = time.Second
)

// fullLine is a hub with default flags, whose neighbours are offered three times what their one line carries.
type fullLine struct {
	kbits      int
	buffer     time.Duration
	neighbours int
	upload     bool
	flags      []string
	control    string // TCP's
	compressed bool

	halve    bool          // the line's speed, for the middle third
	delay    time.Duration // each way
	loss     int           // percent
	download bool          // another program's, which fills the buffer
}

func TestFaultsOfLines(t *testing.T) {
	needBinary(t)
	lines := map[string]fullLine{
		"modem":  {kbits: 64, buffer: 2 * time.Second, neighbours: 1},
		"uplink": {kbits: 2000, buffer: time.Second, neighbours: 12, upload: true},
	}
	for _, variant := range []struct {
		name string
		vary func(*fullLine)
	}{
		{"steady", func(*fullLine) {}},
		{"halved", func(f *fullLine) { f.halve = true }},
		{"far-lossy", func(f *fullLine) { f.delay, f.loss = 150*time.Millisecond, 2 }},
		{"beside-download", func(f *fullLine) { f.download = true }},
		{"total-rate", func(f *fullLine) { f.flags = []string{fmt.Sprint("--total-rate=", f.kbits*125*88/100)} }},
	} {
		// Eight at a time, which two cores carry with ease.
		var cases sync.WaitGroup
		for name, f := range lines {
			for _, f.control = range []string{"cubic", "bbr"} {
				for _, f.compressed = range []bool{false, true} {
					c, kind := f, map[bool]string{false: "plain", true: "compressed"}[f.compressed]
					variant.vary(&c)
					cases.Go(func() { t.Run(variant.name+"-"+name+"-"+c.control+"-"+kind, func(t *testing.T) { c.try(newLAN(t)) }) })
				}
			}
		}
		cases.Wait()
	}
}

const lineTime = 30 * time.Second

func (f fullLine) try(l lan) {
	t := l.t
	hub, far := l.boot(1, append(f.flags, "--trust=127.0.0.1", l.bigShare())...), l.plug(2)
	hub.home.control(f.control)
	if f.delay > 0 {
		l.delay(2, f.delay)
	}
	l.throttle(2, f.kbits, f.buffer)
	load := newLineLoad(hub, far, f.neighbours, f.compressed)
	if f.loss > 0 {
		l.lose(f.loss)
	}
	carries := float64(f.kbits) * 125
	load.flood(3 * carries / float64(f.neighbours))
	time.Sleep(2 * time.Second) // so that what follows comes late to a full line
	if f.upload {
		load.fetch()
	}
	if f.download {
		load.compete()
	}
	if time.Sleep(3 * time.Second); f.halve {
		time.AfterFunc(lineTime/3, func() { l.throttle(2, f.kbits/2, 2*f.buffer) })
		time.AfterFunc(2*lineTime/3, func() { l.throttle(2, f.kbits, f.buffer) })
		carries *= 5.0 / 6
	}
	got := load.measure(lineTime)
	carries *= lineTime.Seconds()
	status, peer := must(hub.Status(t.Context())), must(hub.Peers(t.Context()))[1]
	t.Logf("hits: median %v, slowest %v; of the line: %.0f%% used, %.0f%% links, %.0f%% upload; a link's speed %.0f B/s, queueing %.2f s; uplink full: %v",
		got.median, got.slowest, 100*got.onLine/carries, 100*got.links/carries, 100*got.upload/carries, peer.SpeedBytesPerSecond, peer.QueueDelaySeconds, status.UplinkFull)

	if closed := hub.closed(); got.lost > 0 || len(closed) > 0 {
		t.Errorf("%d hits were lost, and these links closed: %v", got.lost, closed)
	}
	if f.download {
		if got.links < carries/20 {
			t.Error("the links are starved")
		}
		return
	}
	// The path's own time is one way, and for the slowest the three round trips that a packet lost twice takes.
	if median, slowest := hitMedian+f.delay, hitSlowest+7*f.delay; got.median > median || got.slowest > slowest {
		t.Errorf("the median must be within %v, and the slowest within %v", median, slowest)
	}
	if got.onLine < 0.8*carries || f.upload && got.upload < carries/10 {
		t.Error("the line must be 80% used, and an upload keep a tenth of it")
	}
	// With one link and a rate limit as tight as its line, either may be what holds it back.
	if shared := f.neighbours > 1; status.UplinkFull != shared && f.loss == 0 && (shared || f.flags == nil) {
		t.Error("the status is wrong about the uplink")
	}
}

// TestFaultsSpareAFastPath sets the hub against itself with a plain queue, which is not paced, and
// its upload against a bare TCP connection.
func TestFaultsSpareAFastPath(t *testing.T) {
	needBinary(t)
	const kbits = 100_000
	carried := func(t *testing.T, control string, start func(*lineLoad), flags ...string) float64 {
		l := newLAN(t)
		hub, far := l.boot(1, append(flags, "--trust=127.0.0.1", l.bigShare())...), l.plug(2)
		hub.home.control(control)
		l.delay(2, 50*time.Millisecond)
		l.throttle(2, kbits, 300*time.Millisecond)
		load := newLineLoad(hub, far, 1, false)
		start(load)
		time.Sleep(3 * time.Second)
		return load.measure(17*time.Second).onLine / 17 / 125
	}
	flood := func(load *lineLoad) { load.flood(1.2 * kbits * 125) }
	for _, control := range []string{"cubic", "bbr"} {
		for _, c := range []struct {
			name         string
			paced, plain func(*lineLoad)
		}{{"link", flood, flood}, {"upload", (*lineLoad).fetch, (*lineLoad).compete}} {
			t.Run(c.name+"-"+control, func(t *testing.T) {
				var paced, plain float64
				t.Run("paced", func(t *testing.T) { paced = carried(t, control, c.paced) })
				t.Run("plain", func(t *testing.T) { plain = carried(t, control, c.plain, "--flow-control=fifo") })
				if t.Logf("%.0f kbit/s paced, %.0f not", paced, plain); paced < 0.9*plain {
					t.Error("pacing costs more than a tenth")
				}
			})
		}
	}
}
