package hosts

import (
	"net/netip"
	"strings"
	"testing"
	"time"
)

func TestAForgottenHostIsNeitherDialledNorSaved(t *testing.T) {
	now := time.Unix(1e9, 0)
	gone, kept := netip.MustParseAddrPort("127.0.0.2:1"), netip.MustParseAddrPort("127.0.0.3:1")
	for how, learn := range map[string]func(*List, netip.AddrPort){
		"heard":  func(l *List, addr netip.AddrPort) { l.Heard(now, addr) },
		"proven": func(l *List, addr netip.AddrPort) { l.Worked(now, addr) },
		"listed": (*List).Favour,
	} {
		l := New()
		learn(l, gone)
		learn(l, kept)
		if first, second := l.Forget(gone), l.Forget(gone); !first || second {
			t.Errorf("%s: known at first %v, and then %v", how, first, second)
		}
		picked := l.Pick(now.Add(maxRetry), 2, func(netip.AddrPort) bool { return false })
		if len(picked) != 1 || picked[0] != kept || strings.Contains(string(l.Save()), gone.String()) {
			t.Errorf("%s: picked %v, and saved %s", how, picked, l.Save())
		}
	}
}
