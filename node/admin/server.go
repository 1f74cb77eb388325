// Package admin is the operator's side of a node: metrics, a JSON API and a dashboard over HTTP,
// and a client for the API.
package admin

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/pprof"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node"
)

// DefaultAddr is where the commands look for the running node.
const DefaultAddr = "127.0.0.1:9346"

// ErrAddrInUse is returned by [Listen] when the port is taken.
var ErrAddrInUse = errors.New("address in use")

const maxConnections = 256

// Windows has a number of its own for EADDRINUSE.
const windowsAddrInUse = syscall.Errno(10048)

// Config sets up the admin port. Its tags declare the settings, as those of [node.Config] do.
type Config struct {
	Addr        string   `name:"admin" group:"Admin port" default:"127.0.0.1:9346" placeholder:"ADDR" help:"The port of the dashboard, the API and /metrics, by which the other commands find this node; empty for none."`
	Token       string   `name:"admin-token" group:"Admin port" placeholder:"SECRET" help:"A password for the admin port, needed if other machines can reach that. Best set in the file or the environment."`
	Hosts       []string `name:"admin-host" group:"Admin port" placeholder:"NAME[:PORT]" help:"A further host name by which the admin port is reached, with the port of a proxy that has no TLS. Repeatable."`
	OpenMetrics bool     `group:"Admin port" help:"Serve /metrics and /healthz without the token."`
	Pprof       bool     `group:"Admin port" help:"Serve Go's profiles under /debug/pprof/."`

	// Log takes the HTTP server's own errors. The zero value discards them.
	Log zerolog.Logger `kong:"-"`
	// Demo, if set, has the dashboard say that this is a demo, and names the part that a neighbour plays in it.
	Demo func(*node.Peer) string `kong:"-"`
	// Reload, if set, reads the node's settings again for a caller. After an error nothing may have changed.
	Reload func() (Reloaded, error) `kong:"-"`
}

// Validate finds what is wrong with the address, as far as that is known without opening the port.
func (c *Config) Validate() error {
	if c.Addr == "" {
		return nil
	}
	host, port, err := net.SplitHostPort(c.Addr)
	if err == nil {
		_, err = net.LookupPort("tcp", port)
	}
	if err != nil {
		return fmt.Errorf("--admin: %w; write HOST:PORT, as in %s", err, DefaultAddr)
	}
	if ip, err := netip.ParseAddr(host); host == "" || err == nil && !ip.IsLoopback() {
		return c.checkToken()
	}
	return nil
}

// checkToken is for a port that is not on loopback.
func (c *Config) checkToken() error {
	if c.Token != "" {
		return nil
	}
	return fmt.Errorf("%w: --admin %s can be reached from other machines; set --admin-token, or use %s", node.ErrInvalid, c.Addr, DefaultAddr)
}

// Server serves one node's admin port.
type Server struct {
	config   Config
	listener net.Listener
	addr     netip.AddrPort
	names    []string // that a request's Host may be
}

// Listen opens the port. Nothing is served until Run.
func Listen(config Config) (*Server, error) {
	listener, err := net.Listen("tcp", config.Addr)
	if errors.Is(err, syscall.EADDRINUSE) || errors.Is(err, windowsAddrInUse) {
		return nil, fmt.Errorf("listen on %s: %w; pick another with --admin, which is the port of the dashboard and the commands", config.Addr, ErrAddrInUse)
	} else if err != nil {
		return nil, fmt.Errorf("%w; pick another address with --admin", err)
	}
	name, _, _ := net.SplitHostPort(config.Addr)
	addr, _ := netip.ParseAddrPort(listener.Addr().String())
	s := &Server{config: config, listener: listener, addr: addr, names: append([]string{"localhost", name}, config.Hosts...)}
	if err := config.checkToken(); err != nil && !s.addr.Addr().IsLoopback() {
		listener.Close()
		return nil, err
	}
	return s, nil
}

// Addr returns where the server listens.
func (s *Server) Addr() netip.AddrPort { return s.addr }

// Close releases a server that will not be run.
func (s *Server) Close() error { return s.listener.Close() }

// Run serves n until ctx ends.
func (s *Server) Run(ctx context.Context, n *node.Node) error {
	var recorder sync.WaitGroup
	defer recorder.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	a := api{node: n, history: new(history), hasToken: s.config.Token != "", demo: s.config.Demo, reloader: s.config.Reload}
	recorder.Go(func() { a.history.record(ctx, n.Stats) })
	server := &http.Server{
		Handler:      s.guard(s.routes(a), n.IsAdminKey),
		ReadTimeout:  10 * time.Second,
		WriteTimeout: maxSearchTime + 10*time.Second,
		ConnState:    limitConnections(),
		ErrorLog:     errorLog(s.config.Log),
		IdleTimeout:  2 * time.Minute,
		BaseContext:  func(net.Listener) context.Context { return ctx },
	}
	defer context.AfterFunc(ctx, func() { server.Close() })()
	if err := server.Serve(s.listener); !errors.Is(err, http.ErrServerClosed) {
		return fmt.Errorf("admin port: %w", err)
	}
	return nil
}

// limitConnections keeps callers, who need no token to connect, from taking the node's descriptors.
func limitConnections() func(net.Conn, http.ConnState) {
	var open atomic.Int32
	return func(conn net.Conn, state http.ConnState) {
		switch state {
		case http.StateNew:
			if open.Add(1) > maxConnections {
				conn.Close()
			}
		case http.StateClosed, http.StateHijacked:
			open.Add(-1)
		}
	}
}

func (s *Server) routes(a api) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /metrics", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
		writeMetrics(w, a.node.Stats())
	})
	mux.Handle("/api/", a.mux())
	mux.HandleFunc("/{file...}", serveDashboard)
	if s.config.Pprof {
		mux.HandleFunc("/debug/pprof/", pprof.Index)
		mux.HandleFunc("/debug/pprof/profile", pprof.Profile)
		mux.HandleFunc("/debug/pprof/trace", pprof.Trace)
	}
	return mux
}

// mux gives an unknown route or method the shape of any other error.
func (a api) mux() http.Handler {
	mux, methods := http.NewServeMux(), map[string][]string{}
	for route, handler := range a.routes() {
		method, path, _ := strings.Cut(route, " ")
		mux.Handle(method+" /api/v1/"+path, handler)
		methods[path] = append(methods[path], method)
	}
	for path, allowed := range methods {
		mux.HandleFunc("/api/v1/"+path, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Allow", strings.Join(allowed, ", "))
			writeError(w, &Error{http.StatusMethodNotAllowed, r.Method + " is not allowed here"})
		})
	}
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		writeError(w, &Error{http.StatusNotFound, fmt.Sprintf("there is no route %q", r.URL.Path)})
	})
	return mux
}
