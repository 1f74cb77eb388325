package pushproxy

import (
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/internal/udp"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	replyTime = 5 * time.Second
	// How long the sender of a datagram has to show that it is at that address.
	checkTime = 2 * time.Second
	pushTTL   = 4
)

// Serve answers a request for which [IsRequest] holds, and closes conn.
func (p *Proxies) Serve(conn net.Conn, request wire.Head) {
	defer conn.Close()
	code, reason := p.serve(time.Now(), link.AddrOf(conn.RemoteAddr()).Addr(), request)
	reply := wire.Head{Line: fmt.Sprintf("HTTP/1.1 %d Push proxy: %s", code, reason)}
	reply.Add("Server", p.config.Agent)
	reply.Add("Content-Length", "0")
	reply.Add("Connection", "close")
	conn.SetWriteDeadline(time.Now().Add(replyTime))
	_, _ = conn.Write(reply.Bytes()) // the push has gone, whether or not the caller hears of it
}

func (p *Proxies) serve(now time.Time, caller netip.Addr, request wire.Head) (code int, reason string) {
	push, err := parseRequest(request)
	if err != nil {
		return http.StatusBadRequest, err.Error()
	}
	// No one may have our leaf dial a third party. Only a caller on our own network can be known
	// to the world by an address that we do not see.
	if scope := wire.ScopeOf(caller); scope == wire.Public || wire.ScopeOf(push.Addr.Addr()) != wire.Public {
		push.Addr = netip.AddrPortFrom(caller, push.Addr.Port())
	}
	if !p.callers.Allow(now, link.Subscriber(caller)) || !p.servents.Allow(now, push.Servent) {
		return http.StatusServiceUnavailable, "too many requests"
	}
	switch p.config.Forward(now, wire.Header{GUID: wire.NewGUID(), Type: wire.TypePush, TTL: pushTTL}.Append(nil, push.Append(nil))) {
	case link.Handled:
		return http.StatusAccepted, "message sent"
	case link.DropNoRoute:
		return http.StatusGone, "servent not connected"
	default:
		return http.StatusForbidden, "the servent cannot dial your address"
	}
}

// Pushed takes a push that came as a datagram. It is passed on only if it names its sender, and
// once that has answered a ping.
func (p *Proxies) Pushed(now time.Time, d udp.Datagram) udp.Outcome {
	push, err := wire.ParsePush(d.Message.Payload())
	switch {
	case err != nil:
		return udp.Malformed
	case push.Addr.Addr() != d.From.Addr():
		return udp.Blocked
	case !p.senders.Allow(now, link.Subscriber(d.From.Addr())) || !p.tasks.Enter():
		return udp.Throttled
	}
	push.IPv6 = netip.Addr{} // nothing shows that it is the sender's too
	confirmed := p.config.Port.Check(d.From)
	go func() {
		defer p.tasks.Leave()
		defer p.config.Panics.Contain(task.Datagram, func(error) {})
		select {
		case <-confirmed:
			if now := time.Now(); p.servents.Allow(now, push.Servent) {
				p.config.Forward(now, wire.Header{GUID: d.Message.GUID(), Type: wire.TypePush, TTL: pushTTL}.Append(nil, push.Append(nil)))
			}
		case <-time.After(checkTime):
		case <-p.tasks.Life().Done():
		}
	}()
	return udp.Handled
}
