package dht

import (
	"context"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/dht/record"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/mojito"
	"github.com/filbert-p2p/filbert/node/wire"
)

// The push proxies of so many firewalled sources are looked up for one file.
const maxFirewalled = 4

// Source is a servent that is said to have a file.
type Source struct {
	Addr netip.AddrPort
	// These are set only if it is firewalled.
	Servent wire.GUID
	Proxies wire.Proxies
}

// Sources looks a file up, and returns by the end of ctx. A size of 0 is one that is not known.
func (d *DHT) Sources(ctx context.Context, hash wire.SHA1, size int64) []Source {
	if d == nil {
		return nil
	}
	var direct, firewalled []Source
	for _, v := range d.find(ctx, hash, record.TypeSource) {
		switch s, ok := record.ParseSource(v); {
		case !ok, s.Servent == d.config.ID, size != 0 && s.Size != 0 && s.Size != size:
		case !s.Firewalled:
			direct = append(direct, Source{Addr: s.Addr})
		case len(firewalled) < maxFirewalled && !slices.ContainsFunc(firewalled, func(other Source) bool { return other.Servent == s.Servent }):
			firewalled = append(firewalled, Source{Addr: s.Addr, Servent: s.Servent})
		}
	}
	var lookups sync.WaitGroup
	for i := range firewalled {
		lookups.Go(func() { firewalled[i].Proxies = d.proxiesOf(ctx, firewalled[i].Servent) })
	}
	lookups.Wait()
	return append(direct, firewalled...)
}

func (d *DHT) proxiesOf(ctx context.Context, servent wire.GUID) (proxies wire.Proxies) {
	for _, v := range d.find(ctx, record.ProxiesKey(servent), record.TypeAny) {
		proxies = proxies.With(record.ParseProxies(v, servent).All()...)
	}
	return proxies
}

// find waits its turn while too many lookups run.
func (d *DHT) find(ctx context.Context, key wire.SHA1, kind string) []mojito.Value {
	ended := make(chan mojito.Outcome, 1) // never closed
	for begun := false; !begun; {
		d.use(func(now time.Time, m *mojito.Machine) {
			begun = m.Find(now, key, record.Code(kind), func(o mojito.Outcome) { ended <- o })
		})
		if !begun && !task.Sleep(ctx.Done(), pollEvery) {
			return nil
		}
	}
	select {
	case outcome := <-ended:
		return outcome.Values
	case <-ctx.Done():
		return nil
	}
}
