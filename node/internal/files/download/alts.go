package download

import (
	"net/netip"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download/httpget"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
)

// Sources tell of each other in X-Alt. That is a stranger's word, on which we dial only so much.
const (
	maxTaught     = 16 // sources learned from one server
	maxIntroduced = 32 // that have named themselves, in a request for our parts
	maxHearsay    = 64 // of both kinds, which leaves room for those that a search finds
	maxAtOneHost  = 4  // of those, at one IPv4 address or IPv6 /64; loopback is exempt

	// One that does not have the file is asked again so often, after a pause that doubles.
	maxAbsences  = 4
	absencePause = 30 * time.Second
)

// Introduce adds a source that has named itself.
func (d *Download) Introduce(peer netip.AddrPort) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.introduced < maxIntroduced && d.hear(peer) {
		d.introduced++
	}
}

// teller is a worker as it trades addresses with its source. The lock is held.
type teller worker

func (s teller) learn(alts []netip.AddrPort) {
	own := s.ownAddr()
	for _, alt := range alts {
		if s.taught < maxTaught && alt != own && s.conn.scope.Admits(alt) && s.download.hear(alt) {
			s.taught++
		}
	}
}

// hear reports whether alt has become a source.
func (d *Download) hear(alt netip.AddrPort) bool {
	host := netip.PrefixFrom(alt.Addr(), min(alt.Addr().BitLen(), 64))
	alike := d.count(func(s *source) bool { return s.hearsay && host.Contains(s.alt().Addr()) })
	if allows := d.options.Network.Allows; allows != nil && !allows(alt.Addr()) ||
		alike >= maxAtOneHost && !alt.Addr().IsLoopback() || d.count(func(s *source) bool { return s.hearsay }) >= maxHearsay {
		return false
	}
	known := len(d.sources)
	if d.add(filelink.Source{Addr: alt.String()}); len(d.sources) == known {
		return false
	}
	d.sources[known].hearsay = true
	return true
}

func (s *source) alt() netip.AddrPort {
	alt, _ := netip.ParseAddrPort(s.Addr)
	return alt
}

// ownAddr returns where s would reach us, or the zero value.
func (s teller) ownAddr() netip.AddrPort {
	if s.download.options.Shelf == nil {
		return netip.AddrPort{}
	}
	return s.download.options.Shelf.OwnAddr(s.conn.local)
}

// goodAlts returns the sources that have delivered at their addresses, and with a tree passed a check.
// Their order is random, since a server keeps only the first few.
func (d *Download) goodAlts(except *source) (alts []netip.AddrPort) {
	checking := !d.proof.tree.IsZero() || forester{d}.expects()
	for _, s := range d.sources {
		if s != except && s.reachable && !s.TLS && !s.redirects && d.available(s) && (!checking || len(s.gave.Common(d.proof.checked)) > 0) {
			alts = append(alts, s.alt())
		}
	}
	d.random.Shuffle(len(alts), func(i, j int) { alts[i], alts[j] = alts[j], alts[i] })
	return alts
}

// gossip has a request tell of the other sources, good and bad, and of ourselves if we have parts to offer or soon may.
func (s teller) gossip(request *httpget.Request) {
	d := s.download
	tell := func(list *[]netip.AddrPort, alt netip.AddrPort) {
		if s.conn.takes(alt) && len(*list) < httpget.MaxAlts {
			*list = append(*list, alt)
		}
	}
	if d.offered && s.Path == "" && (!d.proof.tree.IsZero() || forester{d}.probes(s.source)) {
		tell(&request.Alts, s.ownAddr())
	}
	for _, alt := range d.goodAlts(s.source) {
		tell(&request.Alts, alt)
	}
	for _, other := range d.sources {
		if s.Path == "" && other.Path == "" && !other.Firewalled && (other.lied || other.unfounded) {
			tell(&request.BadAlts, other.alt())
		}
	}
}

// absence is a 404 from a source that may be about to have parts. Downloaders name themselves before they have any.
type absence struct{ error }

// mayComeLater reports whether a 404 from s is worth another try, which it then counts.
func (s *source) mayComeLater() bool {
	s.absences++
	return s.hearsay && s.absences <= maxAbsences
}
