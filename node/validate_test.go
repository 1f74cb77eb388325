package node_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/internal/relay/route"
)

func TestValidateHoldsSettingsToTheirTags(t *testing.T) {
	for want, change := range map[string]func(*node.Config){
		"<nil>": func(c *node.Config) {
			c.MaxLeaves, c.PingTTL, c.PeerRate, c.QueueBytes = -1, route.MaxReach, 100, 4*node.KiB
		},
		"--max-leaves: -2 is out of range; allowed are -1 to 1000000":                    func(c *node.Config) { c.MaxLeaves = -2 },
		"--ping-ttl: 8 is out of range; allowed are 3 to 7":                              func(c *node.Config) { c.PingTTL = route.MaxReach + 1 },
		"--ping-period: 1h0m0s is out of range; allowed are 100ms to 1m0s":               func(c *node.Config) { c.PingPeriod = time.Hour },
		"--queue-bytes: 1 KiB is out of range; allowed are 4 KiB to 1 GiB":               func(c *node.Config) { c.QueueBytes = node.KiB },
		"--peer-rate: 99 is out of range; allowed are 0, and 100 bytes a second or more": func(c *node.Config) { c.PeerRate = 99 },
		`--advertise: "::" is not an IP address with an optional port, such as 192.0.2.1:6346 or [2001:db8::1]:6346`: func(c *node.Config) {
			c.Advertise = "192.0.2.1,::"
		},
		`--advertise: "::1,[::2]:7" has two addresses in one version of IP; give one IPv4 and one IPv6 address at most`: func(c *node.Config) {
			c.Advertise = "::1,[::2]:7"
		},
		`--role: "" is unknown; allowed are hub and leaf`: func(c *node.Config) { c.Role = "" },
	} {
		config := node.DefaultConfig()
		change(&config)
		if got := fmt.Sprint(config.Validate()); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
