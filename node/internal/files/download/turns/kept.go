package turns

import (
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download/httpget"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
)

const (
	maxKept  = 64
	keepTime = 12 * time.Second // it holds one of the host's slots, and LimeWire hangs up after 15 s
)

// Conn is a connection that can pass from one download to the next.
type Conn struct {
	*httpget.Conn
	Socket  net.Conn
	Pushed  bool           // or carried: it leads to the servent with that id
	Gateway netip.AddrPort // that carries it, if any

	origin  filelink.Source
	granted string    // the target of the last request, if that was served
	pollAt  time.Time // zero unless it holds a place in the host's queue
}

// Queued reports whether closing c would lose a place in the host's queue.
func (c *Conn) Queued() bool { return !c.pollAt.IsZero() }

// leadsTo reports whether source could have made c itself. A hit can pair any address with any
// servent id, and must not get its own connection taken for another host's.
func (c *Conn) leadsTo(source filelink.Source) bool {
	if c.Pushed {
		return c.origin.Servent == source.Servent
	}
	return c.origin.Addr == source.Addr && c.origin.TLS == source.TLS
}

// kept is a connection that no download is using.
type kept struct {
	*Conn
	host   *host
	expiry *time.Timer
}

// Adopt wraps a new connection to the turn's source.
func (t *Turn) Adopt(socket net.Conn, pushed bool) *Conn {
	return &Conn{Conn: httpget.NewConn(socket), Socket: socket, Pushed: pushed, origin: t.source}
}

// Inherit returns a connection that an earlier turn has left, or nil.
func (t *Turn) Inherit() *Conn {
	hs := t.hosts
	hs.mu.Lock()
	defer hs.mu.Unlock()
	for _, k := range slices.Backward(hs.kept) {
		if k.host == t.host && k.leadsTo(t.source) {
			hs.remove(k)
			return k.Conn
		}
	}
	if t.host.scarce() { // one of no use to us would hold the slot that ours needs
		hs.closeIf(func(k *kept) bool { return k.host == t.host })
	}
	return nil
}

// CloseKept closes the connections that no download is using.
func (hs *Hosts) CloseKept() {
	hs.mu.Lock()
	defer hs.mu.Unlock()
	hs.closeIf(func(*kept) bool { return true })
}

func (hs *Hosts) keep(h *host, conn *Conn) {
	if len(hs.kept) == maxKept {
		hs.kept[0].Socket.Close()
		hs.remove(hs.kept[0])
	}
	k := &kept{Conn: conn, host: h}
	k.expiry = time.AfterFunc(keepTime, func() {
		hs.mu.Lock()
		defer hs.mu.Unlock()
		hs.closeIf(func(other *kept) bool { return other == k })
	})
	hs.kept = append(hs.kept, k)
}

func (hs *Hosts) closeIf(match func(*kept) bool) {
	for _, k := range slices.Clone(hs.kept) {
		if match(k) {
			k.Socket.Close()
			hs.remove(k)
		}
	}
}

func (hs *Hosts) remove(k *kept) {
	k.expiry.Stop()
	hs.kept = slices.DeleteFunc(hs.kept, func(other *kept) bool { return other == k })
}
