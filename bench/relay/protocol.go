package relay

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/filbert-p2p/filbert/node/wire"
)

// protocol is how the same messages are carried to and from a subject.
type protocol struct {
	gnutella, compressed bool
	tls                  bool // from the first byte
	network              byte // of its links' addresses
	greet                func(w io.Writer, r *bufio.Reader, link int) error
	// before and after stand around each query that is sent.
	before, after string
	// next returns the length of the frame that buf starts with, or 0, and the message in it, if any.
	next func(buf []byte) (int, wire.Message)
}

var (
	gnutella04   = protocol{gnutella: true, greet: greet04, next: nextMessage}
	gnutella06   = protocol{gnutella: true, greet: greet06(ultrapeerFields, false), next: nextMessage}
	gnutellaLeaf = protocol{gnutella: true, network: 100, greet: greet06(leafFields, false), next: nextMessage}
	rawBytes     = protocol{greet: awaitByte, next: nextMessage}
	nats         = protocol{greet: greetNATS, before: fmt.Sprintf("PUB q %d\r\n", querySize), after: "\r\n", next: nextNATS}

	compressedUltrapeer = protocol{gnutella: true, compressed: true, greet: greet06(ultrapeerFields, true), next: nextMessage}
	compressedLeaf      = protocol{gnutella: true, compressed: true, network: 100, greet: greet06(leafFields, true), next: nextMessage}
)

func (p protocol) withTLS(on bool) protocol {
	p.tls = on
	return p
}

func nextMessage(buf []byte) (int, wire.Message) {
	m, _ := wire.Next(buf) // a stream out of step stalls, and is reported as loss
	return len(m), m
}

func awaitByte(_ io.Writer, r *bufio.Reader, _ int) error {
	_, err := r.ReadByte()
	return err
}

func exchange(w io.Writer, r *bufio.Reader, greeting []byte) (wire.Head, error) {
	if _, err := w.Write(greeting); err != nil {
		return wire.Head{}, err
	}
	return wire.ReadHead(r)
}

func greet04(w io.Writer, r *bufio.Reader, _ int) error {
	answer, err := exchange(w, r, []byte(wire.Greeting04))
	if err == nil && !answer.IsWelcome04() {
		err = fmt.Errorf("refused with %q", answer.Line)
	}
	return err
}

const (
	ultrapeerFields = "X-Ultrapeer: True\r\nX-Degree: 32\r\nX-Ultrapeer-Query-Routing: 0.1\r\nX-Dynamic-Querying: 0.1\r\nX-Max-TTL: 4\r\n"
	leafFields      = "X-Ultrapeer: False\r\nX-Query-Routing: 0.1\r\n"
)

func greet06(fields string, compressed bool) func(io.Writer, *bufio.Reader, int) error {
	last := "GNUTELLA/0.6 200 OK\r\n"
	if compressed {
		fields, last = fields+"Accept-Encoding: deflate\r\n", last+"Content-Encoding: deflate\r\n"
	}
	return func(w io.Writer, r *bufio.Reader, _ int) error {
		answer, err := exchange(w, r, []byte("GNUTELLA CONNECT/0.6\r\nUser-Agent: filbert-bench\r\n"+fields+"\r\n"))
		if err != nil {
			return err
		}
		if code, _ := answer.Status(); code != 200 {
			return fmt.Errorf("refused with %q", answer.Line)
		}
		if compressed && answer.Get("Content-Encoding") != "deflate" {
			return errors.New("will not compress")
		}
		_, err = io.WriteString(w, last+"\r\n")
		return err
	}
}

// greetNATS subscribes without echo, which is what a hub does with a query, and to a subject of its own for hits.
func greetNATS(w io.Writer, r *bufio.Reader, link int) error {
	_, err := fmt.Fprintf(w, `CONNECT {"verbose":false,"pedantic":false,"protocol":1,"echo":false}`+"\r\nSUB q 1\r\nSUB h%d 2\r\nPING\r\n", link)
	for line := ""; err == nil && !strings.HasPrefix(line, "PONG"); {
		line, err = r.ReadString('\n')
	}
	return err
}

func nextNATS(buf []byte) (int, wire.Message) {
	start := bytes.IndexByte(buf, '\n') + 1
	end := start + querySize
	if start > len("MSG ") && buf[len("MSG ")] == 'h' {
		end = start + hitSize
	}
	switch {
	case start == 0 || buf[0] != 'M': // anything but MSG is one line
		return start, nil
	case len(buf) < end+len("\r\n"):
		return 0, nil
	default:
		return end + len("\r\n"), buf[start:end]
	}
}
