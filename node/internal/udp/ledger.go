package udp

import (
	"hash/maphash"
	"net/netip"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/time/rate"

	"github.com/filbert-p2p/filbert/node/internal/task"
)

const (
	// To an address that is not confirmed we send so many times the bytes that provoked it, as QUIC does.
	amplification = 3
	confirmedFor  = 10 * time.Minute
	maxConfirmed  = 8192
	// So long does a firewall keep a hole open for answers.
	contactedFor = 3 * time.Minute
	maxContacted = 8192
)

type limit struct{ perSecond, burst int }

var (
	// In datagrams.
	fromHost = limit{200, 1000}
	toHost   = limit{5, 20}
	toRange  = limit{25, 100}
	toAll    = limit{2000, 2000}
	// In bytes: the budget for what is beyond the amplification.
	extraForRange = limit{256, 8 << 10}
	extraForAll   = limit{16 << 10, 128 << 10}
	// In bytes. Even a confirmed address can be forged.
	toConfirmed = limit{8 << 10, 64 << 10}
)

func (l limit) limiter() *rate.Limiter { return rate.NewLimiter(rate.Limit(l.perSecond), l.burst) }

// ledger is what each address has had, and may still have.
type ledger struct {
	mu                                       task.Mutex
	fromHost, toHost, toRange, extraForRange accounts
	toAll, extraForAll                       *rate.Limiter
	confirmed                                *simplelru.LRU[netip.AddrPort, confirmation]
	contacted                                *simplelru.LRU[netip.Addr, time.Time]
}

type confirmation struct {
	until time.Time
	bytes *rate.Limiter
}

// accounts is a limiter for every prefix, in a fixed space: a forger has all addresses to choose
// from, and could wipe the victim's account from a table that forgets. Two may share one by chance.
type accounts struct {
	seed     maphash.Seed
	limiters *[4096]*rate.Limiter
}

func (a *accounts) of(prefix netip.Prefix, l limit) *rate.Limiter {
	if a.limiters == nil {
		a.seed, a.limiters = maphash.MakeSeed(), new([4096]*rate.Limiter)
	}
	slot := &a.limiters[maphash.Comparable(a.seed, prefix)%uint64(len(a.limiters))]
	if *slot == nil {
		*slot = l.limiter()
	}
	return *slot
}

func hostOf(addr netip.Addr) netip.Prefix  { return prefixOf(addr, 32, 64) }
func rangeOf(addr netip.Addr) netip.Prefix { return prefixOf(addr, 24, 48) }

func prefixOf(addr netip.Addr, bits, bits6 int) netip.Prefix {
	if addr.Is6() {
		bits = bits6
	}
	return netip.PrefixFrom(addr, bits).Masked()
}

func (l *ledger) mayReceive(now time.Time, from netip.Addr, cost int) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.fromHost.of(hostOf(from), fromHost).AllowN(now, cost)
}

// maySend charges for a datagram if it may go, and for nothing otherwise.
func (l *ledger) maySend(now time.Time, to netip.AddrPort, size, provoked int, replied *int) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.toAll == nil {
		l.toAll, l.extraForAll = toAll.limiter(), extraForAll.limiter()
		l.contacted, _ = simplelru.NewLRU[netip.Addr, time.Time](maxContacted, nil) // it refuses only a size of 0
	}
	may := l.charge(now, to, size, max(0, amplification*provoked-*replied))
	if may {
		*replied += size
		l.contacted.Add(to.Addr(), now)
	}
	return may
}

func (l *ledger) charge(now time.Time, to netip.AddrPort, size, credit int) bool {
	if bytes := l.confirmation(now, to); bytes != nil {
		return bytes.AllowN(now, size)
	}
	extra := max(0, size-credit)
	charges := [...]struct {
		*rate.Limiter
		amount int
	}{
		{l.toHost.of(hostOf(to.Addr()), toHost), 1}, {l.toRange.of(rangeOf(to.Addr()), toRange), 1}, {l.toAll, 1},
		{l.extraForRange.of(rangeOf(to.Addr()), extraForRange), extra}, {l.extraForAll, extra},
	}
	for _, charge := range charges {
		if charge.amount > 0 && charge.TokensAt(now) < float64(charge.amount) {
			return false
		}
	}
	for _, charge := range charges {
		charge.AllowN(now, charge.amount)
	}
	return true
}

func (l *ledger) wasContacted(now time.Time, host netip.Addr) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.contacted == nil {
		return false
	}
	at, known := l.contacted.Peek(host)
	return known && now.Sub(at) < contactedFor
}

func (l *ledger) confirmation(now time.Time, addr netip.AddrPort) *rate.Limiter {
	if l.confirmed != nil {
		if c, known := l.confirmed.Peek(addr); known && now.Before(c.until) {
			return c.bytes
		}
	}
	return nil
}

func (l *ledger) isConfirmed(now time.Time, addr netip.AddrPort) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.confirmation(now, addr) != nil
}

func (l *ledger) confirm(now time.Time, addr netip.AddrPort) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.confirmed == nil {
		l.confirmed, _ = simplelru.NewLRU[netip.AddrPort, confirmation](maxConfirmed, nil) // it refuses only a size of 0
	}
	c, known := l.confirmed.Peek(addr)
	if c.until = now.Add(confirmedFor); !known {
		c.bytes = toConfirmed.limiter()
	}
	l.confirmed.Add(addr, c)
}
