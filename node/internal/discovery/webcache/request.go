package webcache

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"sync/atomic"
	"syscall"

	"github.com/filbert-p2p/filbert/node/internal/discovery/cachebook"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	maxRedirects = 3
	maxBody      = 64 << 10
)

type answer struct {
	hosts   []netip.AddrPort
	caches  []string
	scope   wire.Scope // the cache's
	err     error
	reached bool // a connection was made
	blamed  bool // a failure is not that of our own line
}

// isSound reports whether the answer is that of a cache that works, though it may be of no use to us.
func (a answer) isSound() bool {
	return a.err == nil || errors.Is(a.err, errNoHosts) || errors.Is(a.err, errDeclined)
}

// ask makes one request, which holds the question of both versions: each cache answers its own.
func (c *Client) ask(ctx context.Context, cache cachebook.Entry) answer {
	route := c.newRoute(cache.Scope)
	body, err := c.request(ctx, cache.Address, route, url.Values{"hostfile": {"1"}, "get": {"1"}})
	if err != nil {
		return answer{err: err, reached: route.reached.Load()}
	}
	hosts, err := parseHosts(body, route.scope(), route.ipv6.Load())
	return answer{hosts: hosts, caches: parseCaches(body), scope: route.scope(), err: err, reached: true}
}

func (c *Client) request(ctx context.Context, cache string, route *route, question url.Values) (string, error) {
	if err := CheckURL(cache); err != nil {
		return "", err
	}
	ctx, cancel := context.WithTimeoutCause(ctx, c.timeout, fmt.Errorf("no whole answer within %v", c.timeout))
	defer cancel()
	body, err := c.fetch(ctx, cache, route, question)
	if err == nil {
		return body, nil
	} else if ctx.Err() != nil {
		err = context.Cause(ctx)
	} else if wrapped, ok := errors.AsType[*url.Error](err); ok {
		err = wrapped.Err // the caller knows the URL
	}
	return "", err
}

func (c *Client) fetch(ctx context.Context, cache string, route *route, question url.Values) (string, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, cache, nil)
	if err != nil {
		return "", err
	}
	request.Header.Set("User-Agent", c.config.Agent)
	c.addQuestion(request.URL, question)
	client := http.Client{
		// There is no proxy, since it would hide the address on which trust depends.
		Transport: &http.Transport{DialContext: route.dial, DisableKeepAlives: true, MaxResponseHeaderBytes: wire.MaxHead},
		CheckRedirect: func(next *http.Request, earlier []*http.Request) error {
			if len(earlier) > maxRedirects {
				return fmt.Errorf("more than %d redirects", maxRedirects)
			}
			c.addQuestion(next.URL, question)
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

func (c *Client) addQuestion(u *url.URL, question url.Values) {
	query := u.Query()
	query.Set("client", strings.ToUpper(fmt.Sprintf("%.4s", c.config.Agent)))
	query.Set("version", c.config.Version)
	query.Set("net", "gnutella")
	maps.Copy(query, question)
	u.RawQuery = query.Encode()
}

// route dials for one request and its redirects, and never into a narrower scope than it has been
// in. It judges the address that is dialled, so a name that resolves to ours gains nothing.
type route struct {
	client     *Client
	from, only netip.Addr    // if set: the local address, and the one address that may be dialled
	widest     atomic.Uint32 // a wire.Scope
	reached    atomic.Bool
	ipv6       atomic.Bool // it has been reached by IPv6
}

func (c *Client) newRoute(narrowest wire.Scope) *route {
	r := &route{client: c}
	r.widest.Store(uint32(narrowest))
	return r
}

func (r *route) scope() wire.Scope { return wire.Scope(r.widest.Load()) }

func (r *route) check(_, resolved string, _ syscall.RawConn) error {
	switch addr, _ := netip.ParseAddrPort(resolved); {
	case r.client.scopeOf(addr) < r.scope():
		return errors.New("not dialled: the cache may not lead to this local or reserved address")
	case r.only.IsValid() && addr.Addr().Unmap() != r.only:
		return errors.New("not dialled: it is not the address that announced the cache")
	default:
		return nil
	}
}

func (r *route) dial(ctx context.Context, network, address string) (net.Conn, error) {
	dialer, dial := net.Dialer{Control: r.check}, r.client.config.Dial
	if r.from.IsValid() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(r.from, 0))
	}
	if dial == nil {
		dial = dialer.DialContext
	}
	conn, err := dial(ctx, network, address)
	if err != nil {
		return nil, err
	}
	if err := r.check(network, conn.RemoteAddr().String(), nil); err != nil { // only the system's dialler has asked before
		conn.Close()
		return nil, err
	}
	addr, _ := netip.ParseAddrPort(conn.RemoteAddr().String())
	r.widest.Store(uint32(max(r.scope(), r.client.scopeOf(addr))))
	r.reached.Store(true)
	r.ipv6.Store(addr.Addr().Unmap().Is6())
	return conn, nil
}
