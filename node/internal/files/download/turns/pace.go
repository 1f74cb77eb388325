package turns

import (
	"net/http"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download/httpget"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// gtk-gnutella bans a sixth connection within a minute. Those that it makes for a push are free.
	maxDials   = 5
	dialWindow = 62 * time.Second

	// It ignores a fifth push, and all after it, until none has come for 30 s. LimeWire ignores a sixth.
	maxPushes = 4
	pushRest  = 32 * time.Second

	// LimeWire bans an address whose requests for a slot, counted from its first ever, average less
	// than 5 s apart. It starts to check after 30 s.
	requestGap   = 5100 * time.Millisecond
	requestGrace = 25 * time.Second

	// gtk-gnutella punishes a request that comes before its Retry-After, by a clock of whole seconds.
	restMargin = 2 * time.Second
	maxRests   = 32

	// A request to gtk-gnutella is cut to so much time, since it lets a connection change files
	// between requests without losing its slot.
	sliceAlone  = 4 * time.Second
	sliceShared = time.Second
)

// history is what a host may hold against us.
type history struct {
	dials [maxDials]time.Time // the latest, oldest first

	pushes   int // since the last pause of pushRest
	lastPush time.Time

	requests     int // for a slot
	firstRequest time.Time

	rests []rest
}

// rest is a host's demand to be left alone.
type rest struct {
	file   wire.SHA1
	all    bool // whatever the file
	status string
	until  time.Time
}

// Delay returns how long to wait before asking for target, on conn or, if that is nil, on a new one.
func (t *Turn) Delay(conn *Conn, target string) time.Duration {
	t.hosts.mu.Lock()
	defer t.hosts.mu.Unlock()
	h, wait := t.host, time.Duration(0)
	notBefore := func(at time.Time) { wait = max(wait, time.Until(at)) }
	if conn != nil {
		notBefore(conn.pollAt)
	}
	if conn == nil && h.scarce() && h.server != httpget.LimeWire {
		notBefore(h.dials[0].Add(dialWindow))
	}
	if conn == nil && h.scarce() && h.pushes >= maxPushes && t.source.CanPush() {
		notBefore(h.lastPush.Add(pushRest))
	}
	if h.server == httpget.LimeWire && (conn == nil || conn.granted != target) && time.Since(h.firstRequest)+wait > requestGrace {
		// Each holder of a turn may be about to ask.
		notBefore(h.firstRequest.Add(time.Duration(h.requests+h.holders) * requestGap))
	}
	return wait
}

// Dialled counts a connection that the host has accepted.
func (t *Turn) Dialled() {
	t.hosts.mu.Lock()
	defer t.hosts.mu.Unlock()
	copy(t.host.dials[:], t.host.dials[1:])
	t.host.dials[maxDials-1] = time.Now()
}

// Pushed counts pushes that were sent between began and now.
func (t *Turn) Pushed(count int, began time.Time) {
	t.hosts.mu.Lock()
	defer t.hosts.mu.Unlock()
	if began.Sub(t.host.lastPush) >= pushRest {
		t.host.pushes = 0
	}
	t.host.pushes, t.host.lastPush = t.host.pushes+count, time.Now()
}

// Heard learns from the reply to a request on conn.
func (t *Turn) Heard(conn *Conn, request httpget.Request, reply httpget.Reply) {
	t.hosts.mu.Lock()
	defer t.hosts.mu.Unlock()
	h, now := t.host, time.Now()
	if reply.Server != httpget.Unnamed { // gtk-gnutella may name itself only once on a connection
		h.server = reply.Server
	} else if h.server == httpget.Unnamed {
		h.server = httpget.Other
	}
	h.admit()

	if conn.granted != request.Target && reply.Code != http.StatusNotFound {
		if h.requests++; h.requests == 1 {
			h.firstRequest = now
		}
	}
	conn.granted, conn.pollAt = "", time.Time{}
	switch {
	case reply.OK():
		conn.granted = request.Target
	case reply.Position > 0 && conn.Reusable():
		conn.pollAt = now.Add(reply.RetryAfter)
	case reply.Banned && h.scarce():
		// Its count is not ours: it has restarted, or another program shares our address.
		h.requests, h.firstRequest = int((reply.RetryAfter+requestGrace)/requestGap), now.Add(-requestGrace)
		h.addRest(rest{all: true}, reply)
	case reply.RetryAfter > 0 && h.scarce() && !request.SHA1.IsZero():
		h.addRest(rest{file: request.SHA1}, reply)
	}
}

func (h *history) addRest(r rest, reply httpget.Reply) {
	r.status, r.until = reply.Status, time.Now().Add(reply.RetryAfter+restMargin)
	h.rests = slices.DeleteFunc(h.rests, func(old rest) bool { return time.Now().After(old.until) })
	h.rests = append(h.rests[max(0, len(h.rests)+1-maxRests):], r)
}

// Resting repeats a busy reply whose wait is not over, even if another download had it.
func (t *Turn) Resting(file wire.SHA1) (reply httpget.Reply, ok bool) {
	t.hosts.mu.Lock()
	defer t.hosts.mu.Unlock()
	for _, r := range t.host.rests {
		if left := time.Until(r.until); (r.all || r.file == file) && left > reply.RetryAfter {
			reply = httpget.Reply{Status: r.status, Busy: true, RetryAfter: (left + time.Second - 1).Truncate(time.Second)}
		}
	}
	return reply, reply.Busy
}

// Slice returns how long a reply may take before the turn should pass on, or 0 for any time.
func (t *Turn) Slice() time.Duration {
	t.hosts.mu.Lock()
	defer t.hosts.mu.Unlock()
	switch {
	case t.host.server != httpget.GtkGnutella:
		return 0
	case len(t.host.line) > 0:
		return sliceShared
	}
	return sliceAlone
}
