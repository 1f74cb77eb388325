package mesh

import (
	"net/netip"
	"slices"
	"strings"
	"time"

	"golang.org/x/time/rate"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	hostsToTry = 10
	catchRate  = 30 // hosts that one link may teach us in a second
	// Finding hubs to suggest costs in step with the hub's size, so a rush of handshakes shares a list.
	suggestionsKept  = 4 * hostsToTry
	suggestionsRate  = 5
	suggestionsBurst = 20
)

// suggestions is other hubs to try: our neighbours first, since they are known to be up.
type suggestions struct {
	mu   task.Mutex
	pace *rate.Limiter
	hubs []netip.AddrPort
}

func (s *suggestions) current(m *Mesh) []netip.AddrPort {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.pace == nil {
		s.pace = rate.NewLimiter(suggestionsRate, suggestionsBurst)
	}
	if !s.pace.AllowN(time.Now(), 1) {
		return s.hubs
	}
	s.hubs = m.registry.listeners(suggestionsKept, func(p *Peer) bool { return p.Role != link.Leaf })
	for _, host := range m.config.Hosts.Promising(suggestionsKept) {
		if len(s.hubs) < suggestionsKept && !slices.Contains(s.hubs, host) {
			s.hubs = append(s.hubs, host)
		}
	}
	return s.hubs
}

// Suggested returns other hubs to try, in a list that no one may change.
func (m *Mesh) Suggested() []netip.AddrPort { return m.suggestions.current(m) }

func (p *Peer) suggest(h *wire.Head) {
	if list := p.listFor(p.mesh.Suggested(), hostsToTry); list != "" {
		h.Add("X-Try-Ultrapeers", list)
		h.Add("X-Try", list)
	}
}

// listFor writes up to limit of the hosts that this neighbour may be told of.
func (p *Peer) listFor(hosts []netip.AddrPort, limit int) string {
	var texts []string
	for _, host := range hosts {
		if len(texts) < limit && host != p.Claims && p.Scope.Admits(host) && p.readsInHeads(host) && !p.mesh.Shuns(host) {
			texts = append(texts, host.String())
		}
	}
	return strings.Join(texts, ",")
}

// catchListed takes the hosts that a neighbour suggests, whether it accepts us or not.
func (p *Peer) catchListed(h wire.Head) {
	listed := slices.Concat(h.List("X-Try-Ultrapeers"), h.List("X-Try"))
	for _, item := range listed[:min(len(listed), catchRate)] {
		item, _, _ = strings.Cut(item, " ") // a date may follow
		if host, err := netip.ParseAddrPort(item); err == nil {
			p.learn(host)
		}
	}
}

// Catch takes a host that one of the neighbour's messages named, within the link's ration.
func (p *Peer) Catch(now time.Time, host netip.AddrPort) {
	if now.Sub(p.catchSince) >= time.Second {
		p.catchSince, p.caught = now, 0
	}
	// A leaf names only itself, and takes no links.
	if p.caught < catchRate && p.Role != link.Leaf {
		p.caught++
		p.learn(host)
	}
}

func (p *Peer) learn(host netip.AddrPort) {
	m := p.mesh
	if p.Scope.Admits(host) && !m.Shuns(host) && host != m.OwnAddr(p.Local.Addr()) && m.config.Hosts.Heard(time.Now(), host) {
		m.WakeDialler()
	}
}
