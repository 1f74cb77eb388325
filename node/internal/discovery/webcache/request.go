package webcache

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	maxRedirects = 3
	maxBody      = 64 << 10
)

type answer struct {
	hosts   []netip.AddrPort
	err     error
	reached bool // a connection was made
}

// ask makes one request, which holds the question of both versions: each cache answers its own.
func (c *Client) ask(ctx context.Context, cache string) answer {
	if err := CheckURL(cache); err != nil {
		return answer{err: err}
	}
	ctx, cancel := context.WithTimeoutCause(ctx, c.timeout, fmt.Errorf("no whole answer within %v", c.timeout))
	defer cancel()
	route := newRoute(cache, c.scopeOf)
	body, err := c.fetch(ctx, cache, route)
	if err != nil {
		if ctx.Err() != nil {
			err = context.Cause(ctx)
		} else if wrapped, ok := errors.AsType[*url.Error](err); ok {
			err = wrapped.Err // the caller knows the URL
		}
		return answer{err: err, reached: route.reached.Load()}
	}
	hosts, err := parseHosts(body, route.scope())
	return answer{hosts, err, true}
}

func (c *Client) fetch(ctx context.Context, cache string, route *route) (string, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, cache, nil)
	if err != nil {
		return "", err
	}
	request.Header.Set("User-Agent", c.config.Agent)
	c.addQuestion(request.URL)
	client := http.Client{
		// There is no proxy, since it would hide the address on which trust depends.
		Transport: &http.Transport{DialContext: route.dial, DisableKeepAlives: true, MaxResponseHeaderBytes: wire.MaxHead},
		CheckRedirect: func(next *http.Request, earlier []*http.Request) error {
			if len(earlier) > maxRedirects {
				return fmt.Errorf("more than %d redirects", maxRedirects)
			}
			c.addQuestion(next.URL)
			return nil
		},
	}
	response, err := client.Do(request)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return "", fmt.Errorf("HTTP status %d %s", response.StatusCode, http.StatusText(response.StatusCode))
	}
	body, err := io.ReadAll(io.LimitReader(response.Body, maxBody+1))
	if len(body) > maxBody {
		return "", fmt.Errorf("the answer is longer than %d KiB", maxBody>>10)
	}
	return string(body), err
}

func (c *Client) addQuestion(u *url.URL) {
	query := u.Query()
	query.Set("client", strings.ToUpper(fmt.Sprintf("%.4s", c.config.Agent)))
	query.Set("version", c.config.Version)
	query.Set("net", "gnutella")
	query.Set("hostfile", "1")
	query.Set("get", "1")
	u.RawQuery = query.Encode()
}

// route dials for one request and its redirects, and never into a narrower scope than it has been
// in. It judges the address that is dialled, so a name that resolves to ours gains nothing.
type route struct {
	scopeOf func(netip.AddrPort) wire.Scope
	widest  atomic.Uint32 // a wire.Scope
	reached atomic.Bool
}

func newRoute(cache string, scopeOf func(netip.AddrPort) wire.Scope) *route {
	r := &route{scopeOf: scopeOf}
	r.widest.Store(uint32(wire.Loopback))
	if slices.Contains(Public(), cache) { // its name may have passed to anyone
		r.widest.Store(uint32(wire.Public))
	}
	return r
}

func (r *route) scope() wire.Scope { return wire.Scope(r.widest.Load()) }

func (r *route) dial(ctx context.Context, network, address string) (net.Conn, error) {
	dialer := net.Dialer{Control: func(_, resolved string, _ syscall.RawConn) error {
		if addr, _ := netip.ParseAddrPort(resolved); r.scopeOf(addr) < r.scope() {
			return errors.New("not dialled: the cache may not lead to this local or reserved address")
		}
		return nil
	}}
	conn, err := dialer.DialContext(ctx, network, address)
	if err != nil {
		return nil, err
	}
	addr, _ := netip.ParseAddrPort(conn.RemoteAddr().String())
	r.widest.Store(uint32(max(r.scope(), r.scopeOf(addr))))
	r.reached.Store(true)
	return conn, nil
}
