package portmap

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	// label names our mappings in the router's list, and tells them from those that its owner made.
	label    = "Filbert"
	maxPorts = 16
	lowPorts = 1024
)

// The error codes of WANIPConnection that we act on.
const (
	invalidArgs       = 402
	actionFailed      = 501
	noSuchEntry       = 714
	conflict          = 718
	onlyPermanent     = 725
	conflictWithOther = 729
)

var errTaken = errors.New("the port is taken")

// upnp asks an Internet Gateway Device of version 1 or 2, with the actions that both have.
type upnp struct {
	request
	service   *service // nil until one is found
	held      grant
	asked     uint16 // the outside port on which the router may hold a mapping of ours, or 0
	permanent bool   // the router takes no other lease
}

func (*upnp) name() string { return "UPnP" }

func (u *upnp) keep(ctx context.Context, now time.Time) (grant, error) {
	outside, err := u.connect(ctx)
	if err != nil {
		return grant{}, err
	}
	for _, port := range u.ports() {
		granted, err := u.claim(ctx, now, netip.AddrPortFrom(outside, port))
		if err == nil {
			u.held = granted
		}
		if !errors.Is(err, errTaken) {
			return granted, err
		}
		if port == u.asked {
			u.asked = 0
		}
	}
	return grant{}, errAllTaken
}

// connect returns the outside address. It searches again if need be, since a router that has rebooted may listen on another port.
func (u *upnp) connect(ctx context.Context) (outside netip.Addr, err error) {
	if u.service != nil {
		if outside, err = u.service.outsideAddr(ctx); err == nil || ctx.Err() != nil {
			return outside, err
		}
	}
	err = u.search(ctx, func(location *url.URL) error {
		services, err := u.describe(ctx, location)
		// A router lists the kinds of connection that it does not use, too.
		for _, s := range services {
			if outside, err = s.outsideAddr(ctx); err == nil {
				u.service = &s
				break
			}
		}
		return err
	})
	return outside, err
}

// ports are the same in every run, so that a node finds the mapping that a crash left behind.
func (u *upnp) ports() []uint16 {
	ports := []uint16{cmp.Or(u.asked, u.held.outside.Port(), u.firstPort)}
	for port := u.firstPort; len(ports) < maxPorts; port = max(port+1, lowPorts) {
		if !slices.Contains(ports, port) {
			ports = append(ports, port)
		}
	}
	return ports
}

// claim looks before it adds, since some routers let a new mapping replace another host's.
func (u *upnp) claim(ctx context.Context, now time.Time, outside netip.AddrPort) (grant, error) {
	port := outside.Port()
	found, err := u.lookUp(ctx, port)
	switch {
	case err != nil:
		return grant{}, err
	case found.owner == another:
		return grant{}, errTaken
	case found.owner == operator:
		u.asked = 0
		return grant{outside: outside}, nil
	case found.owner == us && port == u.held.outside.Port() && (u.held.renewAt.IsZero() || now.Before(u.held.renewAt)):
		return grant{outside, u.held.renewAt, u.held.expires}, nil
	}
	err = u.add(ctx, port)
	if errors.Is(err, errTaken) && found.owner == us { // some routers renew nothing
		if err = u.delete(ctx, port); err == nil {
			err = u.add(ctx, port)
		}
	}
	if err != nil || u.permanent {
		return grant{outside: outside}, err
	}
	// The router may have shortened the lease, and says so only when asked.
	if found, _ = u.lookUp(ctx, port); found.left > 0 {
		return leased(outside, now, min(found.left, lease)), nil
	}
	return leased(outside, now, lease), nil
}

func (u *upnp) remove(ctx context.Context) error {
	if u.asked == 0 {
		return nil
	}
	// The router may have rebooted since the last look, and given the port to another host.
	found, err := u.lookUp(ctx, u.asked)
	if err == nil && found.owner == unknown {
		if err = u.add(ctx, u.asked); err == nil {
			found.owner = us
		}
	}
	if found.owner == us {
		return u.delete(ctx, u.asked)
	} else if errors.Is(err, errTaken) {
		return nil
	}
	return err
}

// owner is who has an outside port.
type owner int

const (
	unknown owner = iota // the router will not say
	nobody
	us
	operator // it leads to us, but we did not make it: it is used, and left as it is
	another
)

type entry struct {
	owner owner
	left  time.Duration // of its lease; 0 if it is permanent
}

type entryKey struct{ NewRemoteHost, NewExternalPort, NewProtocol string }

func (u *upnp) key(port uint16) entryKey {
	return entryKey{"", strconv.Itoa(int(port)), u.protocol.upper()}
}

func (u *upnp) lookUp(ctx context.Context, port uint16) (entry, error) {
	type listed struct {
		NewInternalPort, NewInternalClient, NewEnabled, NewPortMappingDescription, NewLeaseDuration string
	}
	e, err := perform[listed](ctx, *u.service, "GetSpecificPortMappingEntry", u.key(port))
	target := strings.TrimSpace(e.NewInternalClient) + ":" + strings.TrimSpace(e.NewInternalPort)
	switch code := codeOf(err); {
	case code == noSuchEntry, err == nil && target == ":":
		return entry{owner: nobody}, nil
	case code != 0:
		return entry{owner: unknown}, nil
	case err != nil:
		return entry{}, err
	case target != u.inside.String(), slices.Contains([]string{"0", "false", "no"}, strings.TrimSpace(e.NewEnabled)):
		return entry{owner: another}, nil
	case port != u.asked && !strings.Contains(e.NewPortMappingDescription, label): // some routers do not keep the label
		return entry{owner: operator}, nil
	}
	seconds, _ := strconv.ParseUint(strings.TrimSpace(e.NewLeaseDuration), 10, 32)
	return entry{us, time.Duration(seconds) * time.Second}, nil
}

func (u *upnp) add(ctx context.Context, port uint16) error {
	before := u.asked
	u.asked = port // the request may arrive though its answer does not
	err := u.addFor(ctx, port, u.permanent)
	// Not every router that takes only permanent leases knows the code for that.
	if code := codeOf(err); !u.permanent && (code == onlyPermanent || code == invalidArgs || code == actionFailed) {
		err = u.addFor(ctx, port, true)
		u.permanent = err == nil
	}
	code := codeOf(err)
	if code != 0 {
		u.asked = before
	}
	if code == conflict || code == conflictWithOther {
		return errTaken
	}
	return err
}

func (u *upnp) addFor(ctx context.Context, port uint16, ever bool) error {
	key, seconds := u.key(port), strconv.Itoa(int(lease.Seconds()))
	if ever {
		seconds = "0"
	}
	_, err := perform[struct{}](ctx, *u.service, "AddPortMapping", struct {
		NewRemoteHost, NewExternalPort, NewProtocol, NewInternalPort, NewInternalClient, NewEnabled, NewPortMappingDescription, NewLeaseDuration string
	}{key.NewRemoteHost, key.NewExternalPort, key.NewProtocol, strconv.Itoa(int(u.inside.Port())), u.inside.Addr().String(), "1", label, seconds})
	return err
}

func (u *upnp) delete(ctx context.Context, port uint16) error {
	_, err := perform[struct{}](ctx, *u.service, "DeletePortMapping", u.key(port))
	return err
}

func (s service) outsideAddr(ctx context.Context) (netip.Addr, error) {
	answer, err := perform[struct{ NewExternalIPAddress string }](ctx, s, "GetExternalIPAddress", struct{}{})
	outside, _ := netip.ParseAddr(strings.TrimSpace(answer.NewExternalIPAddress))
	if codeOf(err) == actionFailed || err == nil && !canBeOutside(outside) {
		err = errNoOutside
	}
	return outside, err
}
