// Package health words how a node fares, for its operator: what is wrong, why, and what to do.
// It holds no state, and needs only the [Facts] of one moment.
package health

import (
	"fmt"
	"time"

	"github.com/filbert-p2p/filbert/node/internal/mesh"
	"github.com/filbert-p2p/filbert/node/internal/portmap"
	"github.com/filbert-p2p/filbert/node/internal/reach"
	"github.com/filbert-p2p/filbert/node/internal/store"
	"github.com/filbert-p2p/filbert/node/internal/store/datadir"
	"github.com/filbert-p2p/filbert/node/wire"
)

// A hub that no one has dialled in this time is probably behind a firewall.
const dialInPatience = 2 * time.Minute

// The problems.
const (
	NoNeighbours = "no_neighbours"
	NoIncoming   = "no_incoming"
	Shedding     = "shedding"
	UplinkFull   = "uplink_full"
	NotSaving    = "not_saving"
)

// Facts is what the rooms know.
type Facts struct {
	Hub, HostCache, Private, Founder, Removed bool
	AsksCaches                                bool
	Uptime                                    time.Duration
	Peers                                     int
	Load                                      mesh.Load
	Failures                                  []mesh.Attempt

	Port      uint16
	DialledIn bool
	TCP, UDP  reach.State
	NoUDP     error           // why its port could not be had
	Mapping   *portmap.Status // TCP's, if one was asked for

	SaveTrouble error
	Unreadable  bool
}

// Verdict has the fields of node.Health.
type Verdict struct {
	OK                              bool
	Summary, Problem, Cause, Remedy string
}

// Judge names the worst problem.
func (f Facts) Judge() Verdict {
	peers, load, shedding := f.Peers, f.Load, min(f.Load.Shedding, f.Peers)
	switch {
	case f.SaveTrouble != nil:
		return f.notSaving()
	case peers == 0 && f.HostCache && !f.Hub:
		return Verdict{OK: true, Summary: "Healthy, as a host cache that takes no neighbours."}
	case peers == 0:
		h := Verdict{
			Summary: "No neighbours, so nothing can be found or relayed.", Problem: NoNeighbours,
			Cause:  "No host has been tried, and none is connected to us.",
			Remedy: "Name a host that is up with `filbert connect HOST`, or start with --connect, --hosts-file or --bootstrap; --public joins the public network.",
		}
		switch {
		case f.Founder:
			h.Remedy = "Invite someone with `filbert invite NAME`, and see that they can reach this node's port."
		case f.Removed:
			h.Summary, h.Remedy = "Removed from the private network.", "Ask the founder for a new invitation, stop this node, and start it with --join."
		case f.Private:
			h.Remedy = "See that the founder is running, or name another member that can be reached with --connect."
		case f.AsksCaches:
			h.Remedy = "Host caches are being asked for hosts; the log has their answers. If none comes, name a host that is up with `filbert connect HOST`."
		}
		if tried := f.Failures; len(tried) > 0 {
			last := tried[len(tried)-1]
			h.Cause = fmt.Sprintf("%s failed; the last was %s: %s.", plural(len(tried), "host"), last.Target, last.Err)
		}
		return h
	case f.mostShed() && load.UplinkFull && !load.AtTotalRate:
		return Verdict{
			Summary: fmt.Sprintf("Our uplink is full, and messages are dropped on %d of %s.", shedding, plural(peers, "connection")), Problem: UplinkFull,
			Cause:  "More is offered than our own line carries. Results still go first; searches are dropped, and so reach fewer hosts.",
			Remedy: "Lower --max-peers or --query-rate. To leave room for other programs, set --total-rate.",
		}
	case f.mostShed():
		return Verdict{
			Summary: fmt.Sprintf("Shedding traffic on %d of %s.", shedding, plural(peers, "connection")), Problem: Shedding,
			Cause:  "More is offered than the neighbours read, or than our own rate limits let out. Searches are dropped before results.",
			Remedy: "Lower --query-rate or --max-peers, or raise --peer-rate and --total-rate. `filbert peers --sort -dropped` shows where it is worst.",
		}
	case f.Private: // a member need not be reached
	case f.Hub && f.TCP == reach.Closed:
		return Verdict{
			Summary: fmt.Sprintf("Connected to %s, but others cannot dial us.", plural(peers, "neighbour")), Problem: NoIncoming,
			Cause:  "We asked neighbours to connect back, and none got through. A firewall or a NAT is closing our port.",
			Remedy: f.remedyForNoIncoming(),
		}
	case f.Hub && !f.DialledIn && f.TCP != reach.Open && f.Uptime > dialInPatience:
		return Verdict{
			Summary: fmt.Sprintf("Connected to %s, but nobody has ever dialled in.", plural(peers, "neighbour")), Problem: NoIncoming,
			Cause:  "A firewall or a NAT may be closing our port, or our pongs may name the wrong address.",
			Remedy: f.remedyForNoIncoming(),
		}
	}
	summary := "Healthy, with " + plural(peers, "neighbour")
	if shedding > 0 {
		summary += fmt.Sprintf("; some messages are dropped for %d that cannot keep up", shedding)
	}
	return Verdict{OK: true, Summary: summary + "."}
}

// A few slow neighbours do no harm, and neither does a full line while most get all their messages.
func (f Facts) mostShed() bool { return 2*f.Load.Shedding > f.Peers }

func (f Facts) remedyForNoIncoming() string {
	remedy := fmt.Sprintf("Open or forward TCP and UDP port %d and set --advertise; if that cannot be done, start with --firewalled.", f.Port)
	if f.Mapping == nil {
		return remedy + " Behind a home router, --port-mapping may do it for you."
	}
	if wire.ScopeOf(f.Mapping.Outside.Addr()) == wire.Public && f.Mapping.Cause == "" {
		return fmt.Sprintf("The router forwards our port, so see that this machine's firewall lets TCP port %d in.", f.Port)
	}
	return remedy
}

func (f Facts) notSaving() Verdict {
	trouble, peers := f.SaveTrouble, f.Peers
	h := Verdict{
		Summary: fmt.Sprintf("Cannot save to disk; connected to %s.", plural(peers, "neighbour")), Problem: NotSaving,
		Cause:  fmt.Sprintf("The last try failed: %v.", trouble),
		Remedy: fmt.Sprintf("To mend it, %s; the node then saves and downloads again by itself.", datadir.Remedy(trouble)),
	}
	if f.Unreadable {
		h.Remedy = fmt.Sprintf("To mend it, %s.", store.UnreadableRemedy)
	}
	return h
}

func plural(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// Reachability says whether others get through to our port, and what to do if they do not.
func (f Facts) Reachability() (summary, remedy string) {
	words := map[reach.State]string{reach.Open: "reaches us", reach.Closed: "does not reach us", reach.Unknown: "has not been tried by a neighbour", reach.Off: "is off"}
	switch summary = fmt.Sprintf("TCP %s; UDP %s.", words[f.TCP], words[f.UDP]); {
	case f.TCP == reach.Off:
		summary = "No, as --firewalled says."
	case f.TCP == reach.Closed && f.Private && !f.Founder:
		summary += " Files go by push, or through a hub."
	case f.TCP == reach.Closed:
		remedy = f.remedyForNoIncoming()
	case f.NoUDP != nil:
		remedy = fmt.Sprintf("UDP is off since its port could not be had (%v). Free it, or pick another with --listen.", f.NoUDP)
	case f.UDP == reach.Closed:
		remedy = fmt.Sprintf("Searches work without it. To get hits sooner and to serve the DHT, open or forward UDP port %d too.", f.Port)
	}
	return summary, remedy
}
