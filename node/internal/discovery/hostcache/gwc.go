package hostcache

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/discovery/cachebook"
	"github.com/filbert-p2p/filbert/node/internal/discovery/hosts"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Path is where the GWebCache is.
const Path = "/gwc"

const (
	hostsPerPage  = 20
	cachesPerPage = 10
	writeTime     = 10 * time.Second
)

// request is one caller's question.
type request struct {
	url.Values
	now         time.Time
	from, local netip.Addr
}

func (r request) asks(key string) bool { return r.Get(key) != "" && r.Get(key) != "0" }

// Serve reports whether the request is for the GWebCache, and then answers it and closes conn.
func (c *Cache) Serve(conn net.Conn, head wire.Head) bool {
	method, rest, _ := strings.Cut(head.Line, " ")
	target, _, _ := strings.Cut(rest, " ")
	u, err := url.ParseRequestURI(target)
	if err != nil || strings.TrimSuffix(u.Path, "/") != Path {
		return false
	}
	defer conn.Close()
	r := request{u.Query(), time.Now(), link.AddrOf(conn.RemoteAddr()).Addr(), link.AddrOf(conn.LocalAddr()).Addr()}
	reply, body := wire.Head{Line: "HTTP/1.1 200 OK"}, ""
	if c.admit(r) {
		for _, line := range c.page(r) {
			body += line + "\r\n"
		}
	} else {
		reply.Line, body = "HTTP/1.1 429 Too Many Requests", "ERROR: too many requests from your address\r\n"
		reply.Add("Retry-After", fmt.Sprint(requestGap.Seconds()))
	}
	reply.Add("Server", c.config.Agent)
	reply.Add("Content-Type", "text/plain; charset=utf-8")
	reply.Add("Content-Length", strconv.Itoa(len(body)))
	reply.Add("Cache-Control", "no-store")
	reply.Add("X-Remote-IP", r.from.String())
	reply.Add("Connection", "close")
	if method == http.MethodHead {
		body = ""
	}
	conn.SetWriteDeadline(r.now.Add(writeTime))
	_, _ = conn.Write(append(reply.Bytes(), body...)) // the caller will ask another cache
	return true
}

func (c *Cache) admit(r request) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.requests.add(r.now); r.announces() {
		c.updates.add(r.now)
	}
	return c.callerAt(r.from).requests.AllowN(r.now, 1)
}

func (r request) host() string    { return cmp.Or(r.Get("ip"), r.Get("ip1")) }
func (r request) cache() string   { return cmp.Or(r.Get("url"), r.Get("url1")) }
func (r request) announces() bool { return r.host() != "" || r.cache() != "" || r.asks("update") }

// page returns the lines of the answer. None of them holds a word of the request.
func (c *Cache) page(r request) []string {
	switch network := r.Get("net"); {
	case network != "" && !strings.EqualFold(network, "gnutella"):
		return []string{"ERROR: this cache serves only net=gnutella"}
	case r.asks("get") || r.asks("update") || r.asks("ping") && r.asks("multi"):
		return c.page2(r)
	case r.asks("statfile"):
		c.mu.Lock()
		defer c.mu.Unlock()
		return []string{fmt.Sprint(c.requests.total), fmt.Sprint(c.requests.lastHour(r.now)), fmt.Sprint(c.updates.lastHour(r.now))}
	case r.asks("ping") || r.asks("hostfile") || r.asks("urlfile") || r.announces():
		return c.page1(r)
	default:
		return []string{"This is a GWebCache for Gnutella, of versions 1 and 2, run by " + c.config.Agent + ". For hosts, ask with ?hostfile=1 or ?get=1."}
	}
}

func (c *Cache) page1(r request) (lines []string) {
	if r.asks("ping") {
		lines = append(lines, "PONG "+c.config.Agent)
	}
	if r.announces() {
		// An ERROR would tell the caller to forget this cache.
		lines = append(lines, "OK")
		if err := c.update(r); err != nil {
			lines = append(lines, "WARNING: "+err.Error())
		}
	}
	if r.asks("hostfile") {
		for _, host := range c.hostsFor(r) {
			lines = append(lines, host.Addr.String())
		}
	}
	if r.asks("urlfile") {
		for _, cache := range c.cachesFor(r) {
			lines = append(lines, cache.Address)
		}
	}
	return lines
}

func (c *Cache) page2(r request) (lines []string) {
	age := func(seen time.Time) int { return int(max(r.now.Sub(seen), 0).Seconds()) }
	if r.asks("ping") {
		lines = append(lines, "I|pong|"+c.config.Agent+"|gnutella")
	}
	if r.announces() {
		outcome := "OK"
		if err := c.update(r); err != nil {
			outcome = "WARNING|" + err.Error()
		}
		lines = append(lines, "I|update|"+outcome)
	}
	if r.asks("get") {
		for _, host := range c.hostsFor(r) {
			lines = append(lines, fmt.Sprintf("H|%v|%d", host.Addr, age(host.Seen)))
		}
		for _, cache := range c.cachesFor(r) {
			lines = append(lines, fmt.Sprintf("U|%s|%d", cache.Address, age(cache.Worked)))
		}
	}
	if len(lines) == 0 {
		return []string{"I|NO-URL-NO-HOSTS"} // version 2 has no empty answer
	}
	return lines
}

// update takes what it can of an announcement, and says what is wrong with the rest.
func (c *Cache) update(r request) (complaint error) {
	a := announcement{from: r.from, due: r.now}
	if address, ok := cachebook.Tidy(r.cache()); ok && cachebook.KindOf(address) == cachebook.Web {
		a.url = address
	} else if r.cache() != "" {
		complaint = errors.New("url is not the plain address of a GWebCache")
	}
	if r.host() != "" {
		written, _ := hosts.WithPort(r.host())
		switch host, err := netip.ParseAddrPort(written); {
		case err != nil:
			complaint = errors.New("ip is not an IP address and a port")
		case host.Addr().Unmap() != r.from || !wire.Loopback.Admits(host):
			complaint = errNotOwn
		default:
			a.port = host.Port()
		}
	}
	if a.port == 0 && a.url == "" {
		return cmp.Or(complaint, errors.New("neither ip nor url is given"))
	}
	return cmp.Or(c.announce(r.now, a), complaint)
}

// hostsFor names IPv6 hosts only to those who call by IPv6. The caller has just reached us, so we
// name ourselves too while we have room.
func (c *Cache) hostsFor(r request) (picked []Host) {
	c.Answered(ByWeb)
	mesh, scope := c.config.Mesh, wire.ScopeOf(r.from)
	own := mesh.OwnAddr(r.local)
	usable := func(host netip.AddrPort) bool { return host.Addr().Is4() || r.from.Is6() }
	if mesh.FreeSlots(link.Leaf)+mesh.FreeSlots(link.Ultrapeer) > 0 && scope.Admits(own) && usable(own) {
		picked = []Host{{own, r.now}}
	}
	return append(c.Pick(scope, hostsPerPage-len(picked), func(host netip.AddrPort) bool { return host != own && usable(host) }), picked...)
}

// cachesFor puts those first that have given us hosts, so that callers cannot crowd them out.
func (c *Cache) cachesFor(r request) (picked []cachebook.Entry) {
	scope := wire.ScopeOf(r.from)
	for _, e := range slices.Concat(c.config.Caches.Working(r.now, cachebook.Web, scope), c.announced.Working(r.now, cachebook.Web, scope)) {
		if len(picked) < cachesPerPage && !cachebook.HasMachine(picked, e.Address) {
			picked = append(picked, e)
		}
	}
	return picked
}

// tally counts in all, and by the hours of the clock.
type tally struct {
	total, thisHour, hourBefore uint64
	hour                        int64
}

func (t *tally) add(now time.Time) {
	t.lastHour(now)
	t.total++
	t.thisHour++
}

func (t *tally) lastHour(now time.Time) uint64 {
	switch hour := now.Unix() / 3600; hour {
	case t.hour:
	case t.hour + 1:
		t.hour, t.thisHour, t.hourBefore = hour, 0, t.thisHour
	default:
		t.hour, t.thisHour, t.hourBefore = hour, 0, 0
	}
	return t.hourBefore
}
