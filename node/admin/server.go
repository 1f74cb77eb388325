// Package admin is the operator's side of a node: metrics and a JSON API over HTTP, and a client for it.
package admin

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"syscall"
	"time"

	"github.com/filbert-p2p/filbert/node"
)

// DefaultAddr is where the commands look for the running node.
const DefaultAddr = "127.0.0.1:9346"

// Config sets up the admin port. Its tags declare the settings, as those of [node.Config] do.
type Config struct {
	Addr string `name:"admin" group:"Admin port" default:"${default_admin}" placeholder:"ADDR" help:"Where to serve metrics and the API; empty for nowhere."`
}

// Server serves one node's admin port.
type Server struct {
	listener net.Listener
}

// Listen opens the port. Nothing is served until Run.
func Listen(config Config) (*Server, error) {
	listener, err := net.Listen("tcp", config.Addr)
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf("listen on %s: address in use; pick another with --admin", config.Addr)
	} else if err != nil {
		return nil, fmt.Errorf("%w; pick another address with --admin", err)
	}
	return &Server{listener: listener}, nil
}

// Addr returns where the server listens.
func (s *Server) Addr() string { return s.listener.Addr().String() }

// Close releases a server that will not be run.
func (s *Server) Close() error { return s.listener.Close() }

// Run serves n until ctx ends.
func (s *Server) Run(ctx context.Context, n *node.Node) error {
	server := &http.Server{
		Handler:           routes(n),
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       2 * time.Minute,
		BaseContext:       func(net.Listener) context.Context { return ctx },
	}
	defer context.AfterFunc(ctx, func() { server.Close() })()
	if err := server.Serve(s.listener); !errors.Is(err, http.ErrServerClosed) {
		return fmt.Errorf("admin port: %w", err)
	}
	return nil
}

func routes(n *node.Node) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /metrics", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
		writeMetrics(w, n.Stats())
	})
	mux.Handle("GET /api/v1/peers", endpoint(func(r *http.Request) (Page[node.Peer], error) { return pageOf(r, n.Peers()) }))
	mux.Handle("GET /api/v1/stats", endpoint(func(*http.Request) (node.Stats, error) { return n.Stats(), nil }))
	return mux
}
