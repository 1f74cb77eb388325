package webcache

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/discovery/cachebook"
	"github.com/filbert-p2p/filbert/node/wire"
)

// errDeclined is the answer of a cache that works, and does not list us.
var errDeclined = errors.New("the cache declined")

// Announcement is what a hub tells a cache of itself.
type Announcement struct {
	Addr netip.AddrPort
	// From is the local address to call from, since a cache takes only the caller's own.
	From netip.Addr
	// URL is that of our own GWebCache, or "".
	URL string
}

// Announce tells one cache that is due of us, and learns further caches from it. If that fails it tries a few others.
// It is for a node that has neighbours, so a cache that is not reached is to blame for that.
func (c *Client) Announce(ctx context.Context, now time.Time, own Announcement) (attempts []cachebook.Attempt) {
	// Hearsay gets its chance here, where nothing waits for the answer.
	due := cachebook.Shuffled(slices.DeleteFunc(c.due(now), func(cache cachebook.Entry) bool { return !cache.Scope.Admits(own.Addr) }))
	for _, cache := range due[:min(len(due), cachebook.AtOnce)] {
		c.schedule.asking([]cachebook.Entry{cache}, now)
		a := c.announce(ctx, cache, own)
		if ctx.Err() != nil {
			break
		}
		a.blamed = true
		attempts = append(attempts, c.note(now, cache.Address, a))
		if c.schedule.save(now); a.err == nil {
			break
		}
	}
	return attempts
}

// announce speaks both versions at once. Version 1 needs a second request to name other caches.
func (c *Client) announce(ctx context.Context, cache cachebook.Entry, own Announcement) answer {
	question := url.Values{"update": {"1"}, "get": {"1"}, "ip": {own.Addr.String()}}
	if own.URL != "" {
		question.Set("url", own.URL)
	}
	route := c.newRoute(cache.Scope)
	route.from = own.From
	body, err := c.request(ctx, cache.Address, route, question)
	if err == nil {
		err = parseReceipt(body)
	}
	if (err == nil || errors.Is(err, errDeclined)) && !strings.Contains(body, "|") {
		body, _ = c.request(ctx, cache.Address, route, url.Values{"urlfile": {"1"}}) // the announcement stands without it
	}
	return answer{caches: parseCaches(body), scope: route.scope(), err: err, reached: route.reached.Load()}
}

// Verify returns nil if a URL leads to a GWebCache at the given address. It dials no other address,
// and may be called beside the client's other methods.
func (c *Client) Verify(ctx context.Context, cache string, at netip.Addr) error {
	route := c.newRoute(wire.Loopback)
	route.only = at
	body, err := c.request(ctx, cache, route, url.Values{"ping": {"1"}, "multi": {"1"}})
	for line := range lines(body) {
		if upper := strings.ToUpper(line); err == nil && (strings.HasPrefix(upper, "PONG") || strings.HasPrefix(upper, "I|PONG")) {
			return nil
		}
	}
	if err == nil {
		err = fmt.Errorf("the answer to a ping is %.60q", body)
	}
	return err
}
