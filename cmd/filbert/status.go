package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/admin"
)

type statusCommand struct {
	nodeFlags
	Check bool `help:"Exit with 1 if the node is not healthy, for a script or a monitor."`
}

func (*statusCommand) Help() string {
	return `A node is not healthy if it has no neighbours, cannot save, is a hub that others cannot connect to, or drops
messages on most of its connections. The cause and the remedy are then printed. A warning leaves it healthy.

` + example("status --check >/dev/null || echo 'the hub needs attention'")
}

func (c *statusCommand) Run(ctx context.Context) error {
	status, err := c.client().Status(ctx)
	if err == nil {
		err = c.print(ctx, status)
	}
	if err == nil && c.Check && !status.Health.OK {
		return errors.New("not healthy: " + status.Health.Summary)
	}
	return err
}

func (c *statusCommand) print(ctx context.Context, status node.Status) error {
	if c.JSON {
		return printJSON(status)
	}
	s, err := c.client().Stats(ctx)
	if err != nil {
		return err
	}
	t := newTable("Health", status.Health.Summary)
	if !status.Health.OK {
		t.row("Cause", status.Health.Cause)
		t.row("Remedy", status.Health.Remedy)
	}
	if status.Warnings != nil {
		for _, w := range *status.Warnings {
			t.row("Warning", w.Cause+" "+w.Remedy)
		}
	}
	far := s.Horizon[len(s.Horizon)-1]
	t.row("Node", fmt.Sprintf("Filbert %s, a %s on %s, up %s", status.Version, status.Role, status.Listen, span(s.UptimeSeconds)))
	if status.Private {
		t.row("Network", "private; this node is "+cmp.Or(status.Member, "no longer a member"))
	}
	if status.Reachable.Summary != "" { // an earlier version does not say
		t.row("Reachable", status.Reachable.Summary)
	}
	if remedy := status.Reachable.Remedy; remedy != "" && remedy != status.Health.Remedy {
		t.row("  Remedy", remedy)
	}
	for _, proxy := range status.Reachable.Proxies.All() {
		t.row("Push proxy", proxy.String())
	}
	if status.PortMappings != nil {
		for _, mapping := range *status.PortMappings {
			t.row("Port mapping", mapping.Summary)
			if mapping.Cause != "" {
				t.row("  Cause", mapping.Cause)
				t.row("  Remedy", mapping.Remedy)
			}
		}
	}
	t.row("Neighbours", fmt.Sprintf("%d of %d (hubs %d, leaves %d, old clients %d); known hosts %d, bans %d", status.Peers, status.MaxPeers,
		s.Peers[node.KindUltrapeer], s.Peers[node.KindLeaf], s.Peers[node.KindCached]+s.Peers[node.KindOld], s.KnownHosts, s.Bans))
	if cache := s.HostCache; status.HostCache {
		t.row("Host cache", fmt.Sprintf("hosts listed %d, being checked %d; answers by pongs %d, by UDP %d, at /gwc %d",
			cache.Hosts, cache.Waiting, cache.Answers["pongs"], cache.Answers["udp"], cache.Answers["gwc"]))
	}
	if d := s.DHT; status.DHT != "" {
		t.row("DHT", fmt.Sprintf("%s; contacts %d of about %d nodes; published %d of %d, held for others %d; lookups found %d, missed %d",
			status.DHT, d.Contacts, d.Population, d.Published, d.Offered, d.Held, d.Found, d.Missed))
	}
	if status.UplinkFull {
		t.row("Uplink", "full: our own line, or --total-rate, holds the connections back")
	}
	t.row("Messages", inAndOut(s.SocketBytes))
	t.row("Transfers", inAndOut(s.TransferBytes))
	if s.UploadQueue > 0 {
		t.row("Upload queue", fmt.Sprintf("%d waiting for a slot", s.UploadQueue))
	}
	if g := s.Gateway; g.On {
		t.row("Gateway", fmt.Sprintf("connections %d; sent %s from sources, %s from the cache", g.Connections, node.Size(g.Bytes["source"]), node.Size(g.Bytes["cache"])))
	}
	if g := s.Gateway; g.CacheLimit > 0 {
		t.row("  Cache", fmt.Sprintf("files %d (%s of %s)", g.CacheFiles, node.Size(g.CacheBytes), node.Size(g.CacheLimit)))
	}
	describeFilters(t, s)
	t.row("Library", fmt.Sprintf("files %d (%s), hashed %d", s.Library.Files, node.Size(s.Library.Bytes), s.Library.Hashed))
	if status.Blocklists != nil {
		for _, list := range status.Blocklists.Files {
			t.row("Blocklist", describeBlocklist(list))
		}
	}
	t.row("Horizon", fmt.Sprintf("hosts %d, files %d, within %d hops", far.Hosts, far.Files, far.Hops))
	return t.Flush()
}

// describeFilters has a row for each filter that has had something to do.
func describeFilters(t table, s node.Stats) {
	var states []string
	for _, state := range slices.Sorted(maps.Keys(s.Shield)) {
		if clients := s.Shield[state]; clients > 0 {
			states = append(states, fmt.Sprint(state, " ", clients))
		}
	}
	if states != nil {
		t.row("Old clients", strings.Join(states, ", "))
	}
	if spam := s.Spam; spam != (node.SpamStats{}) {
		t.row("Spam", fmt.Sprintf("results flagged %d, dropped %d; files marked by hand %d", spam.Flagged, spam.Dropped, spam.Marks))
	}
	if cache := s.HitCache; cache != (node.HitCacheStats{}) {
		t.row("Hit cache", fmt.Sprintf("searches answered in full %d, in part %d, not at all %d; holds %s", cache.Spared, cache.Helped, cache.Missed, node.Size(cache.Bytes)))
	}
	if bans := s.SharedBans; bans != (node.SharedBanStats{}) {
		t.row("Shared bans", fmt.Sprintf("bans %d; neighbours that share them %d", bans.Bans, bans.Neighbours))
	}
}

// whyAlone adds the node's own advice to the error of a command that needs a neighbour.
func whyAlone(ctx context.Context, client *admin.Client, err error) error {
	status, _ := client.Status(ctx) // the general advice will do
	if h := status.Health; h.Problem == node.ProblemNoNeighbours {
		return fmt.Errorf("%w\n%s\n%s", err, h.Cause, h.Remedy)
	}
	return fmt.Errorf("%w; give the node one with `filbert connect HOST`", err)
}

func inAndOut(bytes map[string]uint64) string {
	return fmt.Sprintf("%s in, %s out", node.Size(bytes["in"]), node.Size(bytes["out"]))
}

func describeBlocklist(list node.Blocklist) string {
	text := fmt.Sprintf("%s: ranges %d, bad lines %d", list.File, list.Ranges, list.BadLines)
	if list.Ranges == 0 {
		text += "; warning: it keeps no one out"
	}
	return text
}
