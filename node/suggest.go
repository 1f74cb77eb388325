package node

import (
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	hostsToTry = 10
	// Finding hubs to suggest costs in step with the hub's size, so a rush of handshakes shares a list.
	suggestionsKept  = 4 * hostsToTry
	suggestionsRate  = 5
	suggestionsBurst = 20
)

// suggestions is other hubs to try: our neighbours first, since they are known to be up.
type suggestions struct {
	mu   sync.Mutex
	pace *rate.Limiter
	hubs []netip.AddrPort
}

func (s *suggestions) current(n *Node) []netip.AddrPort {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.pace == nil {
		s.pace = rate.NewLimiter(suggestionsRate, suggestionsBurst)
	}
	if !s.pace.AllowN(time.Now(), 1) {
		return s.hubs
	}
	s.hubs = n.links.listeners(suggestionsKept, func(l *link) bool { return l.role != leafRole })
	for _, host := range n.hosts.All() {
		if len(s.hubs) < suggestionsKept && host.Failures == 0 && !slices.Contains(s.hubs, host.Addr) {
			s.hubs = append(s.hubs, host.Addr)
		}
	}
	return s.hubs
}

func (l *link) suggest(h *wire.Head) {
	if list := l.listFor(l.node.suggestions.current(l.node), hostsToTry); list != "" {
		h.Add("X-Try-Ultrapeers", list)
		h.Add("X-Try", list)
	}
}

// listFor writes up to limit of the hosts that this neighbour may be told of.
func (l *link) listFor(hosts []netip.AddrPort, limit int) string {
	var texts []string
	for _, host := range hosts {
		if len(texts) < limit && host != l.claims && l.scope.Admits(host) && !l.node.shuns(host) {
			texts = append(texts, host.String())
		}
	}
	return strings.Join(texts, ",")
}

// catchListed takes the hosts that a neighbour suggests, whether it accepts us or not.
func (l *link) catchListed(h wire.Head) {
	listed := slices.Concat(h.List("X-Try-Ultrapeers"), h.List("X-Try"))
	for _, item := range listed[:min(len(listed), catchRate)] {
		item, _, _ = strings.Cut(item, " ") // a date may follow
		if host, err := netip.ParseAddrPort(item); err == nil {
			l.learn(host)
		}
	}
}
