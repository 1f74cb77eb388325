package crawl

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
)

const vendorsShown = 10

// Summary describes a crawl.
type Summary struct {
	Hosts    int `json:"hosts"` // dialled
	Answered int `json:"answered"`
	// Beyond counts the hosts that were named but that a limit kept from being dialled.
	Beyond int `json:"beyond_limits"`
	// Links and Diameter are those among the hosts dialled.
	Links    int `json:"links"`
	Diameter int `json:"diameter"`
	// Vendors counts the hosts that answered or gave a User-Agent, by its first word.
	Vendors map[string]int `json:"vendors"`
}

// graph lists each host's neighbours among those dialled, by index. Either end's word makes a link.
type graph [][]int

func newGraph(hosts []Host) (g graph, beyond int) {
	index := make(map[netip.AddrPort]int, len(hosts))
	for i, host := range hosts {
		index[host.Addr] = i
	}
	g, others := make(graph, len(hosts)), map[netip.AddrPort]bool{}
	for i, host := range hosts {
		for _, addr := range host.neighbours() {
			if j, dialled := index[addr]; dialled {
				g[i], g[j] = append(g[i], j), append(g[j], i)
			} else {
				others[addr] = true
			}
		}
	}
	for i := range g {
		slices.Sort(g[i])
		g[i] = slices.Compact(g[i])
	}
	return g, len(others)
}

// diameter is exact. It spares the search from a host that an earlier search shows cannot set a record.
func (g graph) diameter() (longest int) {
	distance, queue := make([]int, len(g)), make([]int, 0, len(g))
	bound := slices.Repeat([]int{len(g)}, len(g))
	for from := range g {
		if bound[from] <= longest {
			continue
		}
		for i := range distance {
			distance[i] = -1
		}
		distance[from], queue = 0, append(queue[:0], from)
		for at := 0; at < len(queue); at++ {
			for _, next := range g[queue[at]] {
				if distance[next] < 0 {
					distance[next], queue = distance[queue[at]]+1, append(queue, next)
				}
			}
		}
		farthest := distance[queue[len(queue)-1]]
		longest = max(longest, farthest)
		for _, i := range queue {
			bound[i] = min(bound[i], distance[i]+farthest)
		}
	}
	return longest
}

// Summarise describes what Walk returned.
func Summarise(hosts []Host) Summary {
	g, beyond := newGraph(hosts)
	s := Summary{Hosts: len(hosts), Beyond: beyond, Diameter: g.diameter(), Vendors: map[string]int{}}
	for i, host := range hosts {
		s.Links += len(g[i])
		if host.Via != "" {
			s.Answered++
		}
		if host.Via != "" || host.UserAgent != "" {
			product, _, _ := strings.Cut(host.UserAgent, "/")
			vendor, _, _ := strings.Cut(product, " ")
			s.Vendors[cmp.Or(vendor, "unknown")]++
		}
	}
	s.Links /= 2
	return s
}

// String returns a line each for hosts, links and the commonest vendors.
func (s Summary) String() string {
	names := slices.SortedFunc(maps.Keys(s.Vendors), func(a, b string) int {
		return cmp.Or(s.Vendors[b]-s.Vendors[a], strings.Compare(a, b))
	})
	var vendors []string
	for _, name := range names[:min(len(names), vendorsShown)] {
		vendors = append(vendors, fmt.Sprint(name, " ", s.Vendors[name]))
	}
	if more := len(names) - vendorsShown; more > 0 {
		vendors = append(vendors, fmt.Sprintf("and %d more", more))
	}
	return fmt.Sprintf("Hosts: %d dialled, %d answered, %d beyond the limits\nLinks: %d, diameter %d\nVendors: %s",
		s.Hosts, s.Answered, s.Beyond, s.Links, s.Diameter, cmp.Or(strings.Join(vendors, ", "), "none"))
}
