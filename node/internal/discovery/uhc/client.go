package uhc

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/discovery/cachebook"
	"github.com/filbert-p2p/filbert/node/internal/udp"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	lookUpTime = 5 * time.Second
	// A ping is sent so many times, since either datagram may be lost.
	tries      = 2
	answerTime = 2 * time.Second
	// interval follows an answer with hosts. After any other outcome the wait starts at retry, and doubles.
	interval    = 3 * time.Minute
	retry       = time.Minute
	maxInterval = time.Hour
)

var (
	errNoHosts  = errors.New("the cache knows no hosts that we can use")
	errNoAnswer = fmt.Errorf("no answer by UDP within %v", tries*answerTime)
)

// Public returns the UDP host caches of the public network that Filbert knows.
func Public() []string {
	return []string{
		"udp://useast.gnutella.dyslexicfish.net:3558",
		"udp://uswest.gnutella.dyslexicfish.net:3558",
		"udp://uk.gnutella.dyslexicfish.net:3558",
		"udp://au.gnutella.dyslexicfish.net:3558",
		"udp://1.uhc.gtk-gnutella.nl:19104",
		"udp://2.uhc.gtk-gnutella.nl:4876",
		"udp://useast.gnutella.dyslexicfish.net:15321",
		"udp://uswest.gnutella.dyslexicfish.net:18037",
		"udp://uk.gnutella.dyslexicfish.net:41481",
	}
}

// Port is what the client needs of a [udp.Port].
type Port interface {
	Send(to netip.AddrPort, message []byte) bool
	Confirm(addr netip.AddrPort)
}

// Config says which caches to ask, and in whose name.
type Config struct {
	Addresses []string
	// Book has further caches, and is told of those that we hear of.
	Book   *cachebook.Book
	Hub    bool
	Vendor Vendor
	Port   Port
	LookUp func(ctx context.Context, network, host string) ([]netip.Addr, error)
}

// Client asks caches no more often than is polite. Only Take may be called beside its other methods.
type Client struct {
	config Config
	given  []cachebook.Entry
	turns  map[string]turn

	mu    sync.Mutex
	asked map[wire.GUID]question
}

type turn struct {
	next time.Time
	wait time.Duration // after the last failure in a row
}

type question struct {
	to     []netip.AddrPort
	answer chan udp.Datagram // with room for one; never closed
}

// answer is what came of one question.
type answer struct {
	Pong
	scope wire.Scope // the cache's; Unusable if it did not answer
	err   error
}

// New contacts no one.
func New(config Config) *Client {
	c := &Client{config: config, turns: map[string]turn{}, asked: map[wire.GUID]question{}}
	c.given = cachebook.Given(config.Addresses, Public())
	return c
}

// Hosts asks the caches that are due, until any gives hosts. If none is due it returns nothing, at once.
func (c *Client) Hosts(ctx context.Context, now time.Time) (hosts []netip.AddrPort, attempts []cachebook.Attempt) {
	all, turns := c.config.Book.ToAsk(cachebook.UDP, c.given), map[string]turn{}
	for _, cache := range all {
		turns[cache.Address] = c.turns[cache.Address]
	}
	c.turns = turns // less those that the book has forgotten
	var silent []string
	online := false
	due := slices.DeleteFunc(all, func(cache cachebook.Entry) bool { return turns[cache.Address].next.After(now) })
	for caches := range slices.Chunk(due, cachebook.AtOnce) {
		if len(hosts) > 0 || ctx.Err() != nil {
			break
		}
		for i, a := range cachebook.AskAll(caches, func(cache cachebook.Entry) answer { return c.ask(ctx, cache) }) {
			address := caches[i].Address
			attempts = append(attempts, cachebook.Attempt{Address: address, Hosts: len(a.Hosts), Err: a.err, Next: c.note(now, address, a)})
			if hosts = append(hosts, a.Hosts...); a.scope == wire.Unusable {
				silent = append(silent, address)
			} else {
				online = true
			}
		}
	}
	for _, address := range silent {
		if online && ctx.Err() == nil {
			c.config.Book.Failed(now, address)
		}
	}
	return hosts, attempts
}

func (c *Client) note(now time.Time, address string, a answer) (next time.Time) {
	t := turn{next: now.Add(interval)}
	if c.config.Book.Learn(now, a.scope, a.Caches); a.err == nil {
		c.config.Book.Worked(now, address, a.scope)
	} else {
		t.wait = min(max(2*c.turns[address].wait, retry), maxInterval)
		t.next = now.Add(t.wait)
	}
	c.turns[address] = t
	return t.next
}

// Next returns when the first cache is due, which is now at the earliest. It is zero if there are none.
func (c *Client) Next(now time.Time) (first time.Time) {
	for _, cache := range c.config.Book.ToAsk(cachebook.UDP, c.given) {
		next := c.turns[cache.Address].next
		if next.Before(now) {
			return now
		}
		if first.IsZero() || next.Before(first) {
			first = next
		}
	}
	return first
}

func (c *Client) ask(ctx context.Context, cache cachebook.Entry) answer {
	to, err := c.resolve(ctx, cache)
	if err != nil {
		return answer{err: err}
	}
	guid, q := wire.NewGUID(), question{to, make(chan udp.Datagram, 1)}
	c.mu.Lock()
	c.asked[guid] = q
	c.mu.Unlock()
	defer func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.asked, guid)
	}()
	for range tries {
		sent := false
		for _, addr := range to {
			sent = c.config.Port.Send(addr, c.pingFor(addr).Message(guid, c.config.Vendor)) || sent
		}
		if !sent {
			return answer{err: errors.New("not asked: its address is kept out, or has had too many datagrams")}
		}
		select {
		case d := <-q.answer:
			return c.read(d, q)
		case <-ctx.Done():
			return answer{err: ctx.Err()}
		case <-time.After(answerTime):
		}
	}
	return answer{err: errNoAnswer}
}

// pingFor asks for IPv6 hosts only by IPv6, where the answer shows that we can reach them.
func (c *Client) pingFor(cache netip.AddrPort) Ping {
	return Ping{IPv4: true, IPv6: cache.Addr().Is6(), Hub: c.config.Hub}
}

// resolve returns one address of each family that the cache has.
func (c *Client) resolve(ctx context.Context, cache cachebook.Entry) (to []netip.AddrPort, err error) {
	name, digits, _ := net.SplitHostPort(strings.TrimPrefix(cache.Address, cachebook.UDPScheme))
	port, _ := strconv.Atoi(digits)
	ip, err := netip.ParseAddr(name)
	ips := []netip.Addr{ip}
	if err != nil {
		ctx, cancel := context.WithTimeout(ctx, lookUpTime)
		defer cancel()
		if ips, err = c.config.LookUp(ctx, "ip", name); err != nil {
			return nil, err
		}
	}
	for _, ip := range ips {
		addr := netip.AddrPortFrom(ip.Unmap(), uint16(port))
		if cache.Scope.Admits(addr) && !slices.ContainsFunc(to, func(other netip.AddrPort) bool { return other.Addr().Is4() == addr.Addr().Is4() }) {
			to = append(to, addr)
		}
	}
	if len(to) == 0 {
		return nil, errors.New("not asked: the cache may not lead to a local or reserved address")
	}
	return to, nil
}

// read keeps what may be believed of a pong.
func (c *Client) read(d udp.Datagram, q question) answer {
	a := answer{scope: wire.ScopeOf(d.From.Addr())}
	if a.Pong, a.err = ParsePong(d.Message.Payload()); a.err != nil {
		return a
	}
	a.Hosts = slices.DeleteFunc(a.Hosts, func(host netip.AddrPort) bool { return !a.scope.Admits(host) || !c.pingFor(d.From).Wants(host) })
	if pinged := q.pinged(d.From); a.Hub && !slices.Contains(a.Hosts, pinged) {
		a.Hosts = append(a.Hosts, pinged) // a hub leaves itself out of its list
	}
	if len(a.Hosts) == 0 {
		a.err = errNoHosts
	}
	return a
}

// pinged returns where the question went that a sender may answer, or the zero value. Some caches answer from another port.
func (q question) pinged(sender netip.AddrPort) netip.AddrPort {
	if i := slices.IndexFunc(q.to, func(to netip.AddrPort) bool { return to.Addr() == sender.Addr() }); i >= 0 {
		return q.to[i]
	}
	return netip.AddrPort{}
}

// Take reports whether a pong is the first answer to a ping of ours, from the host that we pinged.
func (c *Client) Take(pong udp.Datagram) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	q := c.asked[pong.Message.GUID()]
	pinged := q.pinged(pong.From)
	if !pinged.IsValid() {
		return false
	}
	delete(c.asked, pong.Message.GUID())
	if len(q.to) == 1 { // with two, either could have echoed the GUID in the other's name
		c.config.Port.Confirm(pinged)
	}
	q.answer <- pong
	return true
}
