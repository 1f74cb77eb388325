package portmap

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"time"

	natpmp "github.com/jackpal/go-nat-pmp"
)

// natPMP asks as RFC 6886 says. The router itself picks another port if ours is taken.
type natPMP struct {
	request
	port  uint16 // the outside port that we were last given
	asked bool   // whether the router may hold a mapping of ours
}

func (*natPMP) name() string { return "NAT-PMP" }

// keep asks afresh each time, which renews a mapping and restores a lost one alike. The router's
// uptime, which the RFC offers for this, does not show a mapping that was lost without a reboot.
func (p *natPMP) keep(ctx context.Context, now time.Time) (grant, error) {
	if p.inside.Addr() != p.Local {
		return grant{}, fmt.Errorf("it would forward to %v, which is not the address of --listen", p.Local)
	}
	address, err := askPMP(ctx, p.request, (*natpmp.Client).GetExternalAddress)
	if err != nil {
		return grant{}, err
	}
	outside := netip.AddrFrom4(address.ExternalIPAddress)
	if !canBeOutside(outside) {
		return grant{}, errNoOutside
	}
	heldBefore := p.asked
	p.asked = true
	mapping, err := p.askFor(ctx, cmp.Or(p.port, p.firstPort), lease)
	if err != nil {
		p.asked = heldBefore || errors.Is(err, errSilent)
		return grant{}, err
	}
	if mapping.InternalPort != p.inside.Port() || mapping.MappedExternalPort == 0 || mapping.PortMappingLifetimeInSeconds == 0 {
		return grant{}, errors.New("the router's answer is no mapping of our port")
	}
	p.port = mapping.MappedExternalPort
	return leased(netip.AddrPortFrom(outside, p.port), now, min(time.Duration(mapping.PortMappingLifetimeInSeconds)*time.Second, lease)), nil
}

func (p *natPMP) remove(ctx context.Context) (err error) {
	if p.asked {
		_, err = p.askFor(ctx, 0, 0)
	}
	return err
}

func (p *natPMP) askFor(ctx context.Context, port uint16, term time.Duration) (*natpmp.AddPortMappingResult, error) {
	return askPMP(ctx, p.request, func(c *natpmp.Client) (*natpmp.AddPortMappingResult, error) {
		return c.AddPortMapping(string(p.protocol), int(p.inside.Port()), int(port), int(term.Seconds()))
	})
}

// askPMP makes several short calls, since the library's cannot be cancelled.
func askPMP[T any](ctx context.Context, r request, call func(*natpmp.Client) (*T, error)) (*T, error) {
	for try := 0; try < tries && ctx.Err() == nil; try++ {
		wait := r.patience
		if deadline, ok := ctx.Deadline(); ok {
			wait = min(wait, max(time.Until(deadline), time.Millisecond))
		}
		answer, err := call(natpmp.NewClientWithTimeout(r.Gateway.AsSlice(), wait))
		if err == nil {
			return answer, nil
		}
		if _, closed := errors.AsType[net.Error](err); closed {
			break
		}
		if !strings.HasPrefix(err.Error(), "Timed out") {
			return nil, pmpRefusal(err)
		}
	}
	return nil, errSilent
}

// pmpRefusal reads the result code, which the library gives only as text.
func pmpRefusal(err error) error {
	switch strings.TrimPrefix(err.Error(), "Non-zero result code ") {
	case "2":
		return errors.New("the router does not allow it")
	case "3":
		return errNoOutside
	case "4":
		return errAllTaken
	}
	return fmt.Errorf("the router's answer is of no use (%w)", err)
}
