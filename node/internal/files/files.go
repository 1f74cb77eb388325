// Package files is what we share, seek and fetch.
//
// The library (share.go, folders.go) answers queries (answer.go) and is served to those who dial
// or push for it. Our own searches (search.go) find sources for the downloads (downloads.go), which
// reach a firewalled one by a push (push.go), or else through a gateway (gateway.go).
// Files are also found by listing a host's (browse.go).
//
// It needs the data folder, a [Mesh] to make connections, and a [Relay] to send messages.
package files

import (
	"context"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/files/answer"
	"github.com/filbert-p2p/filbert/node/internal/files/backlog"
	"github.com/filbert-p2p/filbert/node/internal/files/browse"
	"github.com/filbert-p2p/filbert/node/internal/files/dlqueue"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/internal/files/gateway"
	"github.com/filbert-p2p/filbert/node/internal/files/gateway/cache"
	"github.com/filbert-p2p/filbert/node/internal/files/library"
	"github.com/filbert-p2p/filbert/node/internal/files/push"
	"github.com/filbert-p2p/filbert/node/internal/files/swarm"
	"github.com/filbert-p2p/filbert/node/internal/files/upload"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/internal/link/secure"
	"github.com/filbert-p2p/filbert/node/internal/ration"
	"github.com/filbert-p2p/filbert/node/internal/store"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
	"github.com/filbert-p2p/filbert/ratelimit"
)

// Mesh makes connections, and knows addresses.
type Mesh interface {
	// Dial asks allowed, if it is set, of each address that the host resolves to.
	Dial(ctx context.Context, host string, allowed func(netip.AddrPort) error) (net.Conn, error)
	// Borrow returns a link to a hub, which lasts a minute from the last Renew if it had to be made.
	Borrow(ctx context.Context, hub string) (*link.Link, error)
	Renew(l *link.Link)
	OwnAddr(local netip.Addr) netip.AddrPort
	NamedAddrs(local netip.Addr, scope wire.Scope, reader wire.Stack) (addr netip.AddrPort, ipv6 netip.Addr)
	// Stack returns the versions of IP that we use, and StackOn those that we announce on one connection.
	Stack() wire.Stack
	StackOn(local, remote netip.Addr) wire.Stack
	ListenAddr(l *link.Link) netip.AddrPort
	Links(yield func(*link.Link) bool)
}

// Relay carries our messages.
type Relay interface {
	// Search returns a channel that is closed once the last neighbour has been asked, or nil if there is none.
	Search(now time.Time, ended <-chan struct{}, guid wire.GUID, wording func(wire.Dialect) wire.Query) <-chan struct{}
	EndSearch(now time.Time, guid wire.GUID)
	Answer(now time.Time, to *link.Link, hits []byte, results int)
	// LinkTo returns the link on which a servent's hit came, or nil.
	LinkTo(servent wire.GUID) *link.Link
}

// Reach knows whether we can be dialled. While neither holds, it is not known.
type Reach interface {
	Reachable() bool
	Firewalled() bool
}

// Proxies is the push proxies: our own, and those of others.
type Proxies interface {
	Ours(to wire.Scope) wire.Proxies
	Ask(ctx context.Context, proxy netip.AddrPort, servent wire.GUID) error
}

// OutOfBand carries hits by UDP.
type OutOfBand interface {
	// Begin returns the GUID for a search that lasts until ctx ends, and what to make of its query.
	Begin(ctx context.Context) (wire.GUID, func(wire.Query) wire.Query)
	// Offer reports whether it has taken charge of our hits.
	Offer(via *link.Link, query wire.Message, hits []byte, results int) bool
}

// Members vouches for hits in a private network.
type Members interface {
	Sign(hits []byte) []byte
	// ServentOn returns the id of the member at the other end of a connection.
	ServentOn(conn net.Conn) wire.GUID
	// Author returns the name of the member who signed the payload of a hit for this search, or "".
	Author(search wire.GUID, payload []byte) string
}

// Spam judges the results of our searches.
type Spam interface {
	Searching(now time.Time, guid wire.GUID, query wire.Query)
	// Judge returns why each result of a hit is spam, or "" where it is not.
	Judge(now time.Time, from link.Sender, hit wire.Message) []string
}

// Config is fixed for the life of a Files.
type Config struct {
	Servent              wire.GUID
	Agent                string
	Hub, Firewalled      bool
	DataDir, DownloadDir string // as the operator named them; either may be ""
	Unwatched            bool
	MaxDownloads         int
	Gateway              bool // we are one
	CacheBytes           int64

	Mesh      Mesh
	Relay     Relay
	Reach     Reach
	Proxies   Proxies
	OutOfBand OutOfBand
	Spam      Spam
	Members   Members          // nil on an open network
	TLS       *secure.Endpoint // nil if it is off
	Store     *store.Store
	Limits    *ratelimit.Node
	Allows    func(netip.Addr) bool
	// Uplink returns how many links the network holds back, and the queue on our own line.
	Uplink func() (fullPaths int, queue time.Duration)
	// LookUp asks the DHT for the sources of a file.
	LookUp func(ctx context.Context, link filelink.Link) []filelink.Source
	// DroppedPush counts a push that was taken, and then waited too long for its turn.
	DroppedPush func()
	Log         zerolog.Logger
	Panics      *task.Panics
}

// Settings may change while it runs.
type Settings struct {
	Share, ShareExt, ShareExclude []string
	ShareDownloads                bool
	MaxResults, Speed             int
	Uploads                       upload.Limits
}

// Counters measures the room.
type Counters struct {
	Answered, Unmatched, Skipped atomic.Uint64 // queries, by what the library made of them
	Uploaded, Downloaded         atomic.Uint64 // bytes
	BadBlocks                    atomic.Uint64 // of downloads
}

// Files is safe for concurrent use, and so are its parts.
type Files struct {
	Library   *library.Library
	Uploads   *upload.Server
	Downloads *dlqueue.Queue
	Gateway   *gateway.Gateway
	Counters  Counters

	config   Config
	settings atomic.Pointer[Settings]
	tasks    *task.Group
	dialLog  zerolog.Logger

	sharing           task.Mutex // held while the shares change
	downloadsUnshared bool       // their folder could not be made
	folders           folders

	questions backlog.Backlog[*link.Link]
	asked     chan struct{} // never closed
	news      answer.News   // of the goroutine that answers
	searches  searches
	browser   browse.Client
	dialBacks push.DialBacks
	givs      push.Givs
	transfers transfers
	shelf     swarm.Shelf
	cache     *cache.Cache            // nil if there is none
	renewals  ration.Table[wire.GUID] // searches for a gateway's sake
}

// New opens the library and the queue of downloads. Nothing is scanned or fetched until Run.
func New(config Config, settings Settings) (*Files, error) {
	f := &Files{config: config, tasks: task.NewGroup(), dialLog: task.Rationed(config.Log), asked: make(chan struct{}, 1)}
	f.settings.Store(&settings)
	f.folders.register.Save = config.Store.Keep(store.FoldersFile, f.folders.register.Load)
	f.browser = browse.Client{Agent: config.Agent, TLS: config.TLS, Connect: f.reach}
	f.openDownloads()
	if err := f.openShares(); err != nil {
		return nil, err
	}
	f.openGateway()
	config.Store.Watch(f.Downloads, f.Library)
	return f, nil
}

// Run works until ctx ends.
func (f *Files) Run(ctx context.Context) {
	f.tasks.Run(ctx, func() {}, f.Library.Run, f.followFolders, f.answerQueries, f.Downloads.Run, f.runCache)
}

// Set changes nothing if the shares are wrong.
func (f *Files) Set(settings Settings) error {
	f.sharing.Lock()
	defer f.sharing.Unlock()
	if err := f.setShares(&settings); err != nil {
		return err
	}
	f.settings.Store(&settings)
	f.Uploads.SetLimits(settings.Uploads)
	return nil
}
