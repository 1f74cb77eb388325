package node

import (
	"errors"
	"fmt"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/discovery/hosts"
	"github.com/filbert-p2p/filbert/node/internal/discovery/webcache"
	"github.com/filbert-p2p/filbert/node/internal/mesh/access"
	"github.com/filbert-p2p/filbert/node/internal/relay/route"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Validate names every setting that is out of range, with what is allowed.
func (c *Config) Validate() error {
	errs := []error{
		within("outbound", c.Outbound, 0, 1000),
		within("max-peers", c.MaxPeers, 1, 1_000_000),
		oneOf("role", c.Role, RoleHub, RoleLeaf),
		oneOf("protocol", c.Protocol, wire.V06.String(), wire.V04.String()),
		within("max-leaves", c.MaxLeaves, -1, 1_000_000),
		within("max-ultrapeers", c.MaxUltrapeers, -1, 1_000_000),
		within("max-others", c.MaxOthers, -1, 1_000_000),
		within("max-compressed", c.MaxCompressed, 0, 1_000_000),
		within("max-per-address", c.MaxPerAddress, 1, 1_000_000),
		within("max-handshakes", c.MaxHandshakes, 1, 1_000_000),
		oneOf("ping-scheme", c.PingScheme, PingCached, PingBroadcast),
		within("auto-ban", c.AutoBan, 0, 365*24*time.Hour),
		within("ping-interval", c.PingInterval, 0, 24*time.Hour),
		within("ping-period", c.PingPeriod, 100*time.Millisecond, time.Minute),
		within("ping-pongs", c.PingPongs, 1, 100),
		within("ping-ttl", c.PingTTL, 3, route.MaxReach), // 1 and 2 mean liveness and crawler
		within("query-rate", c.QueryRate, 0, 1_000_000_000),
		rateOrNone("peer-rate", c.PeerRate),
		rateOrNone("peer-rate-in", c.PeerRateIn),
		rateOrNone("total-rate", c.TotalRate),
		rateOrNone("upload-rate", c.UploadRate),
		within("max-results", c.MaxResults, 1, 10_000),
		within("speed", c.Speed, 1, 1_000_000_000),
		within("upload-slots", c.UploadSlots, 0, 100_000),
		within("upload-slots-per-address", c.UploadSlotsPerAddress, 0, 100_000),
		within("max-downloads", c.MaxDownloads, 1, 1000),
		oneOf("flow-control", c.FlowControl, FlowPriority, FlowFIFO),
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
	for _, url := range c.Bootstrap {
		errs = append(errs, named("bootstrap", webcache.CheckURL(url)))
	}
	_, err := parseAdvertised(c.Advertise)
	return errors.Join(append(errs,
		named("advertise", err), checkRanges("may-be-silent", c.MayBeSilent), checkRanges("allow", c.Allow), checkRanges("trust", c.Trust))...)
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
