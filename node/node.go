package node

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/time/rate"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/access"
	"github.com/filbert-p2p/filbert/node/internal/backlog"
	"github.com/filbert-p2p/filbert/node/internal/dlqueue"
	"github.com/filbert-p2p/filbert/node/internal/gate"
	"github.com/filbert-p2p/filbert/node/internal/hosts"
	"github.com/filbert-p2p/filbert/node/internal/library"
	"github.com/filbert-p2p/filbert/node/internal/push"
	"github.com/filbert-p2p/filbert/node/internal/redial"
	"github.com/filbert-p2p/filbert/node/internal/upload"
	"github.com/filbert-p2p/filbert/node/wire"
	"github.com/filbert-p2p/filbert/ratelimit"
)

// Node is one servent. Its methods are safe for concurrent use.
type Node struct {
	settings    atomic.Pointer[Config] // replaced whole by Reload
	reloading   sync.Mutex
	log         logs
	listener    net.Listener
	addr        netip.AddrPort // the listener's
	advertised  netip.AddrPort
	mayBeSilent ranges
	trusted     ranges
	started     time.Time
	servent     wire.GUID
	seenAs      seenAs

	gate        *gate.Gate
	links       registry
	routes      routes
	greetings   greetings
	fanout      fanout
	pings       pingScheme
	dialler     dialler
	hosts       *hosts.List
	limits      *ratelimit.Node
	queues      *flowctl.Pool
	buffers     bufferPools
	counters    counters
	tables      tables
	horizon     horizon
	suggestions suggestions
	oldHosts    *lru.Cache[string, struct{}] // those that speak only 0.4
	redials     *redial.Ledger
	hostNames   []string // from the operator's lists, not yet looked up

	storage   storage
	folders   folders
	library   *library.Library
	questions backlog.Backlog[*link]
	asked     chan struct{} // never closed
	uploads   *upload.Server
	dialBacks push.DialBacks
	searches  searches
	givs      push.Givs

	downloads         *dlqueue.Queue
	downloadsUnshared atomic.Bool // their folder could not be made
	transfers         transfers

	access     *access.List
	offenders  offenders
	departed   recent[Disconnection]
	monitor    monitor
	dialledIn  atomic.Bool
	struggling atomic.Pointer[[]*link] // as of the last tick
	byes       atomic.Int64            // being said
	shedding   atomic.Int64            // links, as of the last tick

	ran   atomic.Bool
	life  context.Context // ends when Run is to return
	end   context.CancelFunc
	tasks sync.WaitGroup // every goroutine that Run waits for
}

// New checks the settings and starts to listen. Nothing is accepted or dialled until Run.
func New(config Config) (*Node, error) {
	if err := config.Validate(); err != nil {
		return nil, invalid(err)
	}
	n := &Node{log: newLogs(config.Log), listener: config.Listener, started: time.Now()}
	n.settings.Store(&config)
	n.struggling.Store(new([]*link))
	n.advertised, _ = parseAdvertised(config.Advertise)
	n.mayBeSilent, _ = parseRanges(config.MayBeSilent)
	n.trusted, _ = parseRanges(config.Trust)
	n.life, n.end = context.WithCancel(context.Background())
	n.hosts, n.limits, n.queues = hosts.New(), ratelimit.New(config.limits()), flowctl.NewPool(int(config.TotalQueueBytes))
	n.redials = redial.New()
	n.gate = gate.New(config.MaxHandshakes)
	n.links.init()
	n.routes.init(n.started)
	n.fanout.init(n)
	n.tables.init()
	n.asked = make(chan struct{}, 1)
	n.horizon.pace = rate.NewLimiter(rate.Every(horizonGap), horizonBurst)
	n.oldHosts, _ = lru.New[string, struct{}](maxOldHosts)
	if n.pings = newCachedPings(n); config.PingScheme == PingBroadcast {
		n.pings = broadcastPings{n}
	}
	for _, open := range []func() error{n.listen, n.openStorage, n.loadFolders, n.openAccess, n.loadHosts, n.openDownloads, n.openShares} {
		if err := open(); err != nil {
			n.release()
			return nil, err
		}
	}
	n.loadServent()
	n.dialler.init(n)
	return n, nil
}

func (n *Node) release() {
	n.end()
	if n.listener != nil {
		n.listener.Close()
	}
	n.storage.close()
}

func (n *Node) listen() (err error) {
	if n.listener == nil {
		// Liveness pings do the work of TCP's keep-alives.
		n.listener, err = (&net.ListenConfig{KeepAlive: -1}).Listen(context.Background(), "tcp", n.config().Listen)
	}
	if errors.Is(err, syscall.EADDRINUSE) {
		return fmt.Errorf("listen on %s: address in use; pick another with --listen", n.config().Listen)
	} else if err != nil {
		return fmt.Errorf("%w; pick another address with --listen", err)
	}
	n.addr = addrOf(n.listener.Addr())
	return nil
}

// Addr returns where the node listens.
func (n *Node) Addr() netip.AddrPort { return n.addr }

// Run serves until ctx ends, then closes every connection and waits for its goroutines.
// A node runs once. To release one that is not needed after all, run it with a context that has ended.
func (n *Node) Run(ctx context.Context) error {
	if n.ran.Swap(true) {
		return errors.New("this node has already run")
	}
	defer n.release()
	for _, task := range []func(context.Context){
		n.accept, n.dialler.run, n.lookUpHosts, n.keepSaving, n.bootstrap, n.library.Run, n.followFolders, n.answerQueries, n.downloads.Run, n.publishTables,
	} {
		n.tasks.Go(func() { task(n.life) })
	}
	n.keepTime(ctx)

	n.end()
	n.listener.Close()
	n.links.shut()
	for _, l := range n.links.everyone() {
		l.close(closedShutdown)
	}
	n.tasks.Wait()
	n.pings.stop()
	n.saveAtLast()
	return nil
}

func (n *Node) config() *Config { return n.settings.Load() }
