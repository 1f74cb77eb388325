package discovery

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/discovery/hosts"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

// ReadLists reads the operator's lists of hosts, before Run. Names are left for that to look up.
func (d *Discovery) ReadLists(now time.Time, paths []string) error {
	for _, path := range paths {
		listed, err := d.readHostList(path)
		if err != nil {
			return err
		}
		for _, host := range listed {
			if addr, err := netip.ParseAddrPort(host); err == nil {
				d.config.Hosts.Favour(addr)
			} else {
				d.hostNames = append(d.hostNames, host)
			}
		}
		// Backward, since the last heard of is tried first and kept longest.
		for i, host := range slices.Backward(listed) {
			if addr, err := netip.ParseAddrPort(host); err == nil {
				d.config.Hosts.Heard(now.Add(-time.Duration(i)), addr)
			}
		}
	}
	return nil
}

func (d *Discovery) readHostList(path string) ([]string, error) {
	list, err := hosts.ReadList(path)
	if err != nil {
		return nil, err
	}
	for _, problem := range list.Problems {
		d.config.Log.Warn().Str("file", problem.File).Err(problem.Err).Msg("skipping a bad line")
	}
	level := zerolog.InfoLevel
	if len(list.Hosts) == 0 {
		level = zerolog.WarnLevel
	}
	d.config.Log.WithLevel(level).Str("file", path).Int("hosts", len(list.Hosts)).Int("bad_lines", list.BadLines).Msg("read a list of hosts")
	return list.Hosts, nil
}

// lookUpHosts tries the first names that fail again, since a node may start before its network.
func (d *Discovery) lookUpHosts(ctx context.Context) {
	for names := d.hostNames; ; names = names[:min(len(names), hosts.Favourites)] {
		names = slices.DeleteFunc(names, func(host string) bool { return d.lookUp(ctx, host) })
		if len(names) == 0 || !task.Sleep(ctx.Done(), time.Minute) {
			return
		}
	}
}

// lookUp reports whether it got an answer, which may be that there is no such host.
func (d *Discovery) lookUp(ctx context.Context, host string) bool {
	name, digits, _ := net.SplitHostPort(host)
	port, _ := strconv.Atoi(digits)
	addrs, err := net.DefaultResolver.LookupNetIP(ctx, "ip", name)
	if err != nil && ctx.Err() == nil {
		d.lookUpLog.Warn().Str("host", host).Err(err).Msg("cannot look up a listed host")
	}
	for _, ip := range addrs {
		if addr := netip.AddrPortFrom(ip.Unmap(), uint16(port)); wire.Loopback.Admits(addr) {
			d.config.Hosts.Favour(addr)
			d.config.Hosts.Heard(time.Now(), addr)
			d.config.Dialler.WakeDialler()
		}
	}
	failure, failed := errors.AsType[*net.DNSError](err)
	return !failed || failure.IsNotFound
}
