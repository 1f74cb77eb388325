package node

import (
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"sync/atomic"

	"github.com/filbert-p2p/filbert/node/internal/route"
)

// How many may be let in for one ping at a time while we are full.
const maxVisitors = 128

// registry holds the links, from the moment that they are given a slot.
type registry struct {
	current atomic.Pointer[snapshot] // nil when out of date
	peers   atomic.Int64             // links that are not visitors; written under mu

	mu                   sync.Mutex
	all                  map[route.LinkID]*link
	byAddress            map[netip.Addr]int
	listening            map[netip.AddrPort]*link
	byRole               [roles]int
	visitors, compressed int
	lastID               route.LinkID
	closed               bool
}

// snapshot is the links that are up. It is read without a lock, and never changed.
type snapshot struct {
	all    []*link
	hubs   []*link // those that are not leaves
	byForm map[form][]*link
}

func (r *registry) init() {
	r.all, r.byAddress, r.listening = map[route.LinkID]*link{}, map[netip.Addr]int{}, map[netip.AddrPort]*link{}
}

// admit gives a link a slot. When there is none, a link that cannot keep up gives way.
func (n *Node) admit(l *link) error {
	if !n.access.Allows(l.remote.Addr()) {
		return closedBanned
	}
	if !n.relays() && !l.visitor && (l.origin == accepted || l.role == leafRole) {
		return closedLeaf
	}
	err := n.links.add(l, n.config(), 0)
	if !errors.Is(err, closedFull) || l.visitor {
		return err
	}
	for _, other := range n.links.snapshot().all {
		if (other.role == l.role || !n.hasFreeSlot()) && other.struggling() {
			other.close(closedDisplaced)
			return n.links.add(l, n.config(), 1) // its slot is free once its reader has noticed
		}
	}
	return err
}

func (r *registry) add(l *link, config *Config, leaving int) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	addr := l.remote.Addr()
	switch {
	case r.closed:
		return closedShutdown
	case r.byAddress[addr] >= config.MaxPerAddress && !addr.IsLoopback():
		return closedAddressLimit
	case l.visitor && r.visitors >= maxVisitors, !l.visitor && int(r.peers.Load())-leaving >= config.MaxPeers:
		return closedFull
	case !l.visitor && !config.hasRoomFor(l.role, r.byRole[l.role]-leaving):
		return fmt.Errorf("%w for this kind of neighbour", closedFull)
	}
	// A direction that has been agreed on cannot be taken back.
	l.compressed = l.deflateIn || l.deflateOut || l.compressed && r.compressed < config.MaxCompressed
	for r.lastID++; r.lastID == ownRoute || r.all[r.lastID] != nil; {
		r.lastID++
	}
	l.id, r.all[r.lastID] = r.lastID, l
	r.byAddress[addr]++
	r.count(l, 1)
	return nil
}

func (r *registry) count(l *link, change int) {
	if l.visitor {
		r.visitors += change
	} else {
		r.peers.Add(int64(change))
		r.byRole[l.role] += change
	}
	if l.compressed {
		r.compressed += change
	}
}

func (r *registry) mayCompress(limit int) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.compressed < limit
}

func (r *registry) activate(l *link) {
	r.mu.Lock()
	defer r.mu.Unlock()
	l.up = true
	r.current.Store(nil)
}

// remove frees a link's slot, if it has one.
func (r *registry) remove(l *link) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.all[l.id] != l {
		return
	}
	delete(r.all, l.id)
	decrement(r.byAddress, l.remote.Addr())
	if r.listening[l.listens] == l {
		delete(r.listening, l.listens)
	}
	r.count(l, -1)
	r.current.Store(nil)
}

// outdate is for a link whose form has changed.
func (r *registry) outdate() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.current.Store(nil)
}

// shut admits no more, and returns the links that there are.
func (r *registry) shut() []*link {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.closed = true
	links := make([]*link, 0, len(r.all))
	for _, l := range r.all {
		links = append(links, l)
	}
	return links
}

// snapshot is made anew when it is next needed, so a rush of joins costs one copy and not one each.
func (r *registry) snapshot() *snapshot {
	if s := r.current.Load(); s != nil {
		return s
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	s := &snapshot{all: make([]*link, 0, len(r.all)), byForm: map[form][]*link{}}
	for _, l := range r.all {
		if l.up {
			form := l.form()
			s.all, s.byForm[form] = append(s.all, l), append(s.byForm[form], l)
			if !form.leaf {
				s.hubs = append(s.hubs, l)
			}
		}
	}
	r.current.Store(s)
	return s
}

func (r *registry) linkTo(addr netip.AddrPort) *link {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.listening[addr]
}

// linkToHost finds a link by an address in writing. It finds none by a name.
func (r *registry) linkToHost(host string) *link {
	addr, _ := netip.ParseAddrPort(host)
	return r.linkTo(addr)
}

func (r *registry) listenAddr(l *link) netip.AddrPort {
	r.mu.Lock()
	defer r.mu.Unlock()
	return l.listens
}

func (n *Node) hasFreeSlot() bool { return int(n.links.peers.Load()) < n.config().MaxPeers }
