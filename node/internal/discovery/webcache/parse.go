package webcache

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"strings"

	"github.com/filbert-p2p/filbert/node/wire"
)

const maxHosts = 200

var errNoHosts = errors.New("the cache knows no hosts")

// parseHosts reads the lines "ip:port" of version 1 and "H|ip:port|age" of version 2, from a cache in
// the given scope. If it finds no host it says why.
func parseHosts(body string, scope wire.Scope) (hosts []netip.AddrPort, err error) {
	var complaint, unusable, rubbish error
	body = strings.TrimSpace(strings.TrimPrefix(body, "\uFEFF"))
	for line := range strings.FieldsFuncSeq(body, func(r rune) bool { return r == '\r' || r == '\n' }) {
		line = strings.TrimSpace(line)
		upper := strings.ToUpper(line)
		address, _, _ := strings.Cut(strings.TrimPrefix(upper, "H|"), "|")
		switch host, err := netip.ParseAddrPort(address); {
		case err == nil && host.Addr().Is4() && scope.Admits(host):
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
		case line != "" && !strings.HasPrefix(upper, "I|") && !strings.HasPrefix(upper, "U|"):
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
