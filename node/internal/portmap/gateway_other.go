//go:build !linux && !darwin && !windows

package portmap

import (
	"errors"
	"net/netip"
)

func defaultRoute() (netip.Addr, error) { return netip.Addr{}, errors.ErrUnsupported }
