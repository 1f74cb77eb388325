// Package turns keeps all the downloads of a node within what each host puts up with.
//
// A source awaits a Turn at its host (this file), takes over a connection that another has left
// (kept.go), and waits until its next dial, push or request gives no offence (pace.go). A host is
// taken for the strictest kind until its first reply shows what it is.
package turns

import (
	"context"
	"math"
	"net/netip"
	"slices"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/filbert-p2p/filbert/node/internal/files/download/httpget"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/internal/task"
)

const maxHosts = 4096

// Hosts is what downloads share. The zero value is ready, and safe for concurrent use.
type Hosts struct {
	mu    task.Mutex // guards what follows, and every host
	known *simplelru.LRU[string, *host]
	kept  []*kept // oldest first
}

type host struct {
	server  httpget.Server
	holders int
	line    []chan struct{} // each is closed when its turn has come
	history
}

// width is how many turns may be held at once.
func (h *host) width() int {
	switch h.server {
	case httpget.Unnamed, httpget.GtkGnutella: // queues a second download from one address
		return 1
	case httpget.LimeWire: // sends a fourth away for 20 minutes, and may still count one that has closed
		return 2
	default:
		return math.MaxInt
	}
}

func (h *host) admit() {
	for ; len(h.line) > 0 && h.holders < h.width(); h.line = h.line[1:] {
		h.holders++
		close(h.line[0])
	}
}

// Turn is the right to one connection with a host. It belongs to one goroutine.
type Turn struct {
	hosts  *Hosts
	host   *host
	source filelink.Source
}

// Await returns a turn at the source's host, in order of asking, or nil if ctx ends first.
// It calls waiting if there is none at once.
func (hs *Hosts) Await(ctx context.Context, source filelink.Source, waiting func()) *Turn {
	come := make(chan struct{})
	h, mustWait := hs.queue(source, come)
	turn := &Turn{hs, h, source}
	if !mustWait {
		return turn
	}
	waiting()
	select {
	case <-come:
		return turn
	case <-ctx.Done():
	}
	hs.mu.Lock()
	defer hs.mu.Unlock()
	if i := slices.Index(h.line, come); i >= 0 {
		h.line = slices.Delete(h.line, i, i+1)
	} else {
		h.holders--
		h.admit()
	}
	return nil
}

func (hs *Hosts) queue(source filelink.Source, come chan struct{}) (h *host, mustWait bool) {
	hs.mu.Lock()
	defer hs.mu.Unlock()
	h = hs.hostOf(source)
	h.line = append(h.line, come)
	h.admit()
	return h, len(h.line) > 0
}

func (hs *Hosts) hostOf(source filelink.Source) *host {
	if hs.known == nil {
		hs.known, _ = simplelru.NewLRU[string, *host](maxHosts, nil)
	}
	key := source.Addr
	// Firewalled servents share private addresses.
	if addr, _ := netip.ParseAddrPort(key); source.CanPush() && (key == "" || source.Firewalled && addr.Addr().IsPrivate()) {
		key = source.Servent.String()
	}
	h, ok := hs.known.Get(key)
	if !ok {
		h = new(host)
		hs.known.Add(key, h)
	}
	return h
}

// End passes the turn on, and with it conn, which may be nil and must otherwise be reusable.
func (t *Turn) End(conn *Conn) {
	t.hosts.mu.Lock()
	defer t.hosts.mu.Unlock()
	if conn != nil {
		t.hosts.keep(t.host, conn)
	}
	t.host.holders--
	t.host.admit()
}

// Scarce reports whether others may have to wait for this turn, so that it must not be held idle.
func (t *Turn) Scarce() bool {
	t.hosts.mu.Lock()
	defer t.hosts.mu.Unlock()
	return t.host.scarce()
}

func (h *host) scarce() bool { return h.width() < math.MaxInt }
