package node

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/filbert-p2p/filbert/node/internal/discovery"
	"github.com/filbert-p2p/filbert/node/internal/discovery/hosts"
	"github.com/filbert-p2p/filbert/node/internal/mesh"
	"github.com/filbert-p2p/filbert/node/internal/mesh/access"
	"github.com/filbert-p2p/filbert/node/internal/tags"
)

// Validate names every setting that is out of range, with what is allowed.
func (c *Config) Validate() error {
	tagged := *c
	tagged.TLS, tagged.SpamFilter = cmp.Or(c.TLS, TLSAuto), cmp.Or(c.SpamFilter, SpamMarkOnly) // a Config need not name them
	errs := tags.Check(&tagged)
	if c.Listener == nil {
		errs = append(errs, named("listen", mesh.CheckListen(c.Listen)))
	}
	for _, host := range c.Connect {
		_, err := hosts.WithPort(host)
		errs = append(errs, named("connect", err))
	}
	for _, cache := range c.Bootstrap {
		errs = append(errs, named("bootstrap", discovery.CheckCache(cache, !c.NoUDP)))
	}
	if c.DHT && !c.NoDHT && c.NoUDP {
		errs = append(errs, errors.New("--dht needs UDP; leave out --no-udp"))
	}
	if c.HostCache && c.Firewalled {
		errs = append(errs, errors.New("--host-cache: no one can ask a node that is --firewalled; leave out one of the two"))
	}
	if c.Private || c.Join != "" {
		errs = append(errs, c.checkPrivate())
	}
	if c.Gateway && !c.NoGateway && !c.isHub() {
		errs = append(errs, errors.New("--gateway needs a hub that can be dialled; leave out --role leaf and --firewalled"))
	}
	_, _, err := mesh.ParseAdvertised(c.Advertise)
	return errors.Join(append(errs,
		named("advertise", err), checkRanges("may-be-silent", c.MayBeSilent), checkRanges("allow", c.Allow), checkRanges("trust", c.Trust))...)
}

func (c *Config) checkPrivate() error {
	if c.HitCache > 0 {
		return errors.New("in a private network each result is signed for one search, and cannot answer another; leave out --hit-cache")
	}
	var open []string
	for flag, set := range map[string]bool{
		"--public": c.Public, "--bootstrap": len(c.Bootstrap) > 0, "--host-cache": c.HostCache, "--dht": c.DHT && !c.NoDHT, "--tls off": c.TLS == TLSOff, "--protocol 0.4": c.Protocol == "0.4",
	} {
		if set {
			open = append(open, flag)
		}
	}
	if slices.Sort(open); len(open) > 0 {
		return fmt.Errorf("a private network sends nothing in the clear, so leave out %s; an open node needs a --data-dir of its own", strings.Join(open, " and "))
	}
	return nil
}

func checkRanges(flag string, texts []string) error {
	_, err := access.ParseRanges(texts)
	return named(flag, err)
}

func named(flag string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("--%s: %w", flag, err)
}
