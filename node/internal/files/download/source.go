package download

import (
	"context"
	"fmt"
	"net/netip"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download/partfile"
	"github.com/filbert-p2p/filbert/node/internal/files/download/span"
	"github.com/filbert-p2p/filbert/node/internal/files/download/turns"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	idleTick    = 100 * time.Millisecond // how often an idle source looks for a slow one to relieve
	idleTimeout = 30 * time.Second       // until it lets go of its connection
)

// source is a place that has the file, and what is known of it.
type source struct {
	filelink.Source

	// Only its own goroutine touches these.
	turn    *turns.Turn
	conn    *connection  // only with a turn
	targets []string     // ways to ask for the file; the first is in use
	denial  error        // the answer to the first of them that failed
	proxies wire.Proxies // that it named last
	pushed  bool         // a push reached it last time
	plain   bool         // TLS, or the offer of it, has done it no good
	// Another may have answered at its address. While it is sought elsewhere, that is not dialled.
	mistaken, elsewhere bool

	state    State
	err      error
	failures streak
	waits    streak // for a slot
	position int    // in its queue
	retryAt  time.Time
	givenUp  bool
	hurry    chan struct{} // asks for another try at once; never closed

	waitingSince time.Time // for its turn

	size        int64 // that it states
	sizeInDoubt bool
	rewinds     bool      // it ignores Range
	reachable   bool      // by address, so that others may be told of it
	redirects   bool      // so its address is of no use to other servents
	statedName  wire.Text // in its reply
	claims      identity
	taught      int // sources learned from it

	claim      span.Span // the missing bytes that it is to deliver next
	hasClaimed bool
	offset     int64 // in the file, of the next byte of its reply
	heard      time.Time
	latency    time.Duration // from request to first byte
	speed      meter
	received   int64 // bytes that were missing

	gateway netip.AddrPort // through which it last answered, if any

	hearsay   bool // it is known only from X-Alt
	absences  int  // 404s that it has answered
	unfounded bool // it was hearsay, and has failed for good without an answer
	shortened bool // it has asked for only the start of its claim, and keeps the rest

	testimony
	treeSource
	stock
}

func newSource(place filelink.Source, hash wire.SHA1) *source {
	s := &source{
		Source:  place,
		proxies: place.Proxies,
		targets: []string{place.Target(hash)},
		state:   Spare,
		hurry:   make(chan struct{}, 1),
		size:    partfile.UnknownSize,
	}
	if again := place.UnescapedPath(); again != place.Path {
		s.targets = append(s.targets, again)
	}
	if place.Name == "" {
		return s
	}
	// An index goes stale when a servent rescans, and the first servents do not undo escapes.
	if !hash.IsZero() {
		s.targets = append(s.targets, filelink.Source{}.Target(hash))
	}
	if raw := fmt.Sprintf("/get/%d/%s", place.Index, string(place.Name)); raw != s.targets[0] {
		s.targets = append(s.targets, raw)
	}
	return s
}

// worker is a source as its own goroutine sees it: with the download that it works for.
type worker struct {
	*source
	download *Download
}

// work is the life of a source.
func (s worker) work(ctx context.Context) {
	defer s.leave()
	defer s.download.options.Panics.Contain(task.Download, func(cause error) {
		if s.download.abort(cause); s.conn != nil {
			s.hangUp() // no other download may inherit it
		}
	})
	for s.awaitWork(ctx) && s.awaitTurn(ctx) {
		began, before := time.Now(), s.received
		err := s.attempt(ctx)
		if ctx.Err() != nil {
			return
		}
		s.yield()
		pause, again := s.settle(err, began, s.received-before)
		if !again || !sleep(ctx, pause, s.hurry) {
			return
		}
		if len(s.targets) == 0 {
			s.targets, s.denial = newSource(s.Source, s.download.link.SHA1).targets, nil
		}
	}
}

func (s worker) awaitWork(ctx context.Context) bool {
	for began := time.Now(); ; {
		var changed chan struct{}
		var ok, lied bool
		s.download.locked(func() {
			ok = s.hasWork()
			if changed, lied = s.download.changed, s.lied; ok && s.conn == nil {
				s.state = Connecting
			} else if !lied {
				s.state = Idle
			}
		})
		if ok || lied {
			return ok
		}
		if time.Since(began) > idleTimeout || s.turn != nil && s.turn.Scarce() {
			s.leave()
		}
		if !sleep(ctx, idleTick, changed) {
			return false
		}
	}
}

// trusted reports whether bytes from s are taken at present.
func (d *Download) trusted(s *source) bool {
	size := d.size()
	return !s.suspected && !s.dissents && !s.lied && (s.size == size || s.size == partfile.UnknownSize || size == partfile.UnknownSize)
}

// available reports whether there is hope of bytes from s.
func (d *Download) available(s *source) bool { return !s.givenUp && d.trusted(s) }

func (d *Download) count(match func(*source) bool) (n int) {
	for _, s := range d.sources {
		if match(s) {
			n++
		}
	}
	return n
}
