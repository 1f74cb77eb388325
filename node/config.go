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

// The settings of the spam filter.
const (
	SpamOff      = "off"
	SpamMarkOnly = "mark"
	SpamOn       = "on"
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
	Listen        string   `group:"Connections" default:":6346" placeholder:"ADDR" help:"The port on which other servents (Gnutella programs) connect to us and fetch our files."`
	Advertise     string   `group:"Connections" placeholder:"IP[:PORT]" help:"The address that others must dial to reach us, if it is not this machine's own, as behind a router. A comma joins an IPv4 and an IPv6 one."`
	NoUDP         bool     `group:"Connections" name:"no-udp" help:"Use no UDP. Otherwise it is on, at the port of --listen, and brings search results sooner."`
	PortMapping   bool     `group:"Connections" help:"Ask the home router to forward our port, by UPnP or NAT-PMP, and advertise its outside address."`
	Connect       []string `group:"Connections" placeholder:"HOST[:PORT]" help:"A host to stay connected to; it is dialled again whenever the connection is lost. Repeatable."`
	Bootstrap     []string `group:"Connections" sep:"none" placeholder:"URL" help:"A host cache (a directory of hosts that are up) to ask when we know of none: a GWebCache's URL, or HOST:PORT for one on UDP. Repeatable."`
	Public        bool     `group:"Connections" help:"Join the public Gnutella network, through the built-in list of host caches. A hub that can be reached announces itself to them."`
	DHT           bool     `group:"Connections" name:"dht" help:"Take part in the DHT, a table spread over many nodes that finds a file by its hash. --public does so too."`
	NoDHT         bool     `group:"Connections" name:"no-dht" help:"Take no part in the DHT, whatever --public and --dht say."`
	HostCache     bool     `group:"Connections" help:"Be a host cache, which tells newcomers of hosts that accept connections: in pongs, by UDP, and as a GWebCache at /gwc."`
	Role          string   `group:"Connections" default:"hub" placeholder:"hub|leaf" help:"A hub passes on its neighbours' searches and results; a leaf only searches and shares."`
	Protocol      string   `group:"Connections" default:"0.6" placeholder:"0.6|0.4" help:"The version of Gnutella: 0.6 speaks both, and falls back to 0.4 for an old servent; 0.4 speaks only that."`
	TLS           string   `group:"Connections" default:"auto" placeholder:"auto|off" name:"tls" help:"Encrypt the connections to servents that can. That hides the traffic, and proves no one's identity."`
	Outbound      int      `live:"" group:"Connections" default:"4" range:"0..1000" placeholder:"N" help:"Connections to keep open to hosts that we have learned of, besides those of --connect; 0 dials only those."`
	MaxPeers      int      `live:"" group:"Connections" default:"512" range:"1..1000000" placeholder:"N" help:"Most neighbours at once. A neighbour is a servent with which we have a connection."`
	MaxLeaves     int      `live:"" group:"Connections" default:"-1" range:"-1..1000000" placeholder:"N" help:"Most neighbours that are leaves; -1 leaves it to --max-peers."`
	MaxUltrapeers int      `live:"" group:"Connections" default:"-1" range:"-1..1000000" placeholder:"N" help:"Most neighbours that are ultrapeers, as hubs of version 0.6 are called; -1 leaves it to --max-peers."`
	MaxOthers     int      `live:"" group:"Connections" default:"-1" range:"-1..1000000" placeholder:"N" help:"Most neighbours that are neither leaf nor ultrapeer, such as 0.4 servents; -1 leaves it to --max-peers."`
	MaxCompressed int      `live:"" group:"Connections" default:"1024" range:"0..1000000" placeholder:"N" help:"Most connections that are compressed, which saves bandwidth and costs memory; 0 compresses none."`
	MaxPerAddress int      `live:"" group:"Connections" default:"4" range:"1..1000000" placeholder:"N" help:"Most neighbours from one IP address; loopback is exempt."`
	MaxHandshakes int      `group:"Connections" default:"1024" range:"1..1000000" placeholder:"N" help:"Most incoming connections that have not finished their handshake."`
	HostsFile     []string `group:"Connections" sep:"none" placeholder:"FILE" help:"A file of hosts to try, one HOST:PORT a line, such as an old gnutella.net. Repeatable."`
	Firewalled    bool     `group:"Connections" help:"Say that no one can connect to us. The node is then a leaf, advertises no address, and dials those who want its files."`
	MayBeSilent   []string `group:"Connections" placeholder:"RANGE" help:"An address or CIDR range whose connections are kept even if it answers no ping. Repeatable."`

	Private   bool          `group:"Who gets in" help:"Found a private network, which is encrypted and joined only by invitation, or go on with the one in the data folder."`
	Join      string        `group:"Who gets in" placeholder:"INVITATION" help:"Join a private network with the line that 'filbert invite' printed, and stay connected to the hub that it names."`
	Allow     []string      `live:"" group:"Who gets in" placeholder:"RANGE" help:"Let in only these addresses or ranges, such as 192.168.0.0/16. Repeatable."`
	Blocklist []string      `live:"" group:"Who gets in" sep:"none" placeholder:"FILE" help:"Keep out the ranges in this file: CIDR, PeerGuardian or eMule text; plain, gzipped or zipped. Repeatable."`
	Trust     []string      `group:"Who gets in" placeholder:"RANGE" help:"The addresses of your other hubs. They are exempt from --query-rate and --auto-ban, and get in when we are full. Repeatable."`
	ShareBans bool          `group:"Who gets in" help:"Give bans to, and take them from, the hubs in --trust, or the members that the founder chooses."`
	AutoBan   time.Duration `live:"" group:"Who gets in" default:"15m" range:"0s..8760h" placeholder:"TIME" help:"How long to ban a neighbour that floods or sends rubbish for a minute; 0 bans no one."`

	SpamFilter string        `live:"" group:"Searches" default:"mark" placeholder:"off|mark|on" help:"mark flags spam among the results of your own searches; on also stops relaying it to others."`
	HitCache   time.Duration `group:"Searches" default:"0s" range:"0s..24h" placeholder:"TIME" help:"Keep the results that pass through this hub for so long, and answer repeated searches from them; 0 keeps none."`

	PingScheme   string        `group:"Pings" default:"cached" placeholder:"cached|broadcast" help:"Nodes ask for hosts with a ping, and get addresses in pongs. cached answers from the pongs lately seen; broadcast floods every ping, as the first servents did."`
	PingInterval time.Duration `live:"" group:"Pings" default:"0s" range:"0s..24h" placeholder:"TIME" help:"Also ping for hosts this often; 0 pings only when hosts are needed."`
	PingPeriod   time.Duration `group:"Pings" default:"3s" range:"100ms..1m" placeholder:"TIME" help:"How long a pong is cached, and the least time between pings on one connection."`
	PingPongs    int           `group:"Pings" default:"10" range:"1..100" placeholder:"N" help:"Most pongs in answer to one ping."`
	PingTTL      int           `group:"Pings" default:"5" range:"3..7" placeholder:"N" name:"ping-ttl" help:"How many hops our pings may go, and after how many a pong is not cached."` // 1 and 2 mean liveness and crawler

	QueryRate       int  `live:"" group:"Flow control" default:"200" range:"0..1000000000" placeholder:"N" help:"Queries (searches) a second to accept from each neighbour, and as many pushes (requests to dial a downloader); 0 lifts the limit."`
	PeerRate        Size `live:"" group:"Flow control" default:"0" rate:"" placeholder:"BYTES" help:"Most bytes a second to send to each neighbour, as in 20000, 64KiB or 2Mbit; 0 lifts the limit."`
	PeerRateIn      Size `live:"" group:"Flow control" default:"0" rate:"" placeholder:"BYTES" help:"Most bytes a second to read from each neighbour; 0 lifts the limit."`
	TotalRate       Size `live:"" group:"Flow control" default:"0" rate:"" placeholder:"BYTES" help:"Most bytes a second that the whole node sends, uploads included; 0 lifts the limit."`
	QueueBytes      Size `live:"" group:"Flow control" default:"512KiB" range:"4KiB..1GiB" placeholder:"BYTES" help:"How much may wait to be sent to one neighbour. Beyond that, the least urgent messages are dropped."`
	TotalQueueBytes Size `group:"Flow control" default:"256MiB" range:"1MiB..1TiB" placeholder:"BYTES" help:"How much may wait to be sent to all neighbours together."`

	FlowControl string `group:"Flow control" default:"priority" placeholder:"priority|fifo" help:"priority sends results before searches, and those before pings; fifo sends in order of arrival, to compare with."`
	Shield      bool   `live:"" group:"Flow control" help:"Spare old 0.4 servents the flood of searches: learn what each one shares, and send it only the searches that may match."`

	Share                 []string `live:"" group:"Files" sep:"none" placeholder:"DIR" help:"A folder whose files others may find and fetch, with the folders in it. Repeatable."`
	ShareExt              []string `live:"" group:"Files" placeholder:"EXT" help:"Share only files with these extensions, as in ogg,flac."`
	ShareExclude          []string `live:"" group:"Files" sep:"none" placeholder:"PATTERN" help:"Never offer the files and folders that match, such as *.nfo or Photos/private. Repeatable."`
	NoWatch               bool     `group:"Files" help:"Look at the shared folders every minute, for a network drive that reports no changes."`
	MaxResults            int      `live:"" group:"Files" default:"100" range:"1..10000" placeholder:"N" help:"Most files in our answer to one search."`
	Speed                 int      `live:"" group:"Files" default:"10000" range:"1..1000000000" placeholder:"N" help:"The upload speed in kB/s that our search results claim. A search that demands more is not answered."`
	UploadSlots           int      `live:"" group:"Files" default:"16" range:"0..100000" placeholder:"N" help:"Most uploads at once; 0 lifts the limit."`
	UploadSlotsPerAddress int      `live:"" group:"Files" default:"2" range:"0..100000" placeholder:"N" help:"Most uploads at once to one address; loopback is exempt, and 0 lifts the limit."`
	UploadQueue           int      `live:"" group:"Files" default:"128" range:"0..10000" placeholder:"N" help:"Most clients that wait in order for an upload slot; 0 turns them away instead."`
	UploadRate            Size     `live:"" group:"Files" default:"0" rate:"" placeholder:"BYTES" help:"Bytes a second for all uploads together; 0 lifts the limit."`
	NoBrowsers            bool     `live:"" group:"Files" help:"Serve files only to servents, and turn web browsers away."`
	Browse                bool     `live:"" group:"Files" help:"Let others list our shared files, and ask for the newest."`
	Gateway               bool     `group:"Files" help:"Carry files for neighbours who can neither dial a source nor be dialled. In a private network it is on, for all members."`
	NoGateway             bool     `group:"Files" help:"Carry no files for others, even in a private network."`
	CacheBytes            Size     `group:"Files" default:"0" range:"0..1024TiB" placeholder:"BYTES" help:"Disk space in the data folder for copies of the files that the gateway has carried; 0 keeps none."`
	DownloadDir           string   `group:"Files" placeholder:"DIR" help:"Where finished downloads go, if not to downloads/ in the data folder."`
	NoShareDownloads      bool     `live:"" group:"Files" help:"Do not share finished downloads."`
	MaxDownloads          int      `group:"Files" default:"4" range:"1..1000" placeholder:"N" help:"Most downloads running at once."`
	// With no DataDir a node stores nothing. The command fills in the user's state folder.
	DataDir string `group:"Files" placeholder:"DIR" help:"Where the node keeps its hosts, bans, keys and downloads, if not in the user's state folder (~/.local/state/filbert on Linux)."`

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
