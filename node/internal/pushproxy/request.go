package pushproxy

import (
	"encoding/base32"
	"errors"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/filbert-p2p/filbert/node/wire"
)

// The first is the one that every proxy knows.
var paths = []string{"/gnutella/push-proxy", "/gnutella/pushproxy", "/gnet/push-proxy"}

var serventDigits = base32.StdEncoding.WithPadding(base32.NoPadding)

const tlsFeature = "tls/1.0"

func splitTarget(request wire.Head) (path, query string) {
	_, target, _ := strings.Cut(request.Line, " ")
	target, _, _ = strings.Cut(target, " ")
	path, query, _ = strings.Cut(target, "?")
	return path, query
}

// IsRequest reports whether an HTTP request is one for a push proxy.
func IsRequest(request wire.Head) bool {
	path, _ := splitTarget(request)
	return slices.Contains(paths, path)
}

func parseRequest(request wire.Head) (push wire.Push, err error) {
	_, query := splitTarget(request)
	values, _ := url.ParseQuery(query) // what it could read is enough
	if id, _ := serventDigits.DecodeString(strings.ToUpper(strings.TrimRight(values.Get("ServerId"), "="))); len(id) == len(push.Servent) {
		push.Servent = wire.GUID(id)
	} else if push.Servent, err = wire.ParseGUID(values.Get("guid")); err != nil {
		return push, errors.New("no servent id in ServerId or guid")
	}
	nodes := request.List("X-Node")
	if len(nodes) > 0 {
		push.Addr, _ = netip.ParseAddrPort(nodes[0])
	}
	if push.Addr.Port() == 0 {
		return push, errors.New("no address and port in X-Node")
	}
	index, _ := strconv.ParseUint(values.Get("file"), 10, 32)
	push.Index = uint32(index)
	push.TLS = strings.EqualFold(values.Get("tls"), "true") || slices.Contains(request.List("X-Features"), tlsFeature)
	return push, nil
}

func formatRequest(proxy netip.AddrPort, agent string, push wire.Push) wire.Head {
	request := wire.Head{Line: "GET " + paths[0] + "?ServerId=" + serventDigits.EncodeToString(push.Servent[:]) + " HTTP/1.1"}
	request.Add("Host", proxy.String())
	request.Add("User-Agent", agent)
	request.Add("X-Node", push.Addr.String())
	if push.TLS {
		request.Add("X-Features", ", "+tlsFeature) // gtk-gnutella 1.2.3 misreads an item that starts the field
	}
	request.Add("Connection", "close")
	return request
}
