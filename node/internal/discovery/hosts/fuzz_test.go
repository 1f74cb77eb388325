package hosts

import (
	"bytes"
	"net/netip"
	"slices"
	"strings"
	"testing"
)

func FuzzHostLists(f *testing.F) {
	f.Add("# old hosts\n127.000.000.002:6347\n127.0.0.3 6348\n\"hub.example\",6346,1\n[::1]\n0.0.0.0:1\n127.0.0.4:0\n")
	f.Add(`{"version":1,"hosts":[{"addr":"127.0.0.2:6346","heard":"2026-01-02T03:04:05Z","worked":"2026-01-02T03:04:05+01:00"},
		{"addr":"[::1]:1","heard":"2026-01-02T03:04:05.5Z","failures":2}]}`)
	f.Add(`{"version":1,"hosts":[{"addr":"127.0.0.2:1"},{"addr":"127.0.0.2:1","worked":"2026-01-02T03:04:05Z"}]}`)
	f.Add(`{"version":1,"hosts":[{"addr":"127.0.0.2:1","heard":"2026-01-02T03:04:05+24:00"}]}`)
	f.Add("127.0.0.5:6346, 127.0.0.6 7 hub.test;::1 8\n127.0.0.7:1 2026-01-02 03:04:05\n")
	f.Fuzz(func(t *testing.T, text string) {
		checkWrittenList(t, text)
		checkSavedList(t, text)
	})
}

func checkWrittenList(t *testing.T, text string) {
	listed, problems := Parse(text)
	for _, problem := range problems {
		if said := problem.Error(); !strings.HasPrefix(said, "line ") || strings.ContainsAny(said, "\x1b\r\n") {
			t.Errorf("problem %q", said)
		}
	}
	if again, problems := Parse(strings.Join(listed, "\n")); !slices.Equal(again, listed) {
		t.Errorf("%q read back as %q: %v", listed, again, problems)
	}
}

func checkSavedList(t *testing.T, text string) {
	l := New()
	if err := l.Load(text); err != nil && l.Len() > 0 {
		t.Errorf("kept %v despite %v", l.All(), err)
	}
	seen := map[netip.AddrPort]bool{}
	for _, h := range l.All() {
		if seen[h.Addr] || !usable(h.Addr) || h.Failures < 0 {
			t.Errorf("loaded %+v; listed before: %v", h, seen[h.Addr])
		}
		seen[h.Addr] = true
	}
	again, stored := New(), l.Save()
	if err := again.Load(string(stored)); err != nil || again.Len() != l.Len() {
		t.Fatalf("%d hosts read back as %d: %v", l.Len(), again.Len(), err)
	}
	sorted := func(data []byte) [][]byte { return slices.SortedFunc(bytes.FieldsSeq(data), bytes.Compare) }
	if !slices.EqualFunc(sorted(stored), sorted(again.Save()), bytes.Equal) {
		t.Errorf("%s read back as %s", stored, again.Save())
	}
}
