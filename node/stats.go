package node

import (
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/files/upload"
	"github.com/filbert-p2p/filbert/node/internal/link"
	"github.com/filbert-p2p/filbert/node/wire"
)

// Stats is the whole node's figures since it started. Maps by type have the keys ping, pong, query,
// hit, push and other.
type Stats struct {
	UptimeSeconds float64 `json:"uptime_seconds"`
	// In and Out count whole messages, by type.
	In  map[string]Traffic `json:"in"`
	Out map[string]Traffic `json:"out"`
	// Handled counts the messages received and not dropped, by type.
	Handled map[string]uint64 `json:"handled"`
	// Dropped counts messages by type, then by reason.
	Dropped map[string]map[string]uint64 `json:"dropped"`
	// Disconnects counts connections by why they ended.
	Disconnects map[string]uint64 `json:"disconnects"`
	// Peers counts the links that are up, by kind.
	Peers map[string]int `json:"peers"`
	// Shield counts the old clients by their [Peer.Shield].
	Shield map[string]int `json:"shield"`

	QueueBytes int `json:"queue_bytes"`
	// QueueWait is how long messages waited to be sent, by class.
	QueueWait map[string]Histogram `json:"queue_wait"`
	// CacheHits counts pings that the pong cache could answer in full at once; CacheMisses, the others.
	CacheHits   uint64 `json:"cache_hits"`
	CacheMisses uint64 `json:"cache_misses"`
	// PongAge is how long pongs had been in the cache when they were served.
	PongAge Histogram `json:"pong_age"`
	// Routes is the size of each route table.
	Routes     map[string]int `json:"routes"`
	KnownHosts int            `json:"known_hosts"`
	// KnownCaches counts the host caches that others have named, or that have worked for us.
	KnownCaches int            `json:"known_caches"`
	DHT         DHTStats       `json:"dht"`
	HostCache   HostCacheStats `json:"host_cache"`
	// SocketBytes is what crossed the links' sockets after compression, by direction.
	SocketBytes map[string]uint64 `json:"socket_bytes"`
	// Datagrams counts those of UDP by what became of them, and DatagramBytes their bytes by direction.
	Datagrams     map[string]uint64 `json:"datagrams"`
	DatagramBytes map[string]uint64 `json:"datagram_bytes"`
	// AnswersByUDP counts our answers to queries that were settled by UDP, and so are not among the hits of Out.
	AnswersByUDP uint64 `json:"answers_by_udp"`
	// HitsByUDP counts the hits that came by UDP for a search of ours or of a leaf's. They are not among those of In.
	HitsByUDP  uint64         `json:"hits_by_udp"`
	Bans       int            `json:"bans"`
	SharedBans SharedBanStats `json:"shared_bans"`
	Horizon    []Reach        `json:"horizon"`

	Library LibraryStats `json:"library"`
	// LocalQueries counts queries by what the library made of them: answered, unmatched or skipped.
	LocalQueries map[string]uint64 `json:"local_queries"`
	// TransferBytes is the bytes of files, by direction.
	TransferBytes map[string]uint64 `json:"transfer_bytes"`
	// BadBlocks counts the blocks of downloads that failed their Tiger hash.
	BadBlocks uint64 `json:"bad_blocks"`
	// UploadReplies counts requests for files by how they ended.
	UploadReplies map[string]uint64 `json:"upload_replies"`
	// UploadQueue is how many wait for an upload slot. UploadQueueExits counts those who did, as served or left.
	UploadQueue      int               `json:"upload_queue"`
	UploadQueueExits map[string]uint64 `json:"upload_queue_exits"`
	Gateway          GatewayStats      `json:"gateway"`
	Spam             SpamStats         `json:"spam"`
	HitCache         HitCacheStats     `json:"hit_cache"`
	// Panics counts the internal errors that cost only what they touched, by the kind of work.
	Panics map[string]uint64 `json:"panics"`
}

// LibraryStats describes the shared files.
type LibraryStats struct {
	Files    int   `json:"files"`
	Bytes    int64 `json:"bytes"`
	Hashed   int   `json:"hashed"`
	Trees    int   `json:"trees"` // files that have their Tiger tree
	Scanning bool  `json:"scanning"`
}

// HostCacheStats is all zeros without [Config.HostCache].
type HostCacheStats struct {
	// Hosts counts those that are listed; Waiting, those that are yet to be reached.
	Hosts   int `json:"hosts"`
	Waiting int `json:"waiting"`
	// Answers counts the requests for hosts that were answered, by the way: pongs, udp or gwc.
	Answers map[string]uint64 `json:"answers"`
	// Checks counts our calls to hosts, as accepted or failed.
	Checks map[string]uint64 `json:"checks"`
}

// SpamStats counts results: those of our own searches that were flagged, and those of others' that were not relayed.
type SpamStats struct {
	Flagged uint64 `json:"flagged"`
	Dropped uint64 `json:"dropped"`
	// Decoys counts the made-up searches that suspects were sent; Marks, the files that are marked by hand.
	Decoys uint64 `json:"decoys"`
	Marks  int    `json:"marks"`
}

// HitCacheStats counts queries: those that had enough from [Config.HitCache] to go no further, some, and nothing.
type HitCacheStats struct {
	Spared uint64 `json:"spared"`
	Helped uint64 `json:"helped"`
	Missed uint64 `json:"missed"`
	Bytes  int    `json:"bytes"`
}

// Reach is what lies within a number of hops, this node aside. It is exact on a tree; cycles make it high.
type Reach struct {
	Hops  int     `json:"hops"`
	Hosts uint64  `json:"hosts"`
	Files uint64  `json:"files"`
	Bytes float64 `json:"bytes"`
}

// Traffic is an amount of messages.
type Traffic struct {
	Messages uint64 `json:"messages"`
	Bytes    uint64 `json:"bytes"`
}

// Histogram is a distribution of times.
type Histogram struct {
	// Buckets are cumulative, in rising order.
	Buckets    []Bucket `json:"buckets"`
	Count      uint64   `json:"count"`
	SumSeconds float64  `json:"sum_seconds"`
}

// Bucket counts the values up to a bound.
type Bucket struct {
	UpToSeconds float64 `json:"up_to_seconds"`
	Count       uint64  `json:"count"`
}

// Stats returns the current figures. Every key is always present, with zero if need be.
func (n *Node) Stats() Stats {
	links, pongs, files := &n.links.Counters, &n.discovery.Counters, &n.files.Counters
	s := Stats{
		UptimeSeconds: time.Since(n.started).Seconds(),
		In:            trafficOf(&links.In),
		Out:           trafficOf(&links.Out),
		Handled:       map[string]uint64{},
		Dropped:       map[string]map[string]uint64{},
		Disconnects:   n.mesh.Disconnects(),
		Peers:         map[string]int{KindOld: 0, KindCached: 0, KindUltrapeer: 0, KindLeaf: 0},
		Shield:        n.shield.Counts(),
		QueueBytes:    n.links.QueuedBytes(),
		QueueWait:     map[string]Histogram{},
		CacheHits:     pongs.Hits.Load(),
		CacheMisses:   pongs.Misses.Load(),
		PongAge:       histogramOf(&pongs.PongAge),
		Routes:        n.relay.Routes(),
		KnownHosts:    n.hosts.Len(),
		KnownCaches:   n.discovery.KnownCaches(),
		DHT:           n.dhtStats(),
		HostCache:     HostCacheStats(n.discovery.HostCache.Stats()),
		SocketBytes:   map[string]uint64{"in": links.In.Socket.Load(), "out": links.Out.Socket.Load()},
		Bans:          n.access.Len(),
		SharedBans:    SharedBanStats(n.bans.Stats()),
		Library:       LibraryStats(n.files.Library.Stats()),
		LocalQueries:  map[string]uint64{"answered": files.Answered.Load(), "unmatched": files.Unmatched.Load(), "skipped": files.Skipped.Load()},
		TransferBytes: map[string]uint64{"in": files.Downloaded.Load(), "out": files.Uploaded.Load()},
		BadBlocks:     files.BadBlocks.Load(),
		UploadReplies: map[string]uint64{},
		Gateway:       GatewayStats(n.files.Gateway.Stats()),
		Spam:          SpamStats(n.spam.Stats()),
		HitCache:      HitCacheStats(n.relay.HitCache()),
		Panics:        n.panics.Counts(),
	}
	s.AnswersByUDP, s.HitsByUDP = n.oob.Counts()
	in, out := n.udp.Bytes()
	s.Datagrams, s.DatagramBytes = n.udp.Datagrams(), map[string]uint64{"in": in, "out": out}
	s.Routes["ping"] = n.discovery.Routes()
	for i, sum := range n.discovery.Horizon() {
		s.Horizon = append(s.Horizon, Reach{i + 1, sum.Hosts, sum.Files, 1024 * float64(sum.KiB)})
	}
	s.UploadQueue = len(n.files.Uploads.Waiting())
	served, left := n.files.Uploads.QueueExits()
	s.UploadQueueExits = map[string]uint64{"served": served, "left": left}
	for _, outcome := range upload.Outcomes() {
		s.UploadReplies[outcome.String()] = n.files.Uploads.Replies(outcome)
	}
	for kind := range wire.Kinds {
		s.Handled[kind.String()], s.Dropped[kind.String()] = links.Handled[kind].Load(), links.Dropped(kind)
	}
	for class := range flowctl.Classes {
		s.QueueWait[class.String()] = histogramOf(&links.QueueWait[class])
	}
	for _, p := range n.mesh.Peers() {
		s.Peers[p.Kind()]++
	}
	return s
}

func trafficOf(totals *link.Totals) map[string]Traffic {
	byType := map[string]Traffic{}
	for kind := range wire.Kinds {
		byType[kind.String()] = Traffic{totals.Messages[kind].Load(), totals.Bytes[kind].Load()}
	}
	return byType
}

func histogramOf(h *link.Histogram) Histogram {
	out := Histogram{SumSeconds: h.SumSeconds()}
	for bound, count := range h.Buckets() {
		if out.Count = count; bound > 0 {
			out.Buckets = append(out.Buckets, Bucket{bound.Seconds(), count})
		}
	}
	return out
}
