package mesh

import (
	"net/netip"
	"slices"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/mesh/access"
	"github.com/filbert-p2p/filbert/node/internal/task"
)

const (
	// A second in which a link sends this many malformed messages, or has this many of its own
	// dropped for their rate, is an offence. So is being closed for breaking the protocol.
	offenceMessages = 10
	// Offences with no longer break than this, for this long, earn a ban.
	offenceBreak  = 10 * time.Second
	offenceTime   = time.Minute
	offendersKept = 4096
)

// offenders follows addresses and not links, since closing a link does not end a flood.
type offenders struct {
	mu    task.Mutex
	spans *simplelru.LRU[netip.Prefix, [2]time.Time] // the first and the last offence
}

// note reports whether addr has now offended for long enough.
func (o *offenders) note(now time.Time, addr netip.Prefix) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.spans == nil {
		o.spans, _ = simplelru.NewLRU[netip.Prefix, [2]time.Time](offendersKept, nil)
	}
	span, _ := o.spans.Get(addr)
	if now.Sub(span[1]) > offenceBreak {
		span[0] = now
	}
	if now.Sub(span[0]) >= offenceTime {
		return o.spans.Remove(addr)
	}
	o.spans.Add(addr, [2]time.Time{span[0], now})
	return false
}

func (m *Mesh) offend(now time.Time, addr netip.Addr) {
	duration := m.settings.Load().AutoBan
	if duration == 0 || m.config.Trust.Contain(addr) || !m.offenders.note(now, link.Subscriber(addr)) {
		return
	}
	const reason = "flooded or sent rubbish for a minute on end"
	addresses, _ := access.ParseRange(link.Subscriber(addr).String())
	if slices.ContainsFunc(m.config.Trust, addresses.Overlaps) {
		addresses = access.RangeOf(addr)
	}
	err := m.config.Access.Ban(now, addresses, now.Add(duration), reason, true)
	m.banLog.Warn().Stringer("peer", addr).Stringer("for", duration).Str("reason", reason).Err(err).Msg("banned")
	m.Expel()
}
