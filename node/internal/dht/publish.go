package dht

import (
	"net/netip"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/dht/record"
	"github.com/filbert-p2p/filbert/node/mojito"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// While files are being hashed, the machine is given the list anew only so often.
	offerEvery = 10 * time.Second
	// Our proxies go before the files, however many those are: when they change, but at most so often,
	// and in good time before they expire.
	proxiesGap   = 30 * time.Second
	proxiesEvery = 45 * time.Minute
)

// place is what our records say of how we are reached. When it changes, all are out of date.
type place struct {
	addr                 netip.AddrPort
	firewalled, hasProxy bool
}

// offer is what the machine was last given to publish.
type offer struct {
	version uint64
	place   place
	proxies wire.Proxies
	made    time.Time
	hurried time.Time
}

func (d *DHT) updateOffer(now time.Time, self Self) {
	o, proxiesKey := &d.offer, record.ProxiesKey(d.config.ID)
	version, hashes := d.config.Servent.Hashes()
	here := place{self.Addr, self.Firewalled, self.Proxies != wire.Proxies{}}
	moved := here != o.place
	if (moved || version != o.version) && now.Sub(o.made) >= offerEvery {
		keys := slices.Collect(hashes)
		if len(keys) > 0 {
			o.made = now
		}
		if self.Firewalled && len(keys) > 0 {
			keys = append(keys, proxiesKey)
		}
		d.use(func(_ time.Time, m *mojito.Machine) {
			if moved {
				m.Offer(nil)
			}
			m.Offer(keys)
		})
		o.version, o.place, o.proxies = version, here, wire.Proxies{} // so that they go before any new files
	}
	if since := now.Sub(o.hurried); here.hasProxy && (since >= proxiesEvery || since >= proxiesGap && self.Proxies != o.proxies) {
		o.hurried, o.proxies = now, self.Proxies
		d.use(func(_ time.Time, m *mojito.Machine) { m.Hurry(proxiesKey) })
	}
}

// record is called by the machine, and so under the lock.
func (d *DHT) record(key wire.SHA1) (mojito.Value, bool) {
	self := d.self
	if self.Firewalled && self.Proxies == (wire.Proxies{}) {
		return mojito.Value{}, false // no one could reach us
	}
	if key == record.ProxiesKey(d.config.ID) {
		return record.Proxies(d.config.ID, self.Addr.Port(), self.Proxies), self.Firewalled
	}
	size, root, shared := d.config.Servent.Shared(key)
	return record.Source{Addr: self.Addr, Servent: d.config.ID, Firewalled: self.Firewalled, Size: size, Root: root}.Value(), shared
}
