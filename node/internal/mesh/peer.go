package mesh

import (
	"bufio"
	"bytes"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Peer is what the mesh keeps for one link, from its handshake on.
type Peer struct {
	*link.Link
	mesh     *Mesh
	guest    Guest                     // nil until it starts
	borrowed atomic.Pointer[time.Time] // until when, if it was made only for a push

	// Each direction is compressed if its sender says so. Either takes one of the compressed slots.
	compressed bool
	servent    wire.GUID // that its handshake claims, if any
	// Guarded by the lock of the twins.
	alias netip.AddrPort
	// Guarded by the registry's lock.
	listens netip.AddrPort
	// Guarded by the lock of the greetings.
	greeting wire.Header
	// The reader's.
	catchSince time.Time
	caught     int
}

func (m *Mesh) newPeer(conn net.Conn, origin link.Origin) *Peer {
	p := &Peer{Link: m.config.Links.New(conn), mesh: m}
	p.Origin, p.Trusted, p.MayBeSilent = origin, m.config.Trust.Contain(p.Remote.Addr()), m.config.MayBeSilent.Contain(p.Remote.Addr())
	p.OwnStack = m.StackOn(p.Local.Addr(), p.Remote.Addr())
	p.noteMember()
	return p
}

// startOrRelease ends a handshake. r is its reader, which may hold the link's first messages.
func (p *Peer) startOrRelease(r *bufio.Reader, err error) error {
	defer task.Uncontained() // a link that only some rooms know of could never leave them
	m := p.mesh
	if err != nil {
		m.registry.remove(p)
		return err
	}
	if p.Start(time.Now()); p.Visitor {
		p.Conn().SetReadDeadline(p.Since.Add(handshakeTime))
	}
	if p.guest = m.config.Guests.Join(p); !p.Visitor {
		if m.registry.up.Add(p); p.Origin == link.Accepted {
			m.dialledIn.Store(true)
		}
		m.twins.add(p)
		m.joinLog.Info().Stringer("peer", p.Remote).Bool("dialled", p.Origin != link.Accepted).
			Stringer("protocol", p.Handshake).Bool("tls", p.TLS).Str("kind", p.Kind()).Stringer("agent", p.Agent).Msg("link up")
	}
	if p.Origin != link.Accepted || p.Claims.IsValid() {
		p.locate(wire.Pong{Addr: p.Claims})
	}
	early, _ := r.Peek(r.Buffered())
	early = bytes.Clone(early)
	// A new goroutine, since the handshake has grown this one's stack.
	m.tasks.Go(func() {
		p.Read(early, p.guest)
		p.retire()
	})
	return nil
}

func (p *Peer) retire() {
	m := p.mesh
	m.registry.up.Remove(p)
	p.guest.Leave()
	m.greetings.remove(p)
	m.twins.remove(p)
	m.registry.remove(p)
	m.WakeDialler()
	p.Finish()
	m.noteClose(p.Remote, p.Wait())
}

// closeCount is the connections that have ended for one reason.
type closeCount struct {
	atomic.Uint64
	log zerolog.Logger
}

// noteClose counts and logs the end of a connection, whether or not it became a link.
func (m *Mesh) noteClose(remote netip.AddrPort, cause error) {
	reason, level := link.ReasonOf(cause), zerolog.InfoLevel
	switch m.closes[reason].Add(1); reason {
	case link.Shutdown:
		level = zerolog.DebugLevel
	case link.Rubbish, link.Protocol, link.HandshakeTooLong:
		m.offend(time.Now(), remote.Addr())
	case link.Panic:
		level = zerolog.ErrorLevel
	}
	m.closes[reason].log.WithLevel(level).Stringer("peer", remote).Str("reason", reason.Name()).Str("detail", cause.Error()).Msg("connection closed")
}

// Disconnects counts the connections that have ended, by the name of the reason.
func (m *Mesh) Disconnects() map[string]uint64 {
	counts := map[string]uint64{}
	for reason, count := range m.closes {
		counts[reason.Name()] = count.Load()
	}
	return counts
}
