package demo

import (
	"time"

	"github.com/filbert-p2p/filbert/node"
)

// The limits are low, so that a few KiB/s bring out what a real hub meets under load.
const (
	hubQueryRate = 40
	hubQueue     = 8 * node.KiB
	slowRate     = 900
	uploadRate   = 400 * node.KiB // slow enough to watch
	// The flooder is banned after a minute, and soon back for another round.
	hubAutoBan = 12 * time.Second
)

// part is what one node plays.
type part struct {
	name    string
	linksTo []string // earlier parts
	adjust  func(*node.Config)
	shares  []file
	habits  []habit
}

func cast() []part {
	hub := []string{"hub"}
	pingsOften := func(c *node.Config) { c.PingInterval = c.PingPeriod }
	old := func(c *node.Config) { c.Protocol, c.PingScheme = "0.4", node.PingBroadcast }
	return []part{
		{name: "hub", shares: []file{almanac, pruning, grafting}, habits: []habit{fetchFromTwo(survey), searchForBait}, adjust: func(c *node.Config) {
			c.QueryRate, c.QueueBytes, c.AutoBan = hubQueryRate, hubQueue, hubAutoBan
		}},
		{name: "ultrapeer", linksTo: hub, adjust: pingsOften, shares: []file{harvest, survey}, habits: []habit{browse}},
		{name: "second ultrapeer", linksTo: hub, adjust: pingsOften, shares: []file{harvest, survey, weather}, habits: []habit{browse}},
		// Its second link closes a cycle, so that some queries reach the hub twice.
		{name: "0.4, caches pongs", linksTo: []string{"hub", "ultrapeer"}, habits: []habit{browse}, adjust: func(c *node.Config) {
			c.Protocol, c.PingInterval = "0.4", c.PingPeriod
		}},
		{name: "0.4, floods pings", linksTo: hub, adjust: old, shares: []file{varieties}, habits: []habit{floodPings, browse}},
		{name: "leaf", linksTo: hub, shares: []file{recipes}, habits: []habit{browse, keepFetching(almanac), keepFetching(squirrels)}, adjust: func(c *node.Config) {
			c.Role, c.NoShareDownloads, c.PingInterval = node.RoleLeaf, true, 2*c.PingPeriod
		}},
		{name: "firewalled leaf", linksTo: hub, shares: []file{squirrels}, adjust: func(c *node.Config) { c.Firewalled = true }},
		{name: "slow reader", linksTo: hub, adjust: func(c *node.Config) { c.PeerRateIn, c.MaxCompressed = slowRate, 0 }},
		{name: "floods queries", linksTo: hub, habits: []habit{floodQueries}},
		{name: "comes and goes", habits: []habit{comeAndGo}},

		// These are the hub's horizon, and fill its pong cache.
		{name: "distant 1", linksTo: []string{"ultrapeer"}, shares: []file{weather}, habits: []habit{browse}},
		{name: "distant spammer", linksTo: []string{"ultrapeer"}, shares: bait()},
		{name: "distant 3", linksTo: []string{"second ultrapeer"}, shares: []file{pruning}},
		{name: "distant 4", linksTo: []string{"second ultrapeer"}},
		{name: "distant 5", linksTo: []string{"distant 1"}, shares: []file{grafting}},
		{name: "distant 6", linksTo: []string{"distant 3"}},
		{name: "distant 7", linksTo: []string{"0.4, floods pings"}, adjust: old},
	}
}
