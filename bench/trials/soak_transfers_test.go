//go:build linux

package trials

import (
	"bufio"
	"bytes"
	"context"
	"crypto/sha1"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"slices"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/wire"
)

func (l life) anyFile() (urn string, content []byte) {
	content = l.files[l.IntN(soakFiles)]
	return wire.SHA1(sha1.Sum(content)).String(), content
}

func request(conn net.Conn, urn string) {
	fmt.Fprintf(conn, "GET /uri-res/N2R?%s HTTP/1.1\r\nHost: hub\r\nConnection: close\r\n\r\n", urn)
}

// receiveFile asks for a file on a connection to a hub, and checks it.
func (l life) receiveFile(conn net.Conn, r *bufio.Reader) {
	urn, content := l.anyFile()
	conn.SetDeadline(time.Now().Add(soakPatience))
	request(conn, urn)
	var body []byte
	reply, err := http.ReadResponse(r, nil)
	if err == nil {
		defer reply.Body.Close()
		body, err = io.ReadAll(reply.Body)
	}
	if err != nil || !bytes.Equal(body, content) {
		l.fail("got %d bytes of %d: %.80q, %v", len(body), len(content), body, err)
	}
	l.ledger.count("files", 1)
}

func fetch(l life) {
	if conn := l.connect(l.hub.Listen, 0); conn != nil {
		defer conn.Close()
		l.receiveFile(conn, bufio.NewReader(conn))
	}
}

// abandonFetch asks for a file and reads none of it.
func abandonFetch(l life) {
	if conn := l.connect(l.hub.Listen, 4096); conn != nil {
		defer conn.Close()
		urn, _ := l.anyFile()
		request(conn, urn)
		l.stay(l.upTo(2 * time.Minute))
	}
}

func fetchByPush(l life) {
	n := l.join(asLeaf, 0)
	if n == nil {
		return
	}
	defer n.leave()
	n.listen(nil)
	listener := must(net.ListenTCP("tcp", &net.TCPAddr{IP: l.addr().AsSlice()}))
	defer listener.Close()
	push := wire.Push{Servent: must(l.hub.Status(l.Context())).Servent, Addr: netip.MustParseAddrPort(listener.Addr().String())}
	n.write(newMessage(wire.TypePush, 5, push.Append(nil)))
	l.ledger.count("pushes to hubs", 1)
	_ = listener.SetDeadline(time.Now().Add(soakPatience)) // fails only when closed
	conn, err := listener.Accept()
	if err != nil {
		l.fail("no answer to a push: %v", err)
		return
	}
	defer conn.Close()
	conn.SetDeadline(time.Now().Add(soakPatience))
	r := bufio.NewReader(conn)
	if _, err := wire.ReadHead(r); err != nil {
		l.fail("no GIV: %v", err)
	}
	l.receiveFile(conn, r)
}

// downloadOnLeaf has the leaf search for a file, fetch it from all the hubs at once, and forget it.
func downloadOnLeaf(l life) {
	ctx := l.Context()
	number := l.IntN(soakFiles)
	if _, taken := l.downloading.LoadOrStore(number, true); taken {
		return
	}
	defer l.downloading.Delete(number)
	var link string
	searching, found := context.WithCancel(ctx)
	defer found()
	err := l.leaf.Search(searching, fileWord(number), soakPatience, func(r node.Result) {
		if r.Copies == soakHubs {
			link = r.GroupLink
			found()
		}
	})
	var entry node.Download
	if err == nil {
		entry, err = l.leaf.AddDownload(ctx, link)
	}
	if err != nil {
		l.fail("the leaf did not find %s on every hub: %v", fileWord(number), err)
		return
	}
	for start := time.Now(); entry.State != "finished" && time.Since(start) < soakPatience; time.Sleep(time.Second / 2) {
		all := must(l.leaf.Downloads(ctx))
		entry = all[slices.IndexFunc(all, func(d node.Download) bool { return d.ID == entry.ID })]
	}
	content, err := os.ReadFile(entry.Path)
	if err = errors.Join(err, l.leaf.CancelDownload(ctx, entry.ID), os.Remove(entry.Path)); err != nil || !bytes.Equal(content, l.files[number]) {
		l.fail("the leaf's download ended as %+v: %v", entry, err)
	}
	l.ledger.count("files", 1)
}
