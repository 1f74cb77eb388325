// Package portmap asks the router to forward a port to us, and keeps it so.
//
// Each look finds the default gateway (network.go), and has it make, confirm or renew the mapping by
// NAT-PMP (natpmp.go) or by UPnP (ssdp.go, igd.go, upnp.go). The outcome is a [Status] (status.go).
//
// It needs only the address that we listen on. It talks to no host but the gateway, and believes no other.
package portmap

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/task"
)

const (
	// The lease is short, so that a node that was killed leaves no port open for long.
	lease = 5 * time.Minute
	// A router that reboots tells no one for certain, so we look this often.
	lookGap = time.Minute
	// The least gap holds whatever lease a router grants. After a failure it doubles, up to the most.
	leastGap, mostGap = 5 * time.Second, 5 * time.Minute
	// A datagram is sent this many times, and its answer awaited this long each time.
	tries, patience = 3, time.Second
	removalTime     = 2 * time.Second
)

// Protocol is what a mapping forwards.
type Protocol string

// The protocols.
const (
	TCP Protocol = "tcp"
	UDP Protocol = "udp"
)

// Config is fixed for the life of a mapper.
type Config struct {
	Protocol   Protocol
	Listen     netip.AddrPort
	Firewalled bool
	// Advertised is our address as the operator gives it, if at all. Its port, unless 0, is the outside port to ask for.
	Advertised netip.AddrPort
	// Locate finds the router: [DefaultGateway], but for tests.
	Locate func() (Network, error)
	// Forwarded is told the outside address whenever it changes, and the zero value when there is none.
	Forwarded func(outside netip.AddrPort)
	Log       zerolog.Logger

	beside uint16 // the outside port of the TCP mapping, if this is the UDP one of a pair
}

// request is the mapping that we want, and whom to ask.
type request struct {
	Network
	protocol  Protocol
	inside    netip.AddrPort
	firstPort uint16 // to ask for on the outside
	patience  time.Duration
}

// grant is the mapping that we have.
type grant struct {
	outside netip.AddrPort
	renewAt time.Time // zero if it is permanent
	expires time.Time // likewise
}

func leased(outside netip.AddrPort, now time.Time, term time.Duration) grant {
	return grant{outside, now.Add(term / 2), now.Add(term)}
}

// method is one way of asking one router.
type method interface {
	name() string
	// keep makes the mapping, or confirms or renews the one that it made.
	keep(ctx context.Context, now time.Time) (grant, error)
	// remove sends nothing unless keep may have made a mapping.
	remove(ctx context.Context) error
}

// Mapper keeps one mapping. Its methods are safe for concurrent use.
type Mapper struct {
	config   Config
	patience time.Duration
	status   atomic.Pointer[Status]

	// Only Run's goroutine uses these.
	request  request
	methods  []method  // the one that last worked is first
	trusted  time.Time // until when the mapping is believed in, if the router falls silent
	retryGap time.Duration
}

// New sends nothing until Run.
func New(config Config) *Mapper {
	m := &Mapper{config: config, patience: patience}
	m.status.Store(&Status{State: Searching, Summary: "Asking the router."})
	return m
}

// Status returns the outcome of the last look.
func (m *Mapper) Status() Status {
	s := *m.status.Load()
	s.Protocol = m.config.Protocol
	return s
}

// Run keeps the mapping until ctx ends, and then removes it.
func (m *Mapper) Run(ctx context.Context) {
	if status, idle := m.config.nothingToDo(); idle {
		m.report(status)
		return
	}
	for ctx.Err() == nil {
		task.Sleep(ctx.Done(), m.look(ctx, time.Now()))
	}
	m.remove(context.WithoutCancel(ctx))
}

// look returns the time until the next is due.
func (m *Mapper) look(ctx context.Context, now time.Time) time.Duration {
	network, err := m.config.Locate()
	if err != nil {
		m.trusted = time.Time{}
		m.report(noGateway(err))
		return m.backOff()
	}
	if m.aimAt(network); isPublic(m.request.inside.Addr()) {
		m.report(noNAT(m.request.inside.Addr()))
		return lookGap
	}
	var failures []failure
	for i, way := range m.methods {
		granted, err := way.keep(ctx, now)
		if ctx.Err() != nil {
			return 0
		}
		if err != nil {
			failures = append(failures, failure{way.name(), err})
			// An answer that was lost is no reason to make a second mapping by another method.
			if i == 0 && errors.Is(err, errSilent) && now.Before(m.trusted) {
				m.report(m.Status().unconfirmed())
				return min(m.backOff(), max(m.trusted.Sub(now), leastGap))
			}
			continue
		}
		m.methods[0], m.methods[i] = way, m.methods[0]
		m.trusted, m.retryGap = cmp.Or(granted.expires, now.Add(lease)), 0
		m.report(m.mapped(way.name(), granted))
		return min(max(cmp.Or(granted.renewAt, m.trusted).Sub(now), leastGap), lookGap)
	}
	m.trusted = time.Time{}
	m.report(m.failed(failures))
	return m.backOff()
}

// aimAt starts afresh on a new network. The old router is out of reach by then, so its lease is left to run out.
func (m *Mapper) aimAt(network Network) {
	r := request{network, m.config.Protocol, m.config.Listen, cmp.Or(m.config.beside, m.config.Advertised.Port(), m.config.Listen.Port()), m.patience}
	if r.inside.Addr().IsUnspecified() {
		r.inside = netip.AddrPortFrom(network.Local, r.inside.Port())
	}
	if r != m.request {
		m.request, m.methods, m.trusted = r, []method{&natPMP{request: r}, &upnp{request: r}}, time.Time{}
	}
}

func (m *Mapper) backOff() time.Duration {
	m.retryGap = min(max(2*m.retryGap, leastGap), mostGap)
	return m.retryGap
}

func (m *Mapper) remove(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, removalTime)
	defer cancel()
	for _, way := range m.methods {
		if err := way.remove(ctx); err != nil {
			m.config.Log.Warn().Str("method", way.name()).Str("cause", clip(err.Error())).Msg("cannot remove the port mapping")
		}
	}
}

// report logs a status only if it is news.
func (m *Mapper) report(status Status) {
	old := m.status.Swap(&status)
	if status.Outside != old.Outside {
		m.config.Forwarded(status.Outside)
	}
	if status.Summary == old.Summary && (status.Cause == "") == (old.Cause == "") {
		return
	}
	log := m.config.Log.With().Str("state", string(status.State)).Str("summary", status.Summary).Logger()
	if status.Cause == "" {
		log.Info().Msg("port mapping")
	} else {
		log.Warn().Str("cause", status.Cause).Str("remedy", status.Remedy).Msg("port mapping")
	}
}
