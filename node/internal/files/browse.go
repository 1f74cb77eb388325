package files

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/filbert-p2p/filbert/node/internal/discovery/hosts"
	"github.com/filbert-p2p/filbert/node/internal/files/browse"
	"github.com/filbert-p2p/filbert/node/internal/files/download"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/wire"
)

// ParseHost reads HOST[:PORT], or a result's link, which also says how to reach a firewalled host.
func ParseHost(text string) (filelink.Source, error) {
	if !strings.Contains(text, "://") && !strings.Contains(text, ":?") {
		addr, err := hosts.WithPort(text)
		return filelink.Source{Addr: addr}, err
	}
	if rest, ok := strings.CutPrefix(strings.TrimSuffix(text, "/"), "http://"); ok && !strings.Contains(rest, "/") {
		return ParseHost(rest)
	}
	file, err := filelink.Parse(text)
	if err != nil {
		return filelink.Source{}, err
	}
	i := slices.IndexFunc(file.Sources, func(s filelink.Source) bool { return s.Path == "" })
	if i < 0 {
		return filelink.Source{}, errors.New("the link names no servent to browse; give HOST[:PORT], or a link that a search printed")
	}
	return file.Sources[i], nil
}

// Browse calls found with each file that the host shares. An error may follow a part of them.
func (f *Files) Browse(ctx context.Context, host filelink.Source, found func(Result)) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(f.tasks.Life(), cancel)()
	count := 0
	return f.browser.Browse(ctx, host, func(path browse.Path, hit wire.Hit) {
		// The hit's own address is not believed: a host could aim its readers at another.
		result := Result{Servent: hit.Servent, Speed: hit.Speed, Addr: link.AddrOf(path.Remote), Browsable: true, Copies: 1}
		if path.Pushed {
			result.Servent, result.Firewalled = host.Servent, true
			result.Addr, _ = netip.ParseAddrPort(host.Addr)
			result.Hub, _ = netip.ParseAddrPort(host.Hub)
		}
		trailer, _ := wire.ParseTrailer(hit.Trailer)
		result.Vendor = wire.Text(trailer.Vendor)
		for _, file := range hit.Results {
			result.Name, result.Index = file.Name, file.Index
			result.Size, result.SHA1 = file.Details()
			if fileLink, ok := result.link(); ok {
				count++
				result.Group, result.Link = count, fileLink.String()
				found(result)
			}
		}
	})
}

// reach dials a host, or has it dial us: first the likelier of the two. Failing both, it asks a gateway.
func (f *Files) reach(ctx context.Context, host filelink.Source) (conn net.Conn, pushed bool, err error) {
	var failures []error
	for _, pushed := range []bool{host.Firewalled, !host.Firewalled} {
		switch {
		case pushed && host.CanPush():
			conn, err = f.network().Push(ctx, host)
		case !pushed && host.Addr != "":
			conn, err = f.network().Dial(ctx, host.Addr)
		default:
			continue
		}
		if err == nil {
			return conn, pushed, nil
		}
		failures = append(failures, err)
	}
	if host.CanPush() {
		if conn, err = f.Carry(ctx, host); err == nil {
			return conn, true, nil
		} else if !errors.Is(err, download.ErrNoGateway) {
			failures = append(failures, fmt.Errorf("gateway: %w", err))
		}
	}
	return nil, false, errors.Join(failures...)
}
