package reach

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// A port counts as closed after so many requests, each unanswered for so long. gtk-gnutella pings an
	// address only once a minute, and may just have done so.
	tries       = 3
	tcpPatience = 10 * time.Second
	udpPatience = 32 * time.Second
	// A verdict is tested again when it is this old.
	shelfLife = 5 * time.Minute
)

// side is a part of the network. That our own house reaches us says nothing of the world, nor IPv6 of IPv4.
type side struct {
	scope wire.Scope
	ipv6  bool
}

func sideOf(addr netip.Addr) side { return side{wire.ScopeOf(addr), addr.Is6()} }

func (s side) mattersMoreThan(other side) bool {
	return s.scope > other.scope || s.scope == other.scope && other.ipv6 && !s.ipv6
}

// sightings is when something last came in from each side.
type sightings map[side]time.Time

func (s *sightings) note(now time.Time, from netip.Addr) {
	if *s == nil {
		*s = sightings{}
	}
	(*s)[sideOf(from)] = now
}

// last returns the latest from this side, or from a wider one.
func (s sightings) last(from side) (latest time.Time) {
	for other, at := range s {
		if other.ipv6 == from.ipv6 && other.scope >= from.scope && at.After(latest) {
			latest = at
		}
	}
	return latest
}

// verdict is what we believe of one protocol, and why.
type verdict struct {
	state      State
	patience   time.Duration
	seen       sightings
	proven     time.Time // the latest sighting that counted
	asked      time.Time
	unanswered int
	denied     int                // the last so many of those went to a witness whose silence is believed
	lately     [tries - 1]link.ID // the last witnesses
}

// judge reports whether seen is news.
func (v *verdict) judge(now, seen time.Time) bool {
	switch {
	case v.state == Off:
	case !seen.IsZero() && now.Sub(seen) < shelfLife && (seen.After(v.proven) || v.unanswered > 0 && !seen.Before(v.asked)):
		v.state, v.proven, v.unanswered, v.denied = Open, seen, 0, 0
		return true
	case v.denied >= tries && now.Sub(v.asked) >= v.patience:
		v.state = Closed
	}
	return false
}

// due reports whether it is time to ask a neighbour.
func (v *verdict) due(now time.Time) bool {
	switch {
	case v.state == Off:
		return false
	case v.denied >= tries || v.denied == 0 && v.unanswered >= tries:
		return now.Sub(v.asked) >= shelfLife
	case v.unanswered > 0:
		return now.Sub(v.asked) >= v.patience
	default:
		return v.state != Open || now.Sub(v.proven) >= shelfLife
	}
}

// pick prefers a witness that was not asked lately, since the fault may be on its side.
func (v *verdict) pick(witnesses []*link.Link) *link.Link {
	if fresh := slices.DeleteFunc(slices.Clone(witnesses), func(l *link.Link) bool { return slices.Contains(v.lately[:], l.ID) }); len(fresh) > 0 {
		witnesses = fresh
	}
	return witnesses[rand.IntN(len(witnesses))]
}

func (v *verdict) ask(now time.Time, witness link.ID, believed bool) {
	v.lately = [...]link.ID{witness, v.lately[0]}
	if v.asked, v.unanswered = now, v.unanswered+1; believed {
		v.denied++
	} else {
		v.denied = 0
	}
}

// reopen has the question asked anew, since our address has changed, or the side that matters. A closed
// port stays so until it is shown to be open.
func (v *verdict) reopen() {
	if v.proven, v.unanswered, v.denied = (time.Time{}), 0, 0; v.state == Open {
		v.state = Unknown
	}
}
