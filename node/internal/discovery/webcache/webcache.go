// Package webcache asks GWebCaches, of version 1 or 2, for hosts to connect to, and announces a hub to them.
package webcache

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/discovery/cachebook"
	"github.com/filbert-p2p/filbert/node/wire"
)

const requestTimeout = 15 * time.Second

// Public returns the caches of the public network that Filbert knows.
func Public() []string {
	return []string{
		"http://cache.jayl.de/g2/gwc.php/",
		"http://gweb3.4octets.co.uk/gwc.php",
		"http://gweb4.4octets.co.uk/index.php",
		"http://skulls.gwc.dyslexicfish.net/skulls.php",
		"https://www.paper.gwc.dyslexicfish.net/",
		"http://bj.ddns.net/skulls/skulls.php",
		"http://p2p.findclan.net/skulls.php",
	}
}

// CheckURL says what keeps text from being a cache's address, if anything does.
func CheckURL(text string) error {
	u, err := url.Parse(text)
	switch {
	case err != nil:
		return fmt.Errorf("%q is no URL: %w", text, errors.Unwrap(err))
	case u.Scheme != "http" && u.Scheme != "https", u.Hostname() == "":
		return fmt.Errorf("%q does not start with http:// or https:// and a host", text)
	case strings.ContainsFunc(text, func(r rune) bool { return unicode.IsSpace(r) || !unicode.IsGraphic(r) }):
		return fmt.Errorf("%q holds a space or an invisible character", text)
	case u.User != nil:
		return fmt.Errorf("%q holds a user name, which a cache does not take", u.Redacted())
	}
	return nil
}

// Config says which caches to ask, and in whose name.
type Config struct {
	URLs []string
	// Book, if set, has further caches, and is told of those that we hear of.
	Book *cachebook.Book
	// File keeps the times at which the caches may be asked again. With "" nothing is kept.
	File string
	// Agent is the User-Agent. Its first four letters, in capitals, are sent as the vendor code.
	Agent   string
	Version string
	// Dial, if set, is used instead of the system's.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
	// Log is told of trouble with File.
	Log zerolog.Logger
}

// Client asks caches no more often than is polite. It is not safe for concurrent use.
type Client struct {
	config   Config
	given    []cachebook.Entry
	schedule *schedule
	timeout  time.Duration
	scopeOf  func(netip.AddrPort) wire.Scope
}

// New reads config.File, and contacts no one.
func New(config Config) *Client {
	config.Book = cmp.Or(config.Book, new(cachebook.Book))
	return &Client{
		config:   config,
		given:    cachebook.Given(config.URLs, Public()),
		schedule: loadSchedule(config.File, config.Log),
		timeout:  requestTimeout,
		scopeOf:  func(addr netip.AddrPort) wire.Scope { return wire.ScopeOf(addr.Addr()) },
	}
}

// Hosts asks the caches that are due, a few at a time, until any gives hosts.
// If none is due it returns nothing, at once.
func (c *Client) Hosts(ctx context.Context, now time.Time) (hosts []netip.AddrPort, attempts []cachebook.Attempt) {
	for caches := range slices.Chunk(c.due(now), cachebook.AtOnce) {
		if len(hosts) > 0 || ctx.Err() != nil {
			break
		}
		c.schedule.asking(caches, now)
		for i, a := range cachebook.AskAll(caches, func(cache cachebook.Entry) answer { return c.ask(ctx, cache) }) {
			a.blamed = a.reached && ctx.Err() == nil
			attempts = append(attempts, c.note(now, caches[i].Address, a))
			hosts = appendNew(hosts, a.hosts...)
		}
		c.schedule.save(now)
	}
	return hosts, attempts
}

func (c *Client) due(now time.Time) []cachebook.Entry {
	return slices.DeleteFunc(c.config.Book.ToAsk(cachebook.Web, c.given), func(cache cachebook.Entry) bool {
		return c.schedule.next(cache.Address, now).After(now)
	})
}

func (c *Client) note(now time.Time, cache string, a answer) cachebook.Attempt {
	book := c.config.Book
	if a.err == nil {
		book.Worked(now, cache, a.scope)
	}
	if a.isSound() {
		book.Learn(now, a.scope, a.caches)
	} else if a.blamed {
		book.Failed(now, cache)
	}
	return cachebook.Attempt{Address: cache, Hosts: len(a.hosts), Err: a.err, Next: c.schedule.asked(cache, a, now)}
}

// Next returns when the first cache is due, which is now at the earliest. It is zero if there are none.
func (c *Client) Next(now time.Time) (first time.Time) {
	for _, cache := range c.config.Book.ToAsk(cachebook.Web, c.given) {
		if next := c.schedule.next(cache.Address, now); first.IsZero() || next.Before(first) {
			first = next
		}
	}
	return first
}

func appendNew(hosts []netip.AddrPort, more ...netip.AddrPort) []netip.AddrPort {
	for _, host := range more {
		if !slices.Contains(hosts, host) {
			hosts = append(hosts, host)
		}
	}
	return hosts
}
