// Package hostcache tells newcomers of hosts that were lately seen to accept links.
//
// A host is proposed by itself, by linking to us or by hearsay; it is called (check.go), and then put
// on the roll (roll.go). The roll goes out as a GWebCache (gwc.go), and in the pongs of package discovery.
package hostcache

import (
	"context"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/discovery/cachebook"
	"github.com/filbert-p2p/filbert/node/internal/discovery/hosts"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Mesh is our own node among its neighbours.
type Mesh interface {
	// Knock returns nil if a host would accept a link. If it may not be called yet, it says for how long.
	Knock(ctx context.Context, host netip.AddrPort) (wait time.Duration, err error)
	// Hubs returns where our neighbours listen that are no leaves: those that we dialled, and those that say so.
	Hubs() (dialled, claimed []netip.AddrPort)
	Shuns(host netip.AddrPort) bool
	OwnAddr(local netip.Addr) netip.AddrPort
	FreeSlots(role link.Role) int
}

// Config is fixed for the life of a cache.
type Config struct {
	Agent string
	Mesh  Mesh
	// Known supplies hearsay, and is told of the hosts that we list.
	Known *hosts.List
	// Caches has the other caches that have worked for us.
	Caches *cachebook.Book
	// Verify returns nil if a URL leads to a GWebCache at the given address, and asks no other.
	Verify func(ctx context.Context, url string, at netip.Addr) error
	Log    zerolog.Logger
}

// Way is how a caller asked.
type Way uint8

// The ways.
const (
	ByPongs Way = iota
	ByUDP
	ByWeb
	ways
)

// Cache is safe for concurrent use.
type Cache struct {
	config           Config
	log              zerolog.Logger
	announced        cachebook.Book // GWebCaches that have named themselves; we ask none of them for hosts
	answers          [ways]atomic.Uint64
	accepted, failed atomic.Uint64

	mu       sync.Mutex
	roll     roll
	waiting  []announcement
	checking int
	resting  *simplelru.LRU[netip.AddrPort, time.Time] // until when a host is not called unless it asks
	callers  *simplelru.LRU[netip.Prefix, *caller]
	requests tally
	updates  tally
}

// New calls no one until Run.
func New(config Config) *Cache {
	c := &Cache{config: config, log: task.Rationed(config.Log), roll: roll{}}
	c.resting, _ = simplelru.NewLRU[netip.AddrPort, time.Time](maxRemembered, nil)
	c.callers, _ = simplelru.NewLRU[netip.Prefix, *caller](maxRemembered, nil)
	return c
}

// Host is one on the roll.
type Host struct {
	Addr netip.AddrPort
	Seen time.Time
}

// Pick returns up to count hosts at random, of those that the caller wants and may be told of.
func (c *Cache) Pick(caller wire.Scope, count int, wants func(netip.AddrPort) bool) []Host {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.roll.pick(count, func(host netip.AddrPort) bool {
		return wants(host) && caller.Admits(host) && !c.config.Mesh.Shuns(host)
	})
}

// Answered counts an answer.
func (c *Cache) Answered(way Way) { c.answers[way].Add(1) }

// Stats is how a cache fares. The keys are metrics' labels.
type Stats struct {
	Hosts, Waiting  int
	Answers, Checks map[string]uint64
}

// Stats has every key, and zeros for a nil cache.
func (c *Cache) Stats() Stats {
	if c == nil {
		c = new(Cache)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return Stats{
		Hosts: len(c.roll), Waiting: len(c.waiting) + c.checking,
		Answers: map[string]uint64{"pongs": c.answers[ByPongs].Load(), "udp": c.answers[ByUDP].Load(), "gwc": c.answers[ByWeb].Load()},
		Checks:  map[string]uint64{"accepted": c.accepted.Load(), "failed": c.failed.Load()},
	}
}
