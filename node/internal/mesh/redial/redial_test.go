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
