// Package webcache asks GWebCaches, of version 1 or 2, for hosts to connect to.
package webcache

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	atOnce         = 3
	requestTimeout = 15 * time.Second
)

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
	// File keeps the times at which the caches may be asked again. With "" nothing is kept.
	File string
	// Agent is the User-Agent. Its first four letters, in capitals, are sent as the vendor code.
	Agent   string
	Version string
	// Log is told of trouble with File.
	Log zerolog.Logger
}

// Attempt is how one request to a cache went.
type Attempt struct {
	URL   string
	Hosts int
	Err   error     // nil if there were hosts; its text may quote the cache
	Next  time.Time // when the cache is due again
}

// Client asks caches no more often than is polite. It is not safe for concurrent use.
type Client struct {
	config   Config
	schedule *schedule
	timeout  time.Duration
	scopeOf  func(netip.AddrPort) wire.Scope
}

// New reads config.File, and contacts no one.
func New(config Config) *Client {
	config.URLs = slices.Compact(slices.Sorted(slices.Values(config.URLs)))
	return &Client{
		config:   config,
		schedule: loadSchedule(config.File, config.Log),
		timeout:  requestTimeout,
		scopeOf:  func(addr netip.AddrPort) wire.Scope { return wire.ScopeOf(addr.Addr()) },
	}
}

// Hosts asks the caches that are due, at random and three at a time, until any gives hosts.
// If none is due it returns nothing, at once.
func (c *Client) Hosts(ctx context.Context, now time.Time) (hosts []netip.AddrPort, attempts []Attempt) {
	due := slices.DeleteFunc(slices.Clone(c.config.URLs), func(cache string) bool { return c.schedule.next(cache, now).After(now) })
	rand.Shuffle(len(due), func(i, j int) { due[i], due[j] = due[j], due[i] })
	for caches := range slices.Chunk(due, atOnce) {
		if len(hosts) > 0 || ctx.Err() != nil {
			break
		}
		c.schedule.asking(caches, now)
		answers := make([]answer, len(caches))
		var requests sync.WaitGroup
		for i, cache := range caches {
			requests.Go(func() { answers[i] = c.ask(ctx, cache) })
		}
		requests.Wait()
		for i, a := range answers {
			attempts = append(attempts, Attempt{caches[i], len(a.hosts), a.err, c.schedule.asked(caches[i], a, now)})
			hosts = appendNew(hosts, a.hosts...)
		}
		c.schedule.save(now)
	}
	return hosts, attempts
}

// Next returns when the first cache is due, which is now at the earliest. It is zero if there are none.
func (c *Client) Next(now time.Time) (first time.Time) {
	for _, cache := range c.config.URLs {
		if next := c.schedule.next(cache, now); first.IsZero() || next.Before(first) {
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
