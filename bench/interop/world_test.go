//go:build linux

package interop

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
)

// The patience has room for a busy machine, and for gtk-gnutella, which sends one search in 10 s.
const (
	roundTime     = 3 * time.Minute
	startPatience = 5 * time.Minute
	linkPatience  = time.Minute
	findPatience  = 70 * time.Second
	fetchPatience = 90 * time.Second
)

// host is a Filbert or a real servent, as its user sees it.
type host interface {
	fmt.Stringer
	place() seat
	start()
	ready() bool
	// search returns what has been found, as soon as that is enough or the patience has run out.
	search(q query, enough func([]result) bool) []result
	// fetch starts a download into the seat's folder.
	fetch(result) error
}

type query struct {
	text      string
	audioOnly bool
}

type result struct {
	name   string
	size   int64
	handle string // by which the host that found it can fetch it
}

// world is the hosts of one case. A case names its hosts, plans activities, which fill the shares,
// starts and links the hosts, and then plays.
type world struct {
	*testing.T
	network    *network
	filberts   []*filbert
	servents   []*servent
	activities []activity
}

// step is one thing that a user does, and that must work.
type step struct {
	name string
	do   func() error
}

// activity is a list of steps, which are spread evenly over the duration.
type activity struct {
	name  string
	steps []step
}

// plan adds an activity. Each round has files and words of its own, since servents refuse repeats.
func (w *world) plan(name string, round func() []step) {
	a := activity{name: name}
	for range max(*duration/roundTime, 1) {
		a.steps = append(a.steps, round()...)
	}
	w.activities = append(w.activities, a)
}

// start returns once every host offers its whole share. Filberts come last, since some dial at once.
func (w *world) start() {
	startAll(w, w.servents)
	startAll(w, w.filberts)
	// This runs before any host is stopped, which its neighbours would complain of.
	w.Cleanup(func() {
		for _, s := range w.servents {
			s.judge()
		}
	})
}

func startAll[H host](w *world, hosts []H) {
	for _, h := range hosts {
		h.start()
	}
	for _, h := range hosts {
		if !within(startPatience, h.ready) {
			w.Fatalf("%v did not get ready", h)
		}
	}
}

// play runs all activities at once, for the duration.
func (w *world) play() {
	began := time.Now()
	var running sync.WaitGroup
	for _, a := range w.activities {
		running.Go(func() { w.Run(a.name, func(t *testing.T) { a.play(t, began) }) })
	}
	running.Wait()
	time.Sleep(time.Until(began.Add(*duration)))
	if w.Failed() { // to tell on which side a message was lost
		for _, f := range w.filberts {
			stats := f.stats()
			w.Logf("%v read %v, sent %v, and dropped %v", f, stats.In, stats.Out, stats.Dropped)
		}
	}
}

func (a activity) play(t *testing.T, began time.Time) {
	const enoughFailures = 5
	var failures int
	var slowest time.Duration
	for i, s := range a.steps {
		time.Sleep(time.Until(began.Add(*duration / time.Duration(len(a.steps)) * time.Duration(i))))
		start := time.Now()
		if err := s.do(); err != nil {
			t.Errorf("%s %s: %v", start.Format(time.TimeOnly), s.name, err)
			if failures++; failures == enoughFailures {
				t.Fatal("gave up on the other steps")
			}
		}
		slowest = max(slowest, time.Since(start))
	}
	t.Logf("%d steps, the slowest in %.1f s", len(a.steps), slowest.Seconds())
}

// must ends a case that has only one thread.
func (w *world) must(err error) {
	if w.Helper(); err != nil {
		w.Fatal(err)
	}
}

func (w *world) keepLog(s seat, log string) {
	if *logDir != "" {
		name := fmt.Sprintf("%s-%s-%v.log", strings.TrimPrefix(w.Name(), "TestInterop/"), s, s.addr.Addr())
		must(0, os.MkdirAll(*logDir, 0o755))
		must(0, os.WriteFile(filepath.Join(*logDir, name), []byte(log), 0o644))
	}
}
