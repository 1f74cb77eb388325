package node

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/hosts"
	"github.com/filbert-p2p/filbert/node/internal/textfile"
	"github.com/filbert-p2p/filbert/node/wire"
)

const catchRate = 30 // hosts that one link may teach us in a second

// Host is an address in the host catcher.
type Host struct {
	Addr  netip.AddrPort `json:"addr"`
	Heard time.Time      `json:"heard"`
	// Worked is when it last accepted a link from us.
	Worked time.Time `json:"worked,omitzero"`
	// Failures counts the dials that have failed since.
	Failures int `json:"failures"`
}

// Hosts returns the known hosts, best first.
func (n *Node) Hosts() []Host {
	var known []Host
	for _, h := range n.hosts.All() {
		known = append(known, Host{h.Addr, h.Heard, h.Worked, h.Failures})
	}
	return known
}

// loadHosts reads the saved hosts and the operator's lists. Names are left for lookUpHosts.
func (n *Node) loadHosts() error {
	n.load(&n.storage.hosts, n.hosts.Load)
	for _, path := range n.config().HostsFile {
		listed, err := n.readHostList(path)
		if err != nil {
			return named("hosts-file", err)
		}
		for _, host := range listed {
			if addr, err := netip.ParseAddrPort(host); err == nil {
				n.hosts.Favour(addr)
			} else {
				n.hostNames = append(n.hostNames, host)
			}
		}
		// Backward, since the last heard of is tried first and kept longest.
		for i, host := range slices.Backward(listed) {
			if addr, err := netip.ParseAddrPort(host); err == nil {
				n.hosts.Heard(n.started.Add(-time.Duration(i)), addr)
			}
		}
	}
	return nil
}

func (n *Node) readHostList(path string) (listed []string, err error) {
	data, err := textfile.Read(path, maxTextBytes)
	if err != nil {
		return nil, err
	}
	parts, err := textfile.Unpack(path, data, maxTextBytes)
	if err != nil {
		return nil, err
	}
	bad := 0
	for _, part := range parts {
		found, problems := hosts.Parse(part.Text)
		for _, problem := range problems[:min(len(problems), max(hosts.MaxProblems-bad, 0))] {
			n.log.Warn().Str("file", part.Name).Err(problem).Msg("skipping a bad line")
		}
		listed, bad = append(listed, found...), bad+len(problems)
	}
	level := zerolog.InfoLevel
	if len(listed) == 0 {
		level = zerolog.WarnLevel
	}
	n.log.WithLevel(level).Str("file", path).Int("hosts", len(listed)).Int("bad_lines", bad).Msg("read a list of hosts")
	return listed, nil
}

// lookUpHosts tries the first names that fail again, since a node may start before its network.
func (n *Node) lookUpHosts(ctx context.Context) {
	for names := n.hostNames; ; names = names[:min(len(names), hosts.Favourites)] {
		names = slices.DeleteFunc(names, func(host string) bool { return n.lookUp(ctx, host) })
		if len(names) == 0 || !sleep(ctx.Done(), maxBackOff) {
			return
		}
	}
}

// lookUp reports whether it got an answer, which may be that there is no such host.
func (n *Node) lookUp(ctx context.Context, host string) bool {
	name, digits, _ := net.SplitHostPort(host)
	port, _ := strconv.Atoi(digits)
	addrs, err := net.DefaultResolver.LookupNetIP(ctx, "ip4", name)
	if err != nil && ctx.Err() == nil {
		n.log.rationed(&n.log.dials, zerolog.WarnLevel).Str("host", host).Err(err).Msg("cannot look up a listed host")
	}
	for _, ip := range addrs {
		if addr := netip.AddrPortFrom(ip.Unmap(), uint16(port)); wire.Loopback.Admits(addr) {
			n.hosts.Favour(addr)
			n.hosts.Heard(time.Now(), addr)
			n.dialler.wake()
		}
	}
	failure, failed := errors.AsType[*net.DNSError](err)
	return !failed || failure.IsNotFound
}

// catch gives a host that the neighbour named to the host catcher, within the link's ration.
func (r *reader) catch(host netip.AddrPort) {
	if r.now.Sub(r.catchSince) >= tickInterval {
		r.catchSince, r.caught = r.now, 0
	}
	// A leaf names only itself, and takes no links.
	if r.caught < catchRate && r.role != leafRole {
		r.caught++
		r.learn(host)
	}
}

func (l *link) learn(host netip.AddrPort) {
	n := l.node
	if l.scope.Admits(host) && !n.shuns(host) && host != n.ownAddr(l.local.Addr()) && n.hosts.Heard(time.Now(), host) {
		n.dialler.wake()
	}
}
