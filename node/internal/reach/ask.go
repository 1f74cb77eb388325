package reach

import (
	"context"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/vmsg"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// Hits are asked for by UDP only if a datagram has come this lately, or comes within the wait.
	freshFor  = 2 * udpPatience
	freshWait = 1500 * time.Millisecond

	nonceSize = 8
)

// view is how we stand to our neighbours.
type view struct {
	side       side           // the one that matters
	own        netip.AddrPort // as seen from there
	translated bool           // that is not the socket's address
	agreed     bool           // every hub knows us by it
}

func (v view) isOwn(addr netip.Addr) bool { return addr == v.own.Addr() && !addr.IsLoopback() }

func (r *Reach) look() (v view) {
	var local netip.Addr
	for l := range r.config.Links {
		if s := sideOf(l.Remote.Addr()); s.mattersMoreThan(v.side) {
			v.side, local = s, l.Local.Addr()
		}
	}
	if !local.IsValid() {
		return v
	}
	v.own = r.config.OwnAddr(local)
	v.translated, v.agreed = v.own.Addr() != local, v.side.scope.Admits(v.own)
	for l := range r.config.Links {
		// gtk-gnutella drops a leaf's query that names another address than the leaf's.
		if !r.config.Hub && l.Local.Addr() != local && r.config.OwnAddr(l.Local.Addr()) != v.own {
			v.agreed = false
		}
	}
	return v
}

// Tick is called once a second.
func (r *Reach) Tick(now time.Time) {
	if r.config.Firewalled {
		return
	}
	view := r.look()
	r.mu.Lock()
	defer r.mu.Unlock()
	if view.own.IsValid() {
		if r.view.own.IsValid() && view.side == r.view.side && view.own != r.view.own {
			r.tcp.seen, r.udp.seen, r.echoed = nil, nil, nil
		}
		if view.side != r.view.side || view.own != r.view.own {
			r.tcp.reopen()
			r.udp.reopen()
		}
		r.view = view
	}
	if r.judge(now); r.tcp.due(now) {
		r.ask(now, &r.tcp, vmsg.ConnectBackTCP)
	}
	if r.udp.due(now) {
		r.ask(now, &r.udp, vmsg.ConnectBackUDP)
	}
}

// onlyPassesOn reports whether a neighbour leaves connect-backs to other hubs, as LimeWire and its kin do.
func onlyPassesOn(l *link.Link) bool {
	return l.Speaks(vmsg.RedirectTCP) && !strings.HasPrefix(string(l.Agent), "Filbert/")
}

// witness picks any one neighbour on the side that matters, and if it can, one that connects back itself.
// The silence of another says little while we see no second hub, to which it could have turned.
func (r *Reach) witness(v *verdict, kind vmsg.Kind) (picked *link.Link, believed bool) {
	var direct, indirect []*link.Link
	hubs := 0
	for l := range r.config.Links {
		if l.Role == link.Ultrapeer {
			hubs++
		}
		switch {
		case sideOf(l.Remote.Addr()) != r.view.side || !l.Speaks(kind) || r.view.isOwn(l.Remote.Addr()):
		case !onlyPassesOn(l):
			direct = append(direct, l)
		case l.Role == link.Leaf: // no hub heeds what a leaf passes on
		default:
			indirect = append(indirect, l)
		}
	}
	switch {
	case len(direct) > 0:
		return v.pick(direct), true
	case len(indirect) > 0:
		return v.pick(indirect), hubs > 1
	default:
		return nil, false
	}
}

func (r *Reach) ask(now time.Time, v *verdict, kind vmsg.Kind) {
	witness, believed := r.witness(v, kind)
	if witness == nil {
		return
	}
	request := vmsg.Message{Kind: kind, Version: 1, GUID: wire.NewGUID(), Payload: vmsg.Number(r.view.own.Port())}
	if kind == vmsg.ConnectBackUDP {
		request.Payload = slices.Concat(request.Payload, r.nonce[:nonceSize], request.GUID[nonceSize:]) // gtk-gnutella sends no GUID twice
	}
	v.ask(now, witness.ID, believed)
	witness.SendVendor(now, request)
}

// ReplyAddr returns where hits by UDP reach us, or the zero value. Real servents do not send a
// hit again if it is lost, so it first makes sure, which may take a moment.
func (r *Reach) ReplyAddr(ctx context.Context) netip.AddrPort {
	addr, news := r.replyAddr(time.Now())
	if news == nil {
		return addr
	}
	ctx, cancel := context.WithTimeout(ctx, freshWait)
	defer cancel()
	select {
	case <-news:
		return addr
	case <-ctx.Done():
		return netip.AddrPort{}
	}
}

func (r *Reach) replyAddr(now time.Time) (addr netip.AddrPort, ifNews <-chan struct{}) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.udp.state != Open || !r.view.agreed || r.view.side.ipv6 {
		return addr, nil
	}
	if now.Sub(r.udp.proven) < freshFor {
		return r.view.own, nil
	}
	if r.udp.unanswered == 0 {
		r.ask(now, &r.udp, vmsg.ConnectBackUDP)
	}
	if r.udp.unanswered != 1 || now.Sub(r.udp.asked) >= freshWait {
		return addr, nil
	}
	if r.news == nil {
		r.news = make(chan struct{})
	}
	return r.view.own, r.news
}
