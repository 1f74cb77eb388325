package hosts

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"

	"github.com/filbert-p2p/filbert/node/wire"
)

const savedVersion = 1

type saved struct {
	Version int    `json:"version"`
	Hosts   []Host `json:"hosts"`
}

// Save returns the list as JSON, best first.
func (l *List) Save() []byte {
	data, _ := json.MarshalIndent(saved{savedVersion, l.All()}, "", "  ") // Load lets in no time that would fail
	return append(data, '\n')
}

// Load adds what Save returned. It comes before any Favour.
func (l *List) Load(text string) error {
	var s saved
	if err := json.Unmarshal([]byte(text), &s); err != nil {
		return err
	}
	if s.Version != savedVersion {
		return fmt.Errorf("version %d, where %d is known", s.Version, savedVersion)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	// Those that worked last are the favourites, however often they have failed since.
	slices.SortStableFunc(s.Hosts, func(a, b Host) int { return b.Worked.Compare(a.Worked) })
	for _, h := range slices.Backward(s.Hosts) {
		h.Failures = max(h.Failures, 0)
		// Go reads some times that it will not write, such as one 24 hours off UTC.
		if _, err := json.Marshal(h); err != nil || !usable(h.Addr) {
			continue
		}
		if !h.Worked.IsZero() {
			l.heard.Remove(h.Addr)
			l.proven.Add(h.Addr, &h)
		} else if !l.proven.Contains(h.Addr) {
			l.heard.Add(h.Addr, &h)
		}
	}
	return nil
}

func usable(addr netip.AddrPort) bool { return wire.Loopback.Admits(addr) }
