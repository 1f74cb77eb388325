package node

import (
	"context"
	"net"
	"time"

	"github.com/alecthomas/kong"
	"github.com/rs/zerolog"
)

// The ping schemes.
const (
	PingCached    = "cached"
	PingBroadcast = "broadcast"
)

// The roles.
const (
	RoleHub  = "hub"
	RoleLeaf = "leaf"
)

// The settings of TLS.
const (
	TLSAuto = "auto"
	TLSOff  = "off"
)

// The kinds of send queue.
const (
	FlowPriority = "priority"
	FlowFIFO     = "fifo"
)

// Config is all that a node can be told. Start from [DefaultConfig].
//
// Each field's tags declare it, once, as a flag, an environment variable and a key in the settings
// file; errors name it by its flag. Those tagged `live` can be changed by [Node.Reload].
// [Config.Validate] holds each to its `range`, to the choices in its placeholder, or to being a `rate`.
type Config struct {
	Listen        string   `group:"Links" default:":6346" placeholder:"ADDR" help:"Where to listen for Gnutella links and file transfers."`
	Advertise     string   `group:"Links" placeholder:"IP[:PORT]" help:"Our address as others must dial it, if not the socket's. A comma joins an IPv4 and an IPv6 one."`
	NoUDP         bool     `group:"Links" name:"no-udp" help:"Neither send nor take datagrams. Otherwise UDP is on, at the port of --listen."`
	PortMapping   bool     `group:"Links" help:"Ask the router to forward our port, by UPnP or NAT-PMP, and advertise the outside address."`
	Connect       []string `group:"Links" placeholder:"HOST[:PORT]" help:"A host to stay linked to; dialled again with back-off. Repeatable."`
	Bootstrap     []string `group:"Links" sep:"none" placeholder:"URL" help:"A host cache to ask when known hosts run out: a GWebCache's URL, or HOST:PORT for one on UDP. Repeatable."`
	Public        bool     `group:"Links" help:"Join the public network, through the built-in list of host caches. A hub that can be reached announces itself to them."`
	DHT           bool     `group:"Links" name:"dht" help:"Take part in the DHT, where files are published and found by their hash. --public does so too."`
	NoDHT         bool     `group:"Links" name:"no-dht" help:"Take no part in the DHT, whatever --public and --dht say."`
	HostCache     bool     `group:"Links" help:"Be a host cache: tell newcomers of hosts that accept links, by pongs, by UDP, and as a GWebCache at /gwc."`
	Role          string   `group:"Links" default:"hub" placeholder:"hub|leaf" help:"A hub relays for others; a leaf relays nothing."`
	Protocol      string   `group:"Links" default:"0.6" placeholder:"0.6|0.4" help:"0.6 speaks both versions, and falls back to 0.4; 0.4 speaks only that."`
	TLS           string   `group:"Links" default:"auto" placeholder:"auto|off" name:"tls" help:"Accept TLS, and use it with those who offer it. It hides the traffic, and proves no identity."`
	Outbound      int      `live:"" group:"Links" default:"4" range:"0..1000" placeholder:"N" help:"Further links to keep up from known hosts; 0 dials --connect only."`
	MaxPeers      int      `live:"" group:"Links" default:"512" range:"1..1000000" placeholder:"N" help:"Most neighbours at once."`
	MaxLeaves     int      `live:"" group:"Links" default:"-1" range:"-1..1000000" placeholder:"N" help:"Most leaves among them; -1 for no limit of their own."`
	MaxUltrapeers int      `live:"" group:"Links" default:"-1" range:"-1..1000000" placeholder:"N" help:"Most ultrapeers among them; -1 for no limit of their own."`
	MaxOthers     int      `live:"" group:"Links" default:"-1" range:"-1..1000000" placeholder:"N" help:"Most that are neither, such as 0.4 servents; -1 for no limit of their own."`
	MaxCompressed int      `live:"" group:"Links" default:"1024" range:"0..1000000" placeholder:"N" help:"Most links with deflate; 0 switches it off."`
	MaxPerAddress int      `live:"" group:"Links" default:"4" range:"1..1000000" placeholder:"N" help:"Most neighbours from one IP address; loopback is exempt."`
	MaxHandshakes int      `group:"Links" default:"1024" range:"1..1000000" placeholder:"N" help:"Most incoming connections that have not finished their handshake."`
	HostsFile     []string `group:"Links" sep:"none" placeholder:"FILE" help:"A list of hosts to try, such as an old gnutella.net. Repeatable."`
	Firewalled    bool     `group:"Links" help:"We cannot be dialled: advertise no address, serve by push, and be a leaf."`
	MayBeSilent   []string `group:"Links" placeholder:"RANGE" help:"An address or CIDR range that is not dropped for silence. Repeatable."`

	Private   bool          `group:"Who gets in" help:"Found a private network, or go on with the one in the data folder."`
	Join      string        `group:"Who gets in" placeholder:"INVITATION" help:"Become a member of a private network, and stay connected to the hub that the invitation names."`
	Allow     []string      `live:"" group:"Who gets in" placeholder:"RANGE" help:"Let in only these addresses or ranges. Repeatable."`
	Blocklist []string      `live:"" group:"Who gets in" sep:"none" placeholder:"FILE" help:"Keep out the ranges in this file: CIDR, PeerGuardian or eMule text; plain, gzipped or zipped. Repeatable."`
	Trust     []string      `group:"Who gets in" placeholder:"RANGE" help:"Your other hubs: free of --query-rate and --auto-ban, and let in when full. Repeatable."`
	AutoBan   time.Duration `live:"" group:"Who gets in" default:"15m" range:"0s..8760h" placeholder:"TIME" help:"How long to ban a neighbour that floods or sends rubbish for a minute; 0 bans no one."`

	PingScheme   string        `group:"Pings" default:"cached" placeholder:"cached|broadcast" help:"Cache pongs, or flood pings as the first servents did."`
	PingInterval time.Duration `live:"" group:"Pings" default:"0s" range:"0s..24h" placeholder:"TIME" help:"Also ping for hosts this often; 0 pings only when hosts are needed."`
	PingPeriod   time.Duration `group:"Pings" default:"3s" range:"100ms..1m" placeholder:"TIME" help:"T: how long a pong is cached, and the least time between pings."`
	PingPongs    int           `group:"Pings" default:"10" range:"1..100" placeholder:"N" help:"N: most pongs in answer to a ping."`
	PingTTL      int           `group:"Pings" default:"5" range:"3..7" placeholder:"N" name:"ping-ttl" help:"M: the TTL of our pings, and the hops after which a pong is not cached."` // 1 and 2 mean liveness and crawler

	QueryRate       int  `live:"" group:"Flow control" default:"200" range:"0..1000000000" placeholder:"N" help:"Queries a second accepted per link, and as many pushes; 0 lifts the limit."`
	PeerRate        Size `live:"" group:"Flow control" default:"0" rate:"" placeholder:"BYTES" help:"Bytes a second sent per link (20000, 64KiB, 2Mbit); 0 lifts the limit."`
	PeerRateIn      Size `live:"" group:"Flow control" default:"0" rate:"" placeholder:"BYTES" help:"Bytes a second read per link; 0 lifts the limit."`
	TotalRate       Size `live:"" group:"Flow control" default:"0" rate:"" placeholder:"BYTES" help:"Bytes a second sent by the whole node; 0 lifts the limit."`
	QueueBytes      Size `live:"" group:"Flow control" default:"512KiB" range:"4KiB..1GiB" placeholder:"BYTES" help:"A link's send queue."`
	TotalQueueBytes Size `group:"Flow control" default:"256MiB" range:"1MiB..1TiB" placeholder:"BYTES" help:"All send queues together."`

	FlowControl string `group:"Flow control" default:"priority" placeholder:"priority|fifo" help:"Send the urgent first, or use a plain queue, to compare with."`

	Share                 []string `live:"" group:"Files" sep:"none" placeholder:"DIR" help:"A folder to share. Repeatable."`
	ShareExt              []string `live:"" group:"Files" placeholder:"EXT" help:"Share only files with these extensions."`
	ShareExclude          []string `live:"" group:"Files" sep:"none" placeholder:"PATTERN" help:"Never offer the files and folders that match, such as *.nfo or Photos/private. Repeatable."`
	NoWatch               bool     `group:"Files" help:"Look at the shared folders every minute, for a network drive that reports no changes."`
	MaxResults            int      `live:"" group:"Files" default:"100" range:"1..10000" placeholder:"N" help:"Most files in our answer to a query."`
	Speed                 int      `live:"" group:"Files" default:"10000" range:"1..1000000000" placeholder:"N" help:"Our speed in kB/s, as hits state it; a query that demands more is not answered."`
	UploadSlots           int      `live:"" group:"Files" default:"16" range:"0..100000" placeholder:"N" help:"Most uploads at once; 0 lifts the limit."`
	UploadSlotsPerAddress int      `live:"" group:"Files" default:"2" range:"0..100000" placeholder:"N" help:"Most uploads at once to one address; loopback is exempt, and 0 lifts the limit."`
	UploadQueue           int      `live:"" group:"Files" default:"128" range:"0..10000" placeholder:"N" help:"Most clients that wait in order for an upload slot; 0 turns them away instead."`
	UploadRate            Size     `live:"" group:"Files" default:"0" rate:"" placeholder:"BYTES" help:"Bytes a second for all uploads together; 0 lifts the limit."`
	NoBrowsers            bool     `live:"" group:"Files" help:"Turn web browsers away."`
	Browse                bool     `live:"" group:"Files" help:"Let others list our shared files, and ask for the newest."`
	Gateway               bool     `group:"Files" help:"Carry files for neighbours who can neither dial a source nor be dialled. In a private network it is on, for all members."`
	NoGateway             bool     `group:"Files" help:"Carry no files for others, even in a private network."`
	CacheBytes            Size     `group:"Files" default:"0" range:"0..1024TiB" placeholder:"BYTES" help:"Keep so much of what the gateway has carried, in the data folder; 0 keeps nothing."`
	DownloadDir           string   `group:"Files" placeholder:"DIR" help:"Where finished downloads go, if not to downloads/ in the data folder."`
	NoShareDownloads      bool     `live:"" group:"Files" help:"Do not share finished downloads."`
	MaxDownloads          int      `group:"Files" default:"4" range:"1..1000" placeholder:"N" help:"Most downloads running at once."`
	// With no DataDir a node stores nothing. The command fills in the user's state folder.
	DataDir string `group:"Files" placeholder:"DIR" help:"Where all state is stored, if not in the user's state folder."`

	// Log takes the node's log. The zero value discards it.
	Log zerolog.Logger `kong:"-"`
	// Listener, if set, is used instead of Listen, and closed by the node.
	Listener net.Listener `kong:"-"`
	// PacketConn, if set, carries the datagrams, and is closed by the node. Without it, a node that is
	// given a Listener or a Dial uses no UDP.
	PacketConn net.PacketConn `kong:"-"`
	// Dial, if set, opens all outgoing connections.
	Dial func(ctx context.Context, network, address string) (net.Conn, error) `kong:"-"`
}

// DefaultConfig returns the settings that `filbert serve` starts from.
func DefaultConfig() Config {
	config := Config{Log: zerolog.Nop()}
	if err := kong.ApplyDefaults(&config); err != nil {
		panic(err) // the tags above are wrong
	}
	return config
}
