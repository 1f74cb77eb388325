package redial

import (
	"net/netip"
	"testing"
	"time"
)

var (
	epoch = time.Unix(1e9, 0)
	addr  = netip.MustParseAddrPort("127.0.0.2:6346")
)

func TestDialsUnderWayCountUntilTheyFail(t *testing.T) {
	l := New()
	first, second := l.Attempt(), l.Attempt()
	if first.Claim(epoch, addr) != nil || second.Claim(epoch, addr) != nil || l.Attempt().Claim(epoch, addr) == nil {
		t.Fatal("want two dials at once, and no third")
	}
	first.Settle(epoch, addr)
	second.Settle(epoch, netip.AddrPort{})
	third := l.Attempt()
	if err := third.Claim(epoch, addr); err != nil {
		t.Fatal(err)
	}
	third.Settle(epoch.Add(10*time.Second), addr)
	if wait := l.Wait(epoch.Add(20*time.Second), addr); wait != period-20*time.Second {
		t.Errorf("waits %v", wait)
	}
}

func TestOnlySoManyHostsAreRemembered(t *testing.T) {
	l := New()
	for port := range uint16(2 * hostsKept) {
		l.Exempt(netip.AddrPortFrom(addr.Addr(), port), true)
	}
	if l.hosts.Len() != hostsKept {
		t.Errorf("%d hosts", l.hosts.Len())
	}
}

// A dial names a link-local host with its zone, and a connection without.
func TestZoneMakesNoOtherHost(t *testing.T) {
	l, zoned := New(), netip.MustParseAddrPort("[fe80::1%lo]:6346")
	for range perPeriod {
		a := l.Attempt()
		if err := a.Claim(epoch, zoned); err != nil {
			t.Fatal(err)
		}
		a.Settle(epoch, netip.MustParseAddrPort("[fe80::1]:6346"))
	}
	if l.Attempt().Claim(epoch, zoned) == nil {
		t.Error("a third connection is allowed")
	}
}

// The dial of a name's other address may begin just as the first succeeds.
func TestClaimAfterTheSettlingHoldsNothing(t *testing.T) {
	l := New()
	for range perPeriod {
		a := l.Attempt()
		a.Settle(epoch, netip.AddrPort{})
		if a.Claim(epoch, addr) == nil {
			t.Error("a connection that no one would count is allowed")
		}
	}
	if wait := l.Wait(epoch.Add(time.Hour), addr); wait > 0 {
		t.Errorf("an hour later it waits %v", wait)
	}
}
