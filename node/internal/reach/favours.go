package reach

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/ration"
	"github.com/filbert-p2p/filbert/node/internal/vmsg"
	"github.com/filbert-p2p/filbert/node/wire"
)

// LimeWire believes no connect-back from a neighbour, so a hub also passes the request on to so many others.
const redirects = 2

// favours limits the connect-backs that we make.
type favours struct {
	byTarget ration.Table[favour]
	byHub    ration.Table[link.ID] // that redirects
}

type favour struct {
	host netip.Addr
	udp  bool
}

func (f *favours) init() {
	f.byTarget.Each, f.byTarget.All = ration.Limit{Every: tcpPatience, Burst: 4}, ration.Limit{Every: 50 * time.Millisecond, Burst: 100}
	f.byHub.Each, f.byHub.All = ration.Limit{Every: 2 * time.Second, Burst: 10}, ration.Limit{Every: 200 * time.Millisecond, Burst: 20}
}

// ConnectBack serves a neighbour's request. It names only a port: the address is the link's.
func (r *Reach) ConnectBack(now time.Time, from *link.Link, m vmsg.Message) link.Drop {
	target := netip.AddrPortFrom(from.Remote.Addr(), m.Number())
	redirect := vmsg.Message{Kind: vmsg.RedirectTCP, Version: 1, GUID: m.GUID, Payload: vmsg.Host(target)}
	if m.Kind == vmsg.ConnectBackUDP {
		if redirect.Kind = vmsg.RedirectUDP; m.Version == 1 {
			redirect.GUID = wire.GUID(m.Payload[2:])
		}
	}
	if target.Port() == 0 {
		return link.DropMalformed
	}
	outcome := r.connect(now, target, redirect)
	if outcome == link.Handled && r.config.Hub && target.Addr().Is4() {
		r.redirect(now, from, target, redirect)
	}
	return outcome
}

func (r *Reach) redirect(now time.Time, from *link.Link, target netip.AddrPort, m vmsg.Message) {
	var hubs []*link.Link
	for l := range r.config.Links {
		if l != from && l.Role == link.Ultrapeer && l.Speaks(m.Kind) && l.Scope.Admits(target) {
			hubs = append(hubs, l)
		}
	}
	rand.Shuffle(len(hubs), func(i, j int) { hubs[i], hubs[j] = hubs[j], hubs[i] })
	for _, hub := range hubs[:min(len(hubs), redirects)] {
		hub.SendVendor(now, m)
	}
}

// Redirected serves a request that a neighbouring hub has passed on.
func (r *Reach) Redirected(now time.Time, from *link.Link, m vmsg.Message) link.Drop {
	switch target := m.Host(); {
	case !r.config.Hub || from.Role != link.Ultrapeer:
		return link.DropUnasked
	case !from.Scope.Admits(target):
		return link.DropScope
	case !r.favours.byHub.Allow(now, from.ID):
		return link.DropDeclined
	default:
		return r.connect(now, target, m)
	}
}

// connect does what a redirect asks.
func (r *Reach) connect(now time.Time, target netip.AddrPort, m vmsg.Message) link.Drop {
	byUDP := m.Kind == vmsg.RedirectUDP
	if !r.favours.byTarget.Allow(now, favour{link.Subscriber(target.Addr()).Addr(), byUDP}) {
		return link.DropDeclined
	}
	if byUDP {
		r.config.Port.Send(target, wire.Header{GUID: m.GUID, Type: wire.TypePing, TTL: 1}.Append(nil, nil))
	} else if r.tasks.Enter() {
		go r.knock(target)
	}
	return link.Handled
}

func (r *Reach) knock(target netip.AddrPort) {
	defer r.tasks.Leave()
	if conn, err := r.config.Dial(r.tasks.Life(), target.String(), nil); err == nil {
		defer conn.Close()
		conn.SetDeadline(time.Now().Add(time.Second))
		_, _ = conn.Write([]byte("\n\n")) // that we got through is the whole message
	}
}
