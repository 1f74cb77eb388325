package cachebook

import (
	"net"
	"net/netip"
	"net/url"
	"strings"

	"github.com/filbert-p2p/filbert/node/internal/discovery/hosts"
)

// Kind is how a cache is asked.
type Kind uint8

// The kinds.
const (
	Web Kind = iota // a GWebCache
	UDP
)

func (k Kind) String() string {
	if k == UDP {
		return "UDP host cache"
	}
	return "GWebCache"
}

// UDPScheme and HOST:PORT make the address of a UDP host cache.
const UDPScheme = "udp://"

const maxAddress = 200

// KindOf tells a cache's kind by its address.
func KindOf(address string) Kind {
	if strings.HasPrefix(address, UDPScheme) {
		return UDP
	}
	return Web
}

// ParseUDP reads HOST:PORT, udp://HOST[:PORT] or uhc:HOST[:PORT], as lists of UDP host caches write them.
func ParseUDP(text string) (address string, ok bool) {
	text = strings.ToLower(strings.TrimSpace(text))
	_, _, err := net.SplitHostPort(text)
	for _, scheme := range []string{UDPScheme, "uhc://", "uhc:"} {
		if rest, found := strings.CutPrefix(text, scheme); found {
			text, err = strings.TrimSuffix(rest, "/"), nil
			break
		}
	}
	if err == nil {
		text, err = hosts.WithPort(text)
	}
	return UDPScheme + text, err == nil
}

// Tidy returns an address from a stranger in the form in which it is kept, if it is fit to be asked and passed on.
func Tidy(text string) (address string, ok bool) {
	unfit := func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`|?#@%"<>\`, r) }
	u, err := url.Parse(text)
	switch {
	case err != nil, len(text) > maxAddress, strings.ContainsFunc(text, unfit):
		return "", false
	case u.Scheme+"://" == UDPScheme:
		address, ok = ParseUDP(text)
		return address, ok && len(address) <= maxAddress
	}
	_, err = hosts.WithPort(u.Host)
	return u.Scheme + "://" + strings.ToLower(u.Host) + u.Path, err == nil && (u.Scheme == "http" || u.Scheme == "https")
}

// machine is alike for the addresses that would burden one server. On loopback each port is one.
func machine(address string) string {
	u, err := url.Parse(address)
	if err != nil {
		return address
	}
	if ip, err := netip.ParseAddr(u.Hostname()); err == nil && ip.IsLoopback() {
		return u.Host
	}
	return strings.TrimSuffix(strings.ToLower(u.Hostname()), ".")
}
