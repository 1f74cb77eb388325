package download_test

import (
	"context"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/filbert-p2p/filbert/node/internal/files/download"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
)

// remote is a loopback connection that claims another end.
type remote struct {
	net.Conn
	ip string
}

func (r remote) RemoteAddr() net.Addr { return &net.TCPAddr{IP: net.ParseIP(r.ip), Port: 80} }

func TestRedirectIntoANarrowerScopeIsNeverDialled(t *testing.T) {
	var dialled atomic.Bool
	inner := httptest.NewUnstartedServer(http.NotFoundHandler())
	inner.Config.ConnState = func(net.Conn, http.ConnState) { dialled.Store(true) }
	inner.Start()
	defer inner.Close()
	for label, host := range map[string]string{"192.0.2.1": "localhost", "10.0.0.1": "127.0.0.1", "2001:db8::1": "[::ffff:127.0.0.1]"} {
		outer := httptest.NewServer(http.RedirectHandler(strings.Replace(inner.URL, "127.0.0.1", host, 1), http.StatusFound))
		dial := func(ctx context.Context, addr string) (net.Conn, error) {
			conn, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
			return remote{conn, label}, err
		}
		link := filelink.Link{Sources: []filelink.Source{{Addr: outer.Listener.Addr().String(), Path: "/a"}}}
		_, err := download.New(link, download.Options{Dir: t.TempDir(), Network: download.Network{Dial: dial}}).Run(t.Context())
		if outer.Close(); err == nil || !strings.Contains(err.Error(), "more local") || dialled.Load() {
			t.Errorf("from %s to %s: %v; dialled: %v", label, host, err, dialled.Load())
		}
	}
}
