// Package demo runs a hub among a small network of real nodes, on loopback and in one process.
package demo

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"

	"golang.org/x/sync/errgroup"

	"github.com/filbert-p2p/filbert/node"
)

// Network is the hub and its cast.
type Network struct {
	dir     string
	members []*member // the hub first
	// Only Linux has all of 127.0.0.0/8 without being set up. Elsewhere the nodes share one address.
	ownAddresses bool
}

type member struct {
	part
	*node.Node
}

// New makes the files and has every node listen. The caller must call Run, which releases them.
func New() (*Network, error) {
	dir, err := os.MkdirTemp("", "filbert-demo-")
	if err != nil {
		return nil, fmt.Errorf("make the demo's folder: %w", err)
	}
	n := &Network{dir: dir, ownAddresses: canListen("127.0.0.2:0")}
	for _, p := range cast() {
		if err := n.add(p); err != nil {
			ended, end := context.WithCancel(context.Background())
			end()
			return nil, errors.Join(fmt.Errorf("set up the demo's %s: %w", p.name, err), n.Run(ended))
		}
	}
	return n, nil
}

func canListen(addr string) bool {
	listener, err := net.Listen("tcp", addr)
	return err == nil && listener.Close() == nil
}

func (n *Network) add(p part) error {
	ip := netip.AddrFrom4([4]byte{127, 0, 0, 1})
	if n.ownAddresses {
		ip = netip.AddrFrom4([4]byte{127, 0, 0, byte(1 + len(n.members))})
	}
	home := filepath.Join(n.dir, fmt.Sprint(1+len(n.members)))
	config := node.DefaultConfig()
	config.Listen, config.Outbound, config.AutoBan = netip.AddrPortFrom(ip, 0).String(), 0, 0
	config.DataDir, config.Share, config.UploadRate = home, []string{filepath.Join(home, "shared")}, uploadRate
	config.Browse = true
	for _, name := range p.linksTo {
		config.Connect = append(config.Connect, n.named(name).Addr().String())
	}
	if p.adjust != nil {
		p.adjust(&config)
	}
	if !n.ownAddresses {
		config.AutoBan = 0 // it would hit everyone
	}
	config.Dial = n.dialFrom(ip, config.PeerRateIn > 0)
	if err := writeFiles(config.Share[0], p.shares); err != nil {
		return err
	}
	servent, err := node.New(config)
	if err == nil {
		n.members = append(n.members, &member{p, servent})
	}
	return err
}

func (n *Network) named(name string) *member {
	return n.members[slices.IndexFunc(n.members, func(m *member) bool { return m.name == name })]
}

func (n *Network) dialFrom(ip netip.Addr, slow bool) func(context.Context, string, string) (net.Conn, error) {
	dialer := net.Dialer{LocalAddr: net.TCPAddrFromAddrPort(netip.AddrPortFrom(ip, 0))}
	if slow {
		dialer.Control = smallReceiveBuffer
	}
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		if !slices.ContainsFunc(n.members, func(m *member) bool { return m.Addr().String() == address }) {
			return nil, errors.New("the demo dials only its own nodes")
		}
		return dialer.DialContext(ctx, network, address)
	}
}

// smallReceiveBuffer keeps the kernel from soaking up what a slow reader leaves, so that it waits in the hub's queue.
func smallReceiveBuffer(_, _ string, raw syscall.RawConn) error {
	var refused error
	err := raw.Control(func(fd uintptr) { refused = setReceiveBuffer(fd, 1024) })
	return errors.Join(err, refused)
}

// Hub returns the node that the demo is about.
func (n *Network) Hub() *node.Node { return n.members[0].Node }

// Part names what a neighbour of the hub plays, or returns "" for a stranger.
func (n *Network) Part(p *node.Peer) string {
	for _, m := range n.members[1:] {
		if m.Addr() == p.Listens || n.ownAddresses && m.Addr().Addr() == p.Addr.Addr() {
			return m.name
		}
	}
	return ""
}

// Run plays until ctx ends, and then removes all that the demo has stored.
func (n *Network) Run(ctx context.Context) error {
	nodes, ctx := errgroup.WithContext(ctx)
	var habits sync.WaitGroup
	for _, m := range n.members {
		nodes.Go(func() error { return m.Run(ctx) })
		for _, habit := range m.habits {
			habits.Go(func() { habit(ctx, m.Node, n.Hub()) })
		}
	}
	habits.Wait()
	return errors.Join(nodes.Wait(), os.RemoveAll(n.dir))
}
