package node

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/alecthomas/kong"

	"github.com/filbert-p2p/filbert/node/internal/discovery"
	"github.com/filbert-p2p/filbert/node/internal/discovery/hosts"
	"github.com/filbert-p2p/filbert/node/internal/mesh/access"
)

// Validate names every setting that is out of range, with what is allowed.
func (c *Config) Validate() error {
	var errs []error
	for field, value := range reflect.ValueOf(c).Elem().Fields() {
		if field.Name == "TLS" && c.TLS == "" {
			continue // a Config that does not name it has TLSAuto
		}
		if err := checkTags(field.Tag, value); err != nil {
			errs = append(errs, named(flagsOf(c)[field.Index[0]].Name, err)) // the flags come first in Config
		}
	}
	if c.Listener == nil {
		errs = append(errs, named("listen", checkListenAddr(c.Listen)))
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
	_, _, err := parseAdvertised(c.Advertise)
	return errors.Join(append(errs,
		named("advertise", err), checkRanges("may-be-silent", c.MayBeSilent), checkRanges("allow", c.Allow), checkRanges("trust", c.Trust))...)
}

func (c *Config) checkPrivate() error {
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

func flagsOf(c *Config) []*kong.Flag { return kong.Must(c, kong.NoDefaultHelp()).Model.Flags }

// Below this a link cannot carry even its liveness pings beside a query now and then.
const minByteRate = 100

func checkTags(tags reflect.StructTag, value reflect.Value) error {
	if first, second, ok := strings.Cut(tags.Get("placeholder"), "|"); ok && value.String() != first && value.String() != second {
		return fmt.Errorf("%q is unknown; allowed are %s and %s", value, first, second)
	}
	if _, ok := tags.Lookup("rate"); ok && value.Int() != 0 && value.Int() < minByteRate {
		return fmt.Errorf("%d is out of range; allowed are 0, and %d bytes a second or more", value.Int(), minByteRate)
	}
	if from, to, ok := strings.Cut(tags.Get("range"), ".."); ok {
		if least, most := bound(value.Type(), from), bound(value.Type(), to); value.Int() < least.Int() || value.Int() > most.Int() {
			return fmt.Errorf("%v is out of range; allowed are %v to %v", value, least, most)
		}
	}
	return nil
}

// bound reads one end of a range.
func bound(kind reflect.Type, text string) reflect.Value {
	number, err := strconv.ParseInt(text, 10, 64)
	switch kind {
	case reflect.TypeFor[time.Duration]():
		*(*time.Duration)(&number), err = time.ParseDuration(text)
	case reflect.TypeFor[Size]():
		err = (*Size)(&number).UnmarshalText([]byte(text))
	}
	if err != nil {
		panic(err) // the tag is wrong
	}
	return reflect.ValueOf(number).Convert(kind)
}
