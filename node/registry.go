package node

import (
	"maps"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/filbert-p2p/filbert/node/internal/route"
)

// registry holds the links, from the moment that they are given a slot.
type registry struct {
	current atomic.Pointer[snapshot] // nil when out of date
	peers   atomic.Int64             // links that are not visitors; written under mu
	byRole  [roles]atomic.Int64      // likewise

	mu                   sync.Mutex
	all                  map[route.LinkID]*link
	byAddress            map[netip.Prefix]int
	listening            map[netip.AddrPort]*link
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
	r.all, r.byAddress, r.listening = map[route.LinkID]*link{}, map[netip.Prefix]int{}, map[netip.AddrPort]*link{}
}

func (r *registry) count(l *link, change int) {
	if l.visitor {
		r.visitors += change
	} else {
		r.peers.Add(int64(change))
		r.byRole[l.role].Add(int64(change))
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
	from := subscriber(l.remote.Addr())
	if r.byAddress[from]--; r.byAddress[from] == 0 {
		delete(r.byAddress, from)
	}
	if r.listening[l.listens] == l {
		delete(r.listening, l.listens)
	}
	if r.count(l, -1); l.up {
		r.current.Store(nil)
	}
}

// outdate is for a link whose form has changed.
func (r *registry) outdate() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.current.Store(nil)
}

// shut admits no more.
func (r *registry) shut() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.closed = true
}

// addTask lets work that a caller starts join what Run waits for, unless that wait has begun.
func (n *Node) addTask() bool {
	n.links.mu.Lock()
	defer n.links.mu.Unlock()
	if !n.links.closed {
		n.tasks.Add(1)
	}
	return !n.links.closed
}

// everyone includes visitors, and links that are still shaking hands.
func (r *registry) everyone() []*link {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Collect(maps.Values(r.all))
}

// listeners returns where up to limit chosen neighbours listen. choose runs under the lock.
func (r *registry) listeners(limit int, choose func(*link) bool) (addrs []netip.AddrPort) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for addr, l := range r.listening {
		if len(addrs) == limit {
			break
		}
		if choose(l) {
			addrs = append(addrs, addr)
		}
	}
	return addrs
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
