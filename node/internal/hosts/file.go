package hosts

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/filbert-p2p/filbert/node/internal/textfile"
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

// Parse reads a list that a person or another servent wrote: HOST[:PORT] at the start of each line,
// or HOST and PORT as two columns. Further columns, such as LimeWire's, are passed over.
func Parse(text string) (hosts []string, problems []error) {
	for number, line := range textfile.Lines(text) {
		columns := strings.FieldsFunc(line, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(`,;"'`, r) })
		if len(columns) == 0 {
			continue
		}
		first := columns[0]
		if len(columns) > 1 && !strings.Contains(first, ":") && !strings.HasPrefix(columns[1], "#") {
			first += ":" + strings.TrimPrefix(columns[1], ":")
		}
		host, err := WithPort(unpad(first))
		if addr, addrErr := netip.ParseAddrPort(host); addrErr == nil && !usable(addr) {
			err = fmt.Errorf("%.80q is no host's address", host)
		}
		if err != nil {
			problems = append(problems, fmt.Errorf("line %d: %w", number, err))
		} else {
			hosts = append(hosts, host)
		}
	}
	return hosts, problems
}

// unpad reads 127.000.000.001 as lists that are kept in columns mean it.
func unpad(text string) string {
	host, port, hasPort := strings.Cut(text, ":")
	octets := strings.Split(host, ".")
	for i, octet := range octets {
		value, err := strconv.ParseUint(octet, 10, 8)
		if err != nil {
			return text
		}
		octets[i] = strconv.Itoa(int(value))
	}
	if host = strings.Join(octets, "."); hasPort {
		return host + ":" + port
	}
	return host
}
