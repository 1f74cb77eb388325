package library

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// What is foreseen is held to what a walk then does.
func TestWouldOfferAgreesWithTheWalk(t *testing.T) {
	t.Parallel()
	top := fill(t, t.TempDir(), "share/in/x", "share/.hidden/x", "share/private/x", "share/sealed/x", "outside/x")
	share := filepath.Join(top, "share")
	l := start(t, Config{
		Shares: []string{share, filepath.Join(share, "in")}, Extensions: []string{"ogg", "iso", "part"}, Patterns: []string{"in/*.iso", "private"},
		Sealed: func(folder string) bool { return strings.HasSuffix(folder, "sealed") },
	})
	var all, foreseen []string
	for _, folder := range []string{"share", "share/in", "share/.hidden", "share/private", "share/sealed", "outside"} {
		for _, name := range []string{"a.ogg", "a.iso", "a.txt", "a.part", "~$a.ogg"} {
			if all = append(all, folder+"/"+name); l.WouldOffer(filepath.Join(top, folder, name)) {
				foreseen = append(foreseen, strings.TrimPrefix(folder+"/"+name, "share/"))
			}
		}
	}
	if slices.Sort(foreseen); len(foreseen) != 3 {
		t.Errorf("foresaw %q", foreseen)
	}
	fill(t, top, all...)
	l.Rescan()
	l.awaitScan()
	l.offers(foreseen...)

	l.stop() // so that no walk follows the new rules
	for _, shares := range [][]string{{share, filepath.Join(share, "in")}, nil} {
		if check(t, l.SetShares(shares, nil, "*.iso")); l.WouldOffer(filepath.Join(share, "b.iso")) || l.WouldOffer(filepath.Join(share, "b.ogg")) != (shares != nil) {
			t.Errorf("the change to %q does not apply at once", shares)
		}
	}
}
