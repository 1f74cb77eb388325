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

const (
	// The push proxies of so many firewalled sources are looked up for one file.
	maxFirewalled = 4
	// A holder can name any address as a value's creator, and we would dial each port that it names.
	maxAtOneHost = 4
)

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
	direct, firewalled := sift(d.find(ctx, hash, record.TypeSource), size, d.config.ID)
	named := make([][]mojito.Value, len(firewalled))
	var lookups sync.WaitGroup
	for i, s := range firewalled {
		lookups.Go(func() { named[i] = d.find(ctx, record.ProxiesKey(s.Servent), record.TypeAny) })
	}
	lookups.Wait()
	// They are read here, where a panic costs only the caller's download.
	for i, values := range named {
		for _, v := range values {
			s := &firewalled[i]
			s.Proxies = s.Proxies.With(record.ParseProxies(v, s.Servent).All()...)
		}
	}
	return append(direct, firewalled...)
}

func sift(values []mojito.Value, size int64, own wire.GUID) (direct, firewalled []Source) {
	atHost := map[netip.Addr]int{}
	for _, v := range values {
		s, ok := record.ParseSource(v)
		switch ip := s.Addr.Addr(); {
		case !ok, s.Servent == own, size != 0 && s.Size != 0 && s.Size != size:
		case s.Firewalled:
			if len(firewalled) < maxFirewalled && !slices.ContainsFunc(firewalled, func(other Source) bool { return other.Servent == s.Servent }) {
				firewalled = append(firewalled, Source{Addr: s.Addr, Servent: s.Servent})
			}
		case !slices.Contains(direct, Source{Addr: s.Addr}) && (atHost[ip] < maxAtOneHost || ip.IsLoopback()):
			direct = append(direct, Source{Addr: s.Addr})
			atHost[ip]++
		}
	}
	return direct, firewalled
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
