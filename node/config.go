package node

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/alecthomas/kong"
	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/hosts"
	"github.com/filbert-p2p/filbert/pongcache"
	"github.com/filbert-p2p/filbert/ratelimit"
)

// The ping schemes.
const (
	PingCached    = "cached"
	PingBroadcast = "broadcast"
)

// Config is all that a node can be told. Start from [DefaultConfig].
//
// Each field's tags declare it, once, as a flag, an environment variable and a key in the settings
// file; errors name it by its flag.
type Config struct {
	Listen        string   `group:"Links" default:":6346" placeholder:"ADDR" help:"Where to listen for Gnutella links and file transfers."`
	Advertise     string   `group:"Links" placeholder:"IP[:PORT]" help:"Our address as others must dial it, if not the socket's."`
	Connect       []string `group:"Links" placeholder:"HOST[:PORT]" help:"A host to stay linked to; dialled again with back-off. Repeatable."`
	Outbound      int      `group:"Links" default:"4" placeholder:"N" help:"Further links to keep up from known hosts; 0 dials --connect only."`
	MaxPeers      int      `group:"Links" default:"512" placeholder:"N" help:"Most neighbours at once."`
	MaxPerAddress int      `group:"Links" default:"4" placeholder:"N" help:"Most neighbours from one IP address; loopback is exempt."`
	MaxHandshakes int      `group:"Links" default:"1024" placeholder:"N" help:"Most incoming connections that have not finished their handshake."`
	NeverSilent   []string `group:"Links" placeholder:"RANGE" help:"An address or CIDR range that is not dropped for silence. Repeatable."`

	PingScheme   string        `group:"Pings" default:"cached" placeholder:"cached|broadcast" help:"Cache pongs, or flood pings as the first servents did."`
	PingInterval time.Duration `group:"Pings" default:"0s" placeholder:"TIME" help:"Also ping for hosts this often; 0 pings only when hosts are needed."`
	PingPeriod   time.Duration `group:"Pings" default:"3s" placeholder:"TIME" help:"T: how long a pong is cached, and the least time between pings."`
	PingPongs    int           `group:"Pings" default:"10" placeholder:"N" help:"N: most pongs in answer to a ping."`
	PingTTL      int           `group:"Pings" default:"5" placeholder:"N" name:"ping-ttl" help:"M: the TTL of our pings, and the hops after which a pong is not cached."`

	QueryRate       int  `group:"Flow control" default:"200" placeholder:"N" help:"Queries a second accepted per link; 0 lifts the limit."`
	PeerRate        Size `group:"Flow control" default:"0" placeholder:"BYTES" help:"Bytes a second sent per link (20000, 64KiB); 0 lifts the limit."`
	PeerRateIn      Size `group:"Flow control" default:"0" placeholder:"BYTES" help:"Bytes a second read per link; 0 lifts the limit."`
	TotalRate       Size `group:"Flow control" default:"0" placeholder:"BYTES" help:"Bytes a second sent by the whole node; 0 lifts the limit."`
	QueueBytes      Size `group:"Flow control" default:"512KiB" placeholder:"BYTES" help:"A link's send queue."`
	TotalQueueBytes Size `group:"Flow control" default:"256MiB" placeholder:"BYTES" help:"All send queues together."`

	// Log takes the node's log. The zero value discards it.
	Log zerolog.Logger `kong:"-"`
	// Listener, if set, is used instead of Listen, and closed by the node.
	Listener net.Listener `kong:"-"`
	// Dial, if set, opens all outgoing connections.
	Dial func(ctx context.Context, network, address string) (net.Conn, error) `kong:"-"`
}

// DefaultConfig returns the settings that `filbert serve` starts from.
func DefaultConfig() Config {
	config := Config{Log: zerolog.Nop()}
	if err := kong.ApplyDefaults(&config); err != nil {
		panic(err) // the tags above are wrong
	}
	return config
}

// Validate names every setting that is out of range, with what is allowed.
func (c *Config) Validate() error {
	errs := []error{
		within("outbound", c.Outbound, 0, 1000),
		within("max-peers", c.MaxPeers, 1, 1_000_000),
		within("max-per-address", c.MaxPerAddress, 1, 1_000_000),
		within("max-handshakes", c.MaxHandshakes, 1, 1_000_000),
		oneOf("ping-scheme", c.PingScheme, PingCached, PingBroadcast),
		within("ping-interval", c.PingInterval, 0, 24*time.Hour),
		within("ping-period", c.PingPeriod, 100*time.Millisecond, time.Minute),
		within("ping-pongs", c.PingPongs, 1, 100),
		within("ping-ttl", c.PingTTL, 3, maxReach), // 1 and 2 mean liveness and crawler
		within("query-rate", c.QueryRate, 0, 1_000_000_000),
		rateOrNone("peer-rate", c.PeerRate),
		rateOrNone("peer-rate-in", c.PeerRateIn),
		rateOrNone("total-rate", c.TotalRate),
		within("queue-bytes", c.QueueBytes, 4*KiB, GiB),
		within("total-queue-bytes", c.TotalQueueBytes, MiB, 1024*GiB),
	}
	if c.Listener == nil {
		errs = append(errs, named("listen", checkListenAddr(c.Listen)))
	}
	for _, host := range c.Connect {
		_, err := hosts.WithPort(host)
		errs = append(errs, named("connect", err))
	}
	_, advertiseErr := parseAdvertised(c.Advertise)
	_, rangesErr := parseRanges(c.NeverSilent)
	return errors.Join(append(errs, named("advertise", advertiseErr), named("never-silent", rangesErr))...)
}

func named(flag string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("--%s: %w", flag, err)
}

func within[T ~int | ~int64](flag string, value, least, most T) error {
	if value < least || value > most {
		return named(flag, fmt.Errorf("%v is out of range; allowed are %v to %v", value, least, most))
	}
	return nil
}

func oneOf(flag, value, first, second string) error {
	if value != first && value != second {
		return named(flag, fmt.Errorf("%q is unknown; allowed are %s and %s", value, first, second))
	}
	return nil
}

// Below this a link cannot carry even its liveness pings beside a query now and then.
const minByteRate Size = 100

func rateOrNone(flag string, rate Size) error {
	if rate != 0 && rate < minByteRate {
		return named(flag, fmt.Errorf("%d is out of range; allowed are 0, and %d bytes a second or more", rate, minByteRate))
	}
	return nil
}

func (c *Config) limits() ratelimit.Limits {
	return ratelimit.Limits{Queries: c.QueryRate, BytesIn: int(c.PeerRateIn), BytesOut: int(c.PeerRate), TotalOut: int(c.TotalRate)}
}

func (c *Config) pongcache() pongcache.Config {
	return pongcache.Config{Period: c.PingPeriod, Pongs: c.PingPongs, MaxTTL: uint8(c.PingTTL)}
}
