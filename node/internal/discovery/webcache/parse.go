package webcache

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"net/netip"
	"strings"

	"github.com/filbert-p2p/filbert/node/wire"
)

const maxHosts = 200

var errNoHosts = errors.New("the cache knows no hosts")

// parseHosts reads the lines "ip:port" of version 1 and "H|ip:port|age" of version 2, from a cache in
// the given scope. It takes IPv6 hosts only from one that we reached by IPv6. If it finds no host it says why.
func parseHosts(body string, scope wire.Scope, ipv6 bool) (hosts []netip.AddrPort, err error) {
	var complaint, unusable, rubbish error
	for line := range lines(body) {
		upper := strings.ToUpper(line)
		address, _, _ := strings.Cut(strings.TrimPrefix(upper, "H|"), "|")
		switch host, err := netip.ParseAddrPort(address); {
		case err == nil && (host.Addr().Is4() || ipv6 && !host.Addr().Is4In6()) && scope.Admits(host):
			if len(hosts) < maxHosts {
				hosts = appendNew(hosts, host)
			}
		case err == nil:
			unusable = cmp.Or(unusable, fmt.Errorf("the cache gave only addresses that cannot be used from it, such as %.60q", host))
		case strings.HasPrefix(line, "<"):
			// A script's warnings may come before its answer, so the search goes on.
			rubbish = cmp.Or(rubbish, errors.New("the answer is a web page, not a list of hosts"))
		case strings.HasPrefix(upper, "ERROR"), strings.HasPrefix(upper, "I|") && isComplaint(upper):
			complaint = cmp.Or(complaint, fmt.Errorf("the cache says %.100q", line))
		case !strings.HasPrefix(upper, "I|") && !strings.HasPrefix(upper, "U|"):
			rubbish = cmp.Or(rubbish, fmt.Errorf("the answer is no list of hosts: %.60q", line))
		}
	}
	if len(hosts) > 0 {
		return hosts, nil
	}
	return nil, cmp.Or(complaint, unusable, rubbish, errNoHosts)
}

func isComplaint(info string) bool {
	return strings.Contains(info, "ERROR") || strings.Contains(info, "WARNING") || strings.Contains(info, "NOT-SUPPORTED")
}

// parseCaches reads the lines "http://…" of version 1 and "U|http://…|age" of version 2.
func parseCaches(body string) (caches []string) {
	for line := range lines(body) {
		if kind, rest, _ := strings.Cut(line, "|"); strings.EqualFold(kind, "U") {
			line, _, _ = strings.Cut(rest, "|")
		}
		if len(caches) < maxHosts && strings.HasPrefix(strings.ToLower(line), "http") {
			caches = append(caches, line)
		}
	}
	return caches
}

// parseReceipt reads the answer to an announcement: "OK" in version 1, which a warning may follow, or "I|update|OK".
func parseReceipt(body string) error {
	err := fmt.Errorf("the answer is no receipt: %.60q", body)
	for line := range lines(body) {
		switch upper := strings.ToUpper(line); {
		case upper == "OK", strings.HasPrefix(upper, "I|UPDATE|OK"):
			err = nil
		case strings.HasPrefix(upper, "I|UPDATE|WARNING"), err == nil && strings.HasPrefix(upper, "WARNING"):
			return fmt.Errorf("%w: %.100q", errDeclined, line)
		}
	}
	return err
}

// lines yields those that say something, trimmed.
func lines(body string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for line := range strings.FieldsFuncSeq(strings.TrimPrefix(body, "\uFEFF"), func(r rune) bool { return r == '\r' || r == '\n' }) {
			if line = strings.TrimSpace(line); line != "" && !yield(line) {
				return
			}
		}
	}
}
