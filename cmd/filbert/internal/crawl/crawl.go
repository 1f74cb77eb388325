// Package crawl maps a Gnutella network by asking each host for its neighbours.
package crawl

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/time/rate"
)

const maxConnections = 128

// Config bounds a crawl. Its context bounds its time.
type Config struct {
	Depth     int           // links from the first host
	MaxHosts  int           // hosts dialled
	Rate      float64       // hosts dialled a second
	Timeout   time.Duration // for one connection
	Quiet     time.Duration // without a new pong, after which a crawler ping counts as answered
	Pause     time.Duration // before dialling again a 0.4 host that took a 0.6 greeting for its own
	UserAgent string
}

// Host is what one host told. Its texts are clipped, and have escapes for what could steer a terminal.
type Host struct {
	Addr  netip.AddrPort `json:"addr"`
	Depth int            `json:"depth"`
	// Via is how it named its neighbours, "handshake" or "ping". If it did not, Error says why.
	Via       string           `json:"via,omitempty"`
	Error     string           `json:"error,omitempty"`
	UserAgent string           `json:"user_agent,omitempty"`
	Role      string           `json:"role,omitempty"`
	Peers     []netip.AddrPort `json:"peers,omitempty"`
	Leaves    []netip.AddrPort `json:"leaves,omitempty"`
}

func (h Host) neighbours() []netip.AddrPort { return slices.Concat(h.Peers, h.Leaves) }

// Walk returns the hosts that it dialled, nearest first, having passed each to found. When ctx ends
// it returns those that it has. It finishes each depth before the next, so that depths are exact.
func Walk(ctx context.Context, config Config, first netip.AddrPort, found func(Host)) []Host {
	var hosts []Host
	pace := rate.NewLimiter(rate.Limit(config.Rate), 1)
	seen := map[netip.AddrPort]bool{first: true}
	for depth, level := 0, []netip.AddrPort{first}; depth <= config.Depth && len(level) > 0; depth++ {
		from := len(hosts)
		for host := range visitAll(ctx, config, pace, level) {
			host.Depth = depth
			found(host)
			hosts = append(hosts, host)
		}
		slices.SortFunc(hosts[from:], func(a, b Host) int { return a.Addr.Compare(b.Addr) })
		level = nil
		for _, host := range hosts[from:] {
			for _, addr := range host.neighbours() {
				if !seen[addr] && len(seen) < config.MaxHosts {
					seen[addr] = true
					level = append(level, addr)
				}
			}
		}
	}
	return hosts
}

// visitAll closes its channel when the last visit has ended. A visit that ctx cuts short is left out.
func visitAll(ctx context.Context, config Config, pace *rate.Limiter, addrs []netip.AddrPort) <-chan Host {
	visited := make(chan Host)
	go func() {
		defer close(visited)
		var visits errgroup.Group
		visits.SetLimit(maxConnections)
		for _, addr := range addrs {
			if pace.Wait(ctx) != nil {
				break
			}
			visits.Go(func() error {
				if host := visit(ctx, config, addr); ctx.Err() == nil {
					visited <- host
				}
				return nil
			})
		}
		_ = visits.Wait() // no visit returns an error
	}()
	return visited
}
