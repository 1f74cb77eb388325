// Package httpget asks a servent for part of a file. net/http cannot: it refuses the first
// servents' status lines, cannot send their raw names, and takes a 200 for the whole file.
package httpget

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httputil"
	"net/netip"
	"os"
	"strings"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/files/download/span"
	"github.com/filbert-p2p/filbert/node/internal/link/secure"
	"github.com/filbert-p2p/filbert/node/wire"
)

const (
	// Timeout is how long a server may take over a reply's head, or be silent within its body.
	Timeout = 30 * time.Second

	maxInterim   = 8
	maxErrorBody = 16 << 10
)

// ErrOfferRefused is for a request that the server may have failed to understand because it offered TLS.
var ErrOfferRefused = errors.New("refused a request that offered TLS")

// Request asks for bytes of one file.
type Request struct {
	Host, Target, Agent string
	Want                span.Span // empty for the whole file
	Size                int64     // negative if not known
	SHA1                wire.SHA1
	Alts                []netip.AddrPort // others who have the file
	Stack               wire.Stack       // ours
	BadAlts             []netip.AddrPort // and those who do not, or lie
	Tree                bool             // the target is the file's Tiger tree
	Web                 bool             // the link names a web server, not a servent
}

// Conn is a connection to a servent, over which requests go one after another.
type Conn struct {
	conn    net.Conn
	reader  *bufio.Reader
	body    io.LimitedReader
	keep    bool
	upgrade Upgrade // set if the next request offers TLS
	// Stack is what the server has announced, which only its first reply need do.
	Stack wire.Stack
}

// NewConn takes over conn, but leaves closing it to the caller.
func NewConn(conn net.Conn) *Conn { return &Conn{conn: conn, reader: bufio.NewReader(conn)} }

// Get sends a request and reads the head of the reply. Read then gives the bytes of its Span.
func (c *Conn) Get(request Request) (Reply, error) {
	c.keep = false
	head, err := c.ask(request.head(c.Offers()))
	if err != nil {
		return Reply{}, err
	}
	c.Stack = cmp.Or(head.Stack(), c.Stack)
	if request.Tree {
		return c.readTree(head)
	}
	if request.needsWhole(head) {
		return c.readWhole(head, request)
	}
	reply, err := parseReply(head, request)
	if err != nil {
		return Reply{}, err
	}
	length := contentLength(head)
	c.body = io.LimitedReader{R: c.reader, N: reply.Span.Len()}
	if chunked(head) {
		c.body.R = httputil.NewChunkedReader(c.reader)
	}
	if reply.Position > 0 && length < 0 && !chunked(head) {
		length = 0 // LimeWire states none when it queues us, and the place lasts as long as the connection
	}
	if c.keep = keepsAlive(head); reply.OK() {
		c.keep = c.keep && length == reply.Span.Len()
	} else if c.keep = c.keep && length >= 0 && length <= maxErrorBody; c.keep {
		_, err := c.reader.Discard(int(length))
		c.keep = err == nil
	}
	return reply, nil
}

// Upgrade shakes hands with a server that has agreed to TLS, and points r at what it returns.
type Upgrade func(r *bufio.Reader, agent string) (net.Conn, error)

// Offers reports whether the next request will propose TLS.
func (c *Conn) Offers() bool { return c.upgrade != nil }

// Encrypted reports whether the connection is under a servent's TLS.
func (c *Conn) Encrypted() bool { return secure.Covers(c.conn) }

func (c *Conn) ask(request wire.Head) (wire.Head, error) {
	upgrade := c.upgrade
	c.upgrade = nil
	c.conn.SetDeadline(time.Now().Add(Timeout))
	if _, err := c.conn.Write(request.Bytes()); err != nil {
		return wire.Head{}, plainly(err)
	}
	head, err := c.finalHead()
	switch code, _ := head.Status(); {
	case upgrade == nil:
		return head, err
	case code == http.StatusBadRequest || code == http.StatusNotImplemented:
		return head, ErrOfferRefused
	case code != http.StatusSwitchingProtocols:
		return head, err
	}
	encrypted, err := upgrade(c.reader, head.Get("Server"))
	if err != nil {
		return head, err
	}
	c.conn = encrypted
	c.conn.SetDeadline(time.Now().Add(Timeout))
	return c.finalHead()
}

// finalHead passes over interim replies, such as 103 Early Hints.
func (c *Conn) finalHead() (wire.Head, error) {
	for range maxInterim + 1 {
		head, err := wire.ReadHead(c.reader)
		if code, _ := head.Status(); err != nil || code/100 != 1 || code == http.StatusSwitchingProtocols {
			return head, plainly(err)
		}
	}
	return wire.Head{}, fmt.Errorf("sent more than %d interim (1xx) replies", maxInterim)
}

// Read reads the body of the last reply. It never goes beyond that reply's Span.
func (c *Conn) Read(p []byte) (int, error) {
	if c.body.N == 0 {
		return 0, io.EOF
	}
	n, err := c.read(p)
	if err != nil && c.body.N > 0 {
		return n, plainly(err)
	}
	return n, nil
}

func (c *Conn) read(p []byte) (int, error) {
	c.conn.SetReadDeadline(time.Now().Add(Timeout))
	return c.body.Read(p)
}

// Reusable reports whether another request may follow.
func (c *Conn) Reusable() bool { return c.keep && c.body.N == 0 }

func (r Request) head(offerTLS bool) wire.Head {
	head := wire.Head{Line: "GET " + r.Target + " HTTP/1.1"}
	head.Add("Host", r.Host)
	head.Add("User-Agent", r.Agent)
	if offerTLS {
		secure.Offer(&head)
	} else {
		head.Add("Connection", "Keep-Alive")
	}
	head.Add("X-Queue", "0.1")
	if r.Web {
		head.Add("Accept-Encoding", "identity")
	}
	head.AddStack(r.Stack)
	// The first servents know only the form that is open at the end.
	switch {
	case r.Want.Empty():
	case r.Want.End == r.Size:
		head.Add("Range", fmt.Sprintf("bytes=%d-", r.Want.Start))
	default:
		head.Add("Range", fmt.Sprintf("bytes=%d-%d", r.Want.Start, r.Want.End-1))
	}
	if !r.SHA1.IsZero() {
		head.Add("X-Gnutella-Content-URN", r.SHA1.String())
	}
	addHosts(&head, "X-Alt", r.Alts)
	addHosts(&head, "X-NAlt", r.BadAlts)
	return head
}

func addHosts(head *wire.Head, field string, hosts []netip.AddrPort) {
	items := make([]string, len(hosts))
	for i, host := range hosts {
		items[i] = host.String()
	}
	if len(items) > 0 {
		head.Add(field, strings.Join(items, ", "))
	}
}

func keepsAlive(head wire.Head) bool {
	connection := strings.ToLower(head.Get("Connection"))
	return strings.Contains(connection, "keep-alive") ||
		strings.HasPrefix(head.Line, "HTTP/1.1") && !strings.Contains(connection, "close")
}

func plainly(err error) error {
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return fmt.Errorf("silent for %v", Timeout)
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, io.ErrClosedPipe):
		return errors.New("closed the connection")
	}
	return err
}
