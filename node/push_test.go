package node_test

import (
	"bufio"
	"io"
	"net"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node/wire"
)

func TestBatchOfPushesIsAnsweredAtFullSpeed(t *testing.T) {
	overLoopback(t, func(w *world) {
		w.binary = ""
		h := w.hub("--share=" + w.folder(map[string]string{"a.txt": "a"}))
		h.awaitHashed(1)
		listener := must(net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}))
		defer listener.Close()
		listener.SetDeadline(time.Now().Add(20 * time.Second)) // unpaid, 60 dials would take two minutes
		p, target := h.old(), wire.Push{Servent: h.node.Status().Servent, Addr: listener.Addr().(*net.TCPAddr).AddrPort()}
		const batch = 60
		for range batch {
			p.send(message(newGUID(), wire.TypePush, 5, 0, target.Append(nil)))
		}
		for n := range batch {
			conn, err := listener.Accept()
			if err != nil {
				w.Fatalf("after %d dial-backs: %v", n, err)
			}
			r := bufio.NewReader(conn)
			must(wire.ReadHead(r))
			must(io.WriteString(conn, "GET /get/1/a.txt HTTP/1.0\r\n\r\n"))
			must(wire.ReadHead(r))
			equal(w, "the file", string(must(io.ReadAll(r))), "a")
			conn.Close()
		}
	})
}
