//go:build linux

package trials

import (
	"flag"
	"sync"
	"testing"
	"time"
)

var outage = flag.Duration("outage", 75*time.Second, "how long a partition lasts")

// What an operator may expect, with room for a busy machine.
const (
	promptly   = 10 * time.Second // when nothing has to time out
	noticeTime = 30 * time.Second // for a link that has gone silent
	healTime   = 75 * time.Second // one back-off and one dial, however long the fault lasted
)

func TestFaults(t *testing.T) {
	needBinary(t)
	// The cases mostly wait, and t.Parallel would run only one for each core.
	var cases sync.WaitGroup
	defer cases.Wait()
	for _, c := range []struct {
		name string
		try  func(lan)
	}{
		{"partition-idle", partition{}.try},
		{"partition-busy", partition{busy: true}.try},
		{"partition-one-way", partition{oneWay: true}.try},
		{"partition-known-hosts", partition{knownHosts: true}.try},
		{"leaf-cut-off", cutOffLeaf},
		{"leaf-before-hub", startBeforeHub},
		{"source-cut-off", cutOffSource},
		{"source-killed", ending{}.ofSource},
		{"source-vanished", ending{silent: true}.ofSource},
		{"hub-killed", ending{}.ofHub},
		{"hub-vanished", ending{silent: true}.ofHub},
		{"hub-rebooted", rebootHub},
		{"loss-5", badPath{loss: 5, cargo: 4 << 20}.try},
		{"loss-20", badPath{loss: 20, cargo: 128 << 10, mayDrop: true}.try},
		{"slow", badPath{kbits: 64, cargo: 64 << 10}.try},
		{"slow-limited", badPath{kbits: 64, peerRate: 4000, cargo: 64 << 10}.try},
		{"slow-far-lossy", badPath{kbits: 64, delay: 150 * time.Millisecond, loss: 2, cargo: 64 << 10}.try},
	} {
		cases.Go(func() { t.Run(c.name, func(t *testing.T) { c.try(newLAN(t)) }) })
	}
}

// stopwatch times what follows an event.
type stopwatch struct {
	t     *testing.T
	event string
	start time.Time
}

func (l lan) after(event string) stopwatch { return stopwatch{l.t, event, time.Now()} }

// expect logs when a condition came to hold. It waits well past the limit, so that a miss has a time too.
func (s stopwatch) expect(what string, limit time.Duration, holds func() bool) {
	s.t.Helper()
	await(s.t, what, limit+max(time.Minute, *outage), holds)
	took := time.Since(s.start)
	if s.t.Logf("%5.1f s after %s: %s", took.Seconds(), s.event, what); took > limit {
		s.t.Errorf("%s: too late, the limit is %v", what, limit)
	}
}

func (s stopwatch) sleepUntil(d time.Duration) { time.Sleep(time.Until(s.start.Add(d))) }

// settle waits until each node finds the other, and then until their links count as lasting.
func (l lan) settle(a, b *machine) {
	await(l.t, "the first search", time.Minute, func() bool { return a.finds(b) && b.finds(a) })
	time.Sleep(6 * time.Second)
}
