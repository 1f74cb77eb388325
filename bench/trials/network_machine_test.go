//go:build linux

package trials

import (
	"context"
	"crypto/sha1"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"log"
	"maps"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/bench/internal/client"
	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/admin"
	"github.com/filbert-p2p/filbert/node/wire"
)

// machine is a node in a namespace of its own. It shares one file that no other has.
type machine struct {
	*process
	station
	home namespace
}

func (s station) addr() netip.AddrPort { return netip.AddrPortFrom(s.ip(), 6346) }
func (s station) word() string         { return fmt.Sprintf("station%dx", s) }
func (s station) connect() string      { return "--connect=" + s.addr().String() }

// known is the flag that makes s a known host.
func (l lan) known(s station) string {
	return "--hosts-file=" + l.write("hosts", []byte(s.addr().String()))
}

func (l lan) share(name string, content []byte) string {
	return "--share=" + filepath.Dir(l.write(name, content))
}

func (l lan) write(name string, content []byte) string {
	path := filepath.Join(l.t.TempDir(), name)
	must(0, os.WriteFile(path, content, 0o600))
	return path
}

// boot starts a machine. Its admin port is reached through its own loopback, which no fault touches.
func (l lan) boot(s station, flags ...string) *machine {
	m := &machine{station: s, home: l.plug(s)}
	flags = append(flags, "--listen="+s.addr().String(), l.share(s.word(), []byte(s.word())))
	must(0, m.home.Enter(func() error {
		m.process = serve(l.t, nil, flags...)
		return nil
	}))
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: m.Admin})
	proxy.Transport = &http.Transport{DialContext: func(_ context.Context, network, addr string) (conn net.Conn, err error) {
		err = m.home.Enter(func() (err error) {
			conn, err = net.Dial(network, addr)
			return err
		})
		return conn, err
	}}
	proxy.ErrorLog = log.New(io.Discard, "", 0) // the client is told
	server := httptest.NewServer(proxy)
	m.Client = admin.NewClient(server.URL, "")
	l.t.Cleanup(func() {
		if server.Close(); l.t.Failed() {
			l.t.Logf("the log of %v:\n%s", m.ip(), m.LastWords())
		}
	})
	return m
}

// linked counts the others that m has a link to.
func (m *machine) linked(others ...*machine) (count int) {
	peers, err := m.Peers(m.t.Context())
	m.check(err)
	for _, other := range others {
		if slices.ContainsFunc(peers, func(p node.Peer) bool { return p.Addr.Addr() == other.ip() }) {
			count++
		}
	}
	return count
}

// closed counts connections by why they ended, but for those that merely lost a race to another.
func (m *machine) closed() map[string]uint64 {
	stats, err := m.Stats(m.t.Context())
	m.check(err)
	maps.DeleteFunc(stats.Disconnects, func(reason string, count uint64) bool {
		return count == 0 || reason == "duplicate" || reason == "unasked"
	})
	return stats.Disconnects
}

// search returns the link of the first result from owner, or "" if one query brings none in time.
func (m *machine) search(owner *machine, word string, patience time.Duration) (link string) {
	ctx, cancel := context.WithTimeout(m.t.Context(), patience)
	defer cancel()
	err := m.Search(ctx, word, patience, func(r node.Result) {
		if r.Addr == owner.addr() && !r.SHA1.IsZero() {
			link = r.Link
			cancel()
		}
	})
	if ctx.Err() == nil && !errors.Is(err, node.ErrNoNeighbours) {
		m.check(err)
	}
	return link
}

func (m *machine) finds(owner *machine) bool {
	return m.search(owner, owner.word(), 2*time.Second) != ""
}

func (m *machine) check(err error) {
	if err != nil {
		m.t.Fatalf("%v: %v", m.ip(), err)
	}
}

// cargo is the content of the file that is downloaded.
func cargo(size int) []byte {
	return must(io.ReadAll(io.LimitReader(rand.NewChaCha8([32]byte{}), int64(size))))
}

// order has m download the cargo, by a link that names the owner alone.
func (m *machine) order(owner *machine) {
	var link string
	await(m.t, "the cargo to be found", time.Minute, func() bool {
		link = m.search(owner, "cargo", 5*time.Second)
		return link != ""
	})
	_, err := m.AddDownload(m.t.Context(), link)
	m.check(err)
}

func (m *machine) download() node.Download {
	all, err := m.Downloads(m.t.Context())
	m.check(err)
	return all[0]
}

// received reports whether the download is over, and fails the test if the file is wrong.
func (m *machine) received(content []byte) bool {
	d := m.download()
	if d.Path != "" && sha1.Sum(must(os.ReadFile(d.Path))) != sha1.Sum(content) {
		m.t.Fatalf("%s has the wrong SHA-1", d.Path)
	}
	return d.State == "finished"
}

// flood sends a hub 150 queries a second over its loopback. Each compresses to about 100 bytes.
func (m *machine) flood() {
	ctx := m.t.Context()
	var link *client.Link
	m.check(m.home.Enter(func() (err error) {
		link, err = client.Dial(ctx, net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}}, m.addr())
		return err
	}))
	var tasks sync.WaitGroup
	m.t.Cleanup(tasks.Wait)
	tasks.Go(func() { _, _ = io.Copy(io.Discard, link) }) // a failure shows in Send
	tasks.Go(func() {
		random, text := rand.NewChaCha8([32]byte{byte(m.station)}), make([]byte, 75)
		for range time.Tick(100 * time.Millisecond) {
			for range 15 {
				must(random.Read(text))
				query := wire.Query{Text: wire.Text(hex.EncodeToString(text))}
				if err := link.Send(wire.Header{GUID: wire.NewGUID(), Type: wire.TypeQuery, TTL: 4}, query.Append(nil)); err != nil {
					if ctx.Err() == nil {
						m.t.Errorf("the flood ended: %v", err)
					}
					return
				}
			}
		}
	})
}
