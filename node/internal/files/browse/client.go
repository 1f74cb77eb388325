package browse

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/filbert-p2p/filbert/node/internal/files/download/httpget"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/internal/link/secure"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	maxBrowses = 8
	maxTime    = 5 * time.Minute

	// gtk-gnutella lists its files once an hour for an address, and bans one that asks a third time.
	gtkGnutellaRest = time.Hour
	maxResting      = 256
)

// ErrBusy is returned while too many hosts are being browsed.
var ErrBusy = fmt.Errorf("%d hosts are being browsed", maxBrowses)

// Client lists the files of other servents. It is safe for concurrent use.
type Client struct {
	Agent string
	TLS   *secure.Endpoint // nil if it is off
	// Connect dials a host, or has it dial us.
	Connect func(ctx context.Context, host filelink.Source) (conn net.Conn, pushed bool, err error)

	mu      task.Mutex
	running int
	resting *simplelru.LRU[string, time.Time] // until when not to ask a host; nil until one has been asked
}

// Path is how a host was reached.
type Path struct {
	Remote net.Addr
	Pushed bool
}

// Browse calls found with each hit of the host's list, whose extensions and trailer last only for that
// call. An error may follow a part of the list.
func (c *Client) Browse(ctx context.Context, host filelink.Source, found func(Path, wire.Hit)) error {
	if err := c.begin(host); err != nil {
		return err
	}
	defer c.end()
	ctx, cancel := context.WithTimeoutCause(ctx, maxTime, fmt.Errorf("its list has not ended after %v; the rest is left out", maxTime))
	defer cancel()
	err := c.fetch(ctx, host, c.TLS, found)
	if httpget.BlamesTLS(err) {
		err = c.fetch(ctx, host, nil, found)
	}
	if err != nil {
		return cmp.Or(context.Cause(ctx), err)
	}
	return nil
}

func (c *Client) begin(host filelink.Source) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.resting == nil {
		c.resting, _ = simplelru.NewLRU[string, time.Time](maxResting, nil) // the size is positive
	}
	if until, _ := c.resting.Get(host.String()); time.Now().Before(until) {
		return tooOften(time.Until(until))
	}
	if c.running >= maxBrowses {
		return ErrBusy
	}
	c.running++
	return nil
}

func (c *Client) end() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.running--
}

func (c *Client) fetch(ctx context.Context, host filelink.Source, tls *secure.Endpoint, found func(Path, wire.Hit)) error {
	socket, pushed, err := c.Connect(ctx, host)
	if err != nil {
		return err
	}
	defer socket.Close()
	defer context.AfterFunc(ctx, func() { socket.Close() })()
	conn, err := httpget.NewSecured(ctx, socket, tls, !pushed)
	if err != nil {
		return err
	}
	head, body, err := conn.Open(c.request(host))
	if err != nil {
		return err
	}
	if code, _ := head.Status(); code != http.StatusOK || !strings.HasPrefix(head.Line, "HTTP") {
		return c.refusal(host, head)
	}
	return read(head, body, func(hit wire.Hit) { found(Path{socket.RemoteAddr(), pushed}, hit) })
}

func (c *Client) request(host filelink.Source) wire.Head {
	request := wire.Head{Line: "GET / HTTP/1.1"}
	request.Add("Host", host.Host())
	request.Add("User-Agent", c.Agent)
	request.Add("Accept", hitsType)
	request.Add("Accept-Encoding", "deflate")
	return request
}

// refusal explains a reply that has no list.
func (c *Client) refusal(host filelink.Source, head wire.Head) error {
	code, reason := head.Status()
	status := strings.TrimSpace(fmt.Sprintf("%d %.80s", code, wire.Text(reason).Printable()))
	seconds, unstated := strconv.ParseUint(head.Get("Retry-After"), 10, 16)
	switch busy := code == http.StatusTooManyRequests || code == http.StatusServiceUnavailable; {
	case code == 0 || !strings.HasPrefix(head.Line, "HTTP"):
		return fmt.Errorf("it answered %.60q, which is not HTTP", head.Line)
	case code == http.StatusTooManyRequests && strings.HasPrefix(head.Get("Server"), "gtk-gnutella/"):
		c.mu.Lock()
		defer c.mu.Unlock()
		c.resting.Add(host.String(), time.Now().Add(gtkGnutellaRest))
		return tooOften(gtkGnutellaRest)
	case busy && unstated == nil:
		return fmt.Errorf("it is busy (%s); try again in %v", status, time.Duration(seconds)*time.Second)
	case busy:
		return fmt.Errorf("it is busy (%s); try again later", status)
	}
	return fmt.Errorf("it does not show its files (%s)", status)
}

func tooOften(wait time.Duration) error {
	return fmt.Errorf("gtk-gnutella shows its files once an hour, and bans an address that goes on asking; try again in %.0f min", max(wait.Minutes(), 1))
}
