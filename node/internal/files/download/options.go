package download

import (
	"context"
	"io"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/rs/zerolog"

	"github.com/filbert-p2p/filbert/node/internal/files/download/turns"
	"github.com/filbert-p2p/filbert/node/internal/files/filelink"
	"github.com/filbert-p2p/filbert/node/internal/files/swarm"
	"github.com/filbert-p2p/filbert/node/internal/link/secure"
	"github.com/filbert-p2p/filbert/node/internal/task"
	"github.com/filbert-p2p/filbert/node/wire"
)

// PushAgain is how often Network.Push may repeat a push that has no answer.
const PushAgain = 5 * time.Second

// Network is how sources are reached. Each function must return when its context ends, and a
// connection must outlive the context that it was made under.
type Network struct {
	// Dial connects to host:port. If nil, it is plain TCP.
	Dial func(ctx context.Context, addr string) (net.Conn, error)
	// DialIf is Dial for a redirect. It asks allowed of each address that the host resolves to,
	// before it connects there. If nil, it is plain TCP.
	DialIf func(ctx context.Context, addr string, allowed func(netip.AddrPort) error) (net.Conn, error)
	// Push has the source dial back, and returns that connection with its GIV read. It may be nil.
	Push func(ctx context.Context, source filelink.Source) (net.Conn, error)
	// Carry returns a connection to a gateway, on which requests go to the source. It may be nil.
	Carry func(ctx context.Context, source filelink.Source) (net.Conn, error)
	// Allows reports whether an address may be dialled. It may be nil.
	Allows func(netip.Addr) bool
	// Find searches for other sources of a file that has a hash. It may be nil.
	Find func(ctx context.Context, link filelink.Link) []filelink.Source
	// LookUp does the same in the DHT, and at the same time. It may be nil.
	LookUp func(ctx context.Context, link filelink.Link) []filelink.Source
	// TLS is used with the servents that take it. It may be nil, and has no part in https.
	TLS *secure.Endpoint
}

type finder = func(context.Context, filelink.Link) []filelink.Source

func (n Network) finders() []finder {
	return slices.DeleteFunc([]finder{n.Find, n.LookUp}, func(find finder) bool { return find == nil })
}

// Options say where a file goes and how it is reached.
type Options struct {
	Dir     string // for the finished file
	PartDir string // for unfinished ones, on any file system; if empty, a hidden folder in Dir
	// FormerPartDirs may hold what an earlier run began, which is then moved to PartDir.
	FormerPartDirs []string
	// Ready, if set, makes Dir, or says why nothing may be written there.
	Ready  func() error
	Stream io.Writer // if set, it is given the bytes in order, and no file is kept
	Agent  string    // the User-Agent
	// Stack, if set, returns the versions of IP that we announce on a connection.
	Stack   func(local, remote netip.Addr) wire.Stack
	Network Network
	Hosts   *turns.Hosts // shared by the downloads that run side by side; if nil, this one is alone
	// Received, if set, is told of every byte of a file that arrives. Calls may be concurrent.
	Received func(n int)
	// BadBlock, if set, is told of each block that is dropped for failing its Tiger hash.
	BadBlock func()
	Shelf    *swarm.Shelf // if set, checked blocks are offered there
	Seed     uint64       // for the choice of blocks, in which downloaders must differ
	Log      zerolog.Logger
	Panics   *task.Panics
}
