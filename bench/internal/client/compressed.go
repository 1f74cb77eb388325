package client

import (
	"bufio"
	"compress/zlib"
	"context"
	"fmt"
	"io"
	"net"
	"net/netip"

	"github.com/filbert-p2p/filbert/node/wire"
)

// DialInflating makes a 0.6 link on which the node compresses, and we do not. Read it through [Inflate].
func DialInflating(ctx context.Context, dialer net.Dialer, addr netip.AddrPort) (*Link, error) {
	return dial(ctx, dialer, addr, func(conn net.Conn) error {
		if _, err := io.WriteString(conn, "GNUTELLA CONNECT/0.6\r\nAccept-Encoding: deflate\r\n\r\n"); err != nil {
			return err
		}
		answer, err := wire.ReadHead(bufio.NewReader(conn)) // nothing follows it until we have answered
		if err != nil {
			return err
		}
		if answer.Get("Content-Encoding") != "deflate" {
			return fmt.Errorf("answered %q, and will not compress", answer.Line)
		}
		_, err = io.WriteString(conn, "GNUTELLA/0.6 200 OK\r\n\r\n")
		return err
	})
}

// Inflate waits for the start of the stream. If that fails, what it returns is empty.
func Inflate(r io.Reader) io.Reader {
	if stream, err := zlib.NewReader(r); err == nil {
		return stream
	}
	return io.MultiReader()
}
