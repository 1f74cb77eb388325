package upload

import (
	"net/netip"
	"slices"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	hashesWithSources = 1024
	sourcesPerHash    = 8
	sourcesPerClient  = 4 // of one hash, so that one liar cannot push out all the rest
	sourceLife        = time.Hour
	defaultPort       = 6346
)

// sources are the other hosts at which downloaders say that they got our files.
type sources struct {
	allow func(netip.Addr) bool

	mu     task.Mutex
	byHash *simplelru.LRU[wire.SHA1, []source] // nil until there is one; each list oldest first
}

type source struct {
	host     netip.AddrPort
	reporter netip.Prefix
	at       time.Time
}

// fits reports whether a source may be believed from a client, or told to it.
func (s *sources) fits(c *client, host netip.AddrPort) bool {
	return host != addrOf(c.conn.LocalAddr()) && wire.ScopeOf(c.addr.Addr()).Admits(host) && (s.allow == nil || s.allow(host.Addr()))
}

func (s *sources) mayTell(c *client, host netip.AddrPort) bool {
	return s.fits(c, host) && c.stack.With(c.addr.Addr()).Has(host.Addr())
}

// trade notes the sources that a request reports as good or bad, and returns the others.
func (s *sources) trade(hash wire.SHA1, c *client, request wire.Head) (others []string) {
	now, fit := time.Now(), func(host netip.AddrPort) bool { return s.fits(c, host) }
	good, bad := parseHosts(request.List("X-Alt"), fit), parseHosts(request.List("X-NAlt"), fit)

	s.mu.Lock()
	defer s.mu.Unlock()
	if s.byHash == nil {
		if len(good) == 0 {
			return nil
		}
		s.byHash, _ = simplelru.NewLRU[wire.SHA1, []source](hashesWithSources, nil) // the size is positive
	}
	known, _ := s.byHash.Get(hash)
	known = slices.DeleteFunc(known, func(k source) bool {
		return now.Sub(k.at) > sourceLife || slices.Contains(bad, k.host) || slices.Contains(good, k.host)
	})
	for _, k := range known {
		if s.mayTell(c, k.host) {
			others = append(others, k.host.String())
		}
	}
	for _, host := range good {
		known = addSource(known, source{host, link.Subscriber(c.addr.Addr()), now})
	}
	if len(known) == 0 {
		s.byHash.Remove(hash)
	} else {
		s.byHash.Add(hash, known)
	}
	return others
}

func addSource(known []source, added source) []source {
	oldest, alike := 0, 0
	for i, k := range slices.Backward(known) {
		if k.reporter == added.reporter {
			oldest, alike = i, alike+1
		}
	}
	if alike >= sourcesPerClient {
		known = slices.Delete(known, oldest, oldest+1)
	}
	known = append(known, added)
	return known[max(len(known)-sourcesPerHash, 0):]
}

// parseHosts returns the first few items that are an address, with or without a port, and fit.
func parseHosts(items []string, fit func(netip.AddrPort) bool) (hosts []netip.AddrPort) {
	for _, item := range items {
		host := wire.ParseHost(item, defaultPort)
		if len(hosts) < sourcesPerClient && fit(host) && !slices.Contains(hosts, host) {
			hosts = append(hosts, host)
		}
	}
	return hosts
}
