package mesh

import (
	"maps"
	"net/netip"
	"slices"
	"sync/atomic"

	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/task"
)

// registry holds the links, from the moment that they are given a slot.
type registry struct {
	up     link.Set[*Peer]          // those that have started, but for visitors
	peers  atomic.Int64             // links that are not visitors; written under mu
	byRole [link.Roles]atomic.Int64 // likewise

	mu                   task.Mutex
	all                  map[link.ID]*Peer
	byAddress            map[allotment]int
	listening            map[netip.AddrPort]*Peer
	visitors, compressed int
	lastID               link.ID
	closed               bool
}

// allotment is what the limit per address counts by. Members are known by name, so a lab behind one NAT is not one neighbour.
type allotment struct {
	subscriber netip.Prefix
	member     uint32
}

func (p *Peer) allotment() allotment {
	if p.Member != 0 {
		return allotment{member: p.Member}
	}
	return allotment{subscriber: link.Subscriber(p.Remote.Addr())}
}

func (r *registry) init() {
	r.all, r.byAddress, r.listening = map[link.ID]*Peer{}, map[allotment]int{}, map[netip.AddrPort]*Peer{}
}

func (r *registry) count(p *Peer, change int) {
	if p.Visitor {
		r.visitors += change
	} else {
		r.peers.Add(int64(change))
		r.byRole[p.Role].Add(int64(change))
	}
	if p.compressed {
		r.compressed += change
	}
}

func (r *registry) mayCompress(limit int) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.compressed < limit
}

// remove frees a link's slot, if it has one.
func (r *registry) remove(p *Peer) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.all[p.ID] != p {
		return
	}
	delete(r.all, p.ID)
	from := p.allotment()
	if r.byAddress[from]--; r.byAddress[from] == 0 {
		delete(r.byAddress, from)
	}
	if r.listening[p.listens] == p {
		delete(r.listening, p.listens)
	}
	r.count(p, -1)
}

// shut admits no more, and returns everyone.
func (r *registry) shut() []*Peer {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.closed = true
	return slices.Collect(maps.Values(r.all))
}

// everyone includes visitors, and links that are still shaking hands.
func (r *registry) everyone() []*Peer {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Collect(maps.Values(r.all))
}

// listeners returns where up to limit chosen neighbours listen. choose runs under the lock.
func (r *registry) listeners(limit int, choose func(*Peer) bool) (addrs []netip.AddrPort) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for addr, p := range r.listening {
		if len(addrs) == limit {
			break
		}
		if choose(p) {
			addrs = append(addrs, addr)
		}
	}
	return addrs
}

func (r *registry) linkTo(addr netip.AddrPort) *Peer {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.listening[addr]
}

// linkToHost finds a link by an address in writing. It finds none by a name.
func (r *registry) linkToHost(host string) *Peer {
	addr, _ := netip.ParseAddrPort(host)
	return r.linkTo(addr)
}

// find returns nil for a link that has left.
func (r *registry) find(l *link.Link) *Peer {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.all[l.ID]
}

// ListenAddr returns where a neighbour takes connections, or the zero value.
func (m *Mesh) ListenAddr(l *link.Link) netip.AddrPort {
	m.registry.mu.Lock()
	defer m.registry.mu.Unlock()
	if p := m.registry.all[l.ID]; p != nil {
		return p.listens
	}
	return netip.AddrPort{}
}
