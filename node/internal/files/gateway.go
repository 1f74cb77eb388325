package files

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/internal/files/gateway"
	"github.com/filbert-p2p/filbert/node/internal/files/gateway/cache"
	"github.com/filbert-p2p/filbert/node/internal/files/question"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/ration"
	"github.com/filbert-p2p/filbert/node/internal/store"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	maxGatewaysAsked = 6
	// A node that can be dialled gives a push this much longer, since that should work.
	pushGrace = 3 * time.Second
)

func (f *Files) openGateway() {
	config := gateway.Config{
		On: f.config.Gateway, Servent: f.config.Servent, Agent: f.config.Agent, TLS: f.config.TLS,
		Admits: f.carriesFor, Summon: f.summon, Outlet: f.Uploads.Outlet, ServeOwn: f.Uploads.Serve, Log: f.dialLog,
	}
	folder, limit := f.config.Store.Path(store.CacheFolder), f.config.CacheBytes
	switch {
	case limit > 0 && !f.config.Gateway:
		f.config.Log.Warn().Str("remedy", "add --gateway, on a hub").Msg("--cache-bytes keeps nothing, since this node is no gateway")
		limit = 0
	case limit > 0 && folder == "":
		f.config.Log.Warn().Str("remedy", "name one with --data-dir").Msg("--cache-bytes keeps nothing, since there is no data folder")
	}
	if folder != "" { // with no limit, this empties it
		if kept := cache.Open(cache.Config{Folder: folder, Limit: limit, Claim: f.config.Store.Claim, Log: f.config.Log}); limit > 0 {
			f.cache, config.Cache = kept, kept
		}
	}
	f.Gateway = gateway.New(config)
	f.renewals.Each, f.renewals.All = ration.Limit{Every: time.Minute, Burst: 1}, ration.Limit{Every: 10 * time.Second, Burst: 4}
}

func (f *Files) runCache(ctx context.Context) {
	if f.cache != nil {
		f.cache.Run(ctx)
	}
}

func (f *Files) carriesFor(caller netip.Addr) bool {
	if f.config.Members != nil { // no one else gets in
		return true
	}
	for l := range f.config.Mesh.Links {
		if link.Subscriber(l.Remote.Addr()).Contains(caller) {
			return true
		}
	}
	return false
}

// summon is Push for a gateway, which goes only by the routes that we hold.
func (f *Files) summon(ctx context.Context, servent wire.GUID, index uint32) (net.Conn, error) {
	arrival, forget := f.givs.Expect(servent)
	defer forget()
	for {
		via := f.config.Relay.LinkTo(servent)
		if via == nil || f.sendPush(via, filelink.Source{Servent: servent, Index: index}) != nil {
			return nil, gateway.ErrNoRoute
		}
		select {
		case conn := <-arrival:
			return f.transfers.tracked(conn, nil)
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(download.PushAgain):
		}
	}
}

// Carry returns a connection to a gateway, on which requests go to the source.
func (f *Files) Carry(ctx context.Context, s filelink.Source) (net.Conn, error) {
	return passenger{f}.board(ctx, s)
}

// passenger is the room as it asks others to carry for it.
type passenger struct{ *Files }

func (f passenger) board(ctx context.Context, s filelink.Source) (net.Conn, error) {
	gateways := f.gatewaysTo(ctx, s)
	if len(gateways) == 0 {
		return nil, download.ErrNoGateway
	}
	if f.config.Reach.Reachable() && !task.Sleep(ctx.Done(), pushGrace) {
		return nil, ctx.Err()
	}
	conn, faults := f.askGateways(ctx, gateways, s)
	if errors.Is(errors.Join(faults...), gateway.ErrNoRoute) && f.renewRoute(ctx, s) {
		conn, faults = f.askGateways(ctx, gateways, s)
	}
	if conn != nil {
		return conn, nil
	}
	err := errors.Join(faults...)
	why := strings.ReplaceAll(err.Error(), "\n", "; ")
	if errors.Is(err, gateway.ErrBusy) {
		return nil, download.GatewayFull{Why: why, RetryAfter: gateway.RetryAfter}
	}
	return nil, errors.New(why)
}

func (f passenger) askGateways(ctx context.Context, addrs []string, s filelink.Source) (_ net.Conn, faults []error) {
	client := gateway.Client{Agent: f.config.Agent, TLS: f.config.TLS, Dial: f.network().Dial}
	for _, addr := range addrs {
		conn, err := client.Ask(ctx, addr, s.Servent, s.Index)
		if err == nil {
			return conn, nil
		}
		faults = append(faults, fmt.Errorf("%s: %w", addr, err))
	}
	return nil, faults
}

// renewRoute searches for the source's file, and reports whether its hit has come, and so left a route.
func (f passenger) renewRoute(ctx context.Context, s filelink.Source) (found bool) {
	if s.Name == "" || !f.renewals.Allow(time.Now(), s.Servent) {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, findTime)
	defer cancel()
	_ = f.Search(ctx, question.ForFile(wire.SHA1{}, s.Name), findTime, func(r Result) { // the gateway's refusal says more
		if r.Servent == s.Servent {
			found = true
			cancel()
		}
	})
	return found
}

// gatewaysTo returns those that may have a route to a source, the likeliest first.
func (f passenger) gatewaysTo(ctx context.Context, s filelink.Source) (addrs []string) {
	add := func(addr string) {
		if addr != "" && len(addrs) < maxGatewaysAsked && !slices.Contains(addrs, addr) {
			addrs = append(addrs, addr)
		}
	}
	via := f.config.Relay.LinkTo(s.Servent)
	if via == nil && s.Hub != "" {
		via, _ = f.BorrowLink(ctx, s.Hub) // a push has said why not
	}
	add(f.gatewayAt(via))
	if f.config.Members != nil { // where a gateway carries for more than its neighbours
		for _, proxy := range s.Proxies.All() {
			add(proxy.String())
		}
	}
	for l := range f.config.Mesh.Links {
		if l.Origin != link.Accepted {
			add(f.gatewayAt(l))
		}
	}
	return addrs
}

// gatewayAt returns where to dial a neighbour that is a gateway, or else "".
func (f passenger) gatewayAt(l *link.Link) string {
	if l == nil || !l.Gateway {
		return ""
	}
	addr := l.Remote
	if l.Origin == link.Accepted {
		addr = f.config.Mesh.ListenAddr(l)
	}
	if !addr.IsValid() {
		return ""
	}
	return addr.String()
}

// needsGateway reports whether we may be beyond a push, and have a neighbour that would carry for us.
func (f *Files) needsGateway() bool {
	for l := range f.config.Mesh.Links {
		if l.Gateway && l.Origin != link.Accepted {
			return !f.config.Reach.Reachable()
		}
	}
	return false
}
