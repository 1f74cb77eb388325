package node

import (
	"time"

	"github.com/filbert-p2p/filbert/flowctl"
	"github.com/filbert-p2p/filbert/node/internal/upload"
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
	// SocketBytes is what crossed the links' sockets after compression, by direction.
	SocketBytes map[string]uint64 `json:"socket_bytes"`
	Bans        int               `json:"bans"`
	Horizon     []Reach           `json:"horizon"`

	Library LibraryStats `json:"library"`
	// LocalQueries counts queries by what the library made of them: answered, unmatched or skipped.
	LocalQueries map[string]uint64 `json:"local_queries"`
	// TransferBytes is the bytes of files, by direction.
	TransferBytes map[string]uint64 `json:"transfer_bytes"`
	// UploadReplies counts requests for files by how they ended.
	UploadReplies map[string]uint64 `json:"upload_replies"`
}

// LibraryStats describes the shared files.
type LibraryStats struct {
	Files    int   `json:"files"`
	Bytes    int64 `json:"bytes"`
	Hashed   int   `json:"hashed"`
	Scanning bool  `json:"scanning"`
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
	c := &n.counters
	s := Stats{
		UptimeSeconds: time.Since(n.started).Seconds(),
		In:            c.in.export(),
		Out:           c.out.export(),
		Handled:       map[string]uint64{},
		Dropped:       map[string]map[string]uint64{},
		Disconnects:   map[string]uint64{},
		Peers:         map[string]int{KindOld: 0, KindCached: 0, KindUltrapeer: 0, KindLeaf: 0},
		QueueBytes:    n.queues.Bytes(),
		QueueWait:     map[string]Histogram{},
		CacheHits:     c.cacheHits.Load(),
		CacheMisses:   c.cacheMisses.Load(),
		PongAge:       c.pongAge.export(),
		Routes:        n.routes.sizes(),
		KnownHosts:    n.hosts.Len(),
		SocketBytes:   map[string]uint64{"in": c.in.socket.Load(), "out": c.out.socket.Load()},
		Bans:          n.access.Len(),
		Horizon:       n.horizon.reach(),
		Library:       LibraryStats(n.library.Stats()),
		LocalQueries:  map[string]uint64{"answered": c.answered.Load(), "unmatched": c.unmatched.Load(), "skipped": c.skipped.Load()},
		TransferBytes: map[string]uint64{"in": c.downloaded.Load(), "out": c.uploaded.Load()},
		UploadReplies: map[string]uint64{},
	}
	for _, outcome := range upload.Outcomes() {
		s.UploadReplies[outcome.String()] = n.uploads.Replies(outcome)
	}
	for kind := range wire.Kinds {
		s.Handled[kind.String()] = c.handled[kind].Load()
		s.Dropped[kind.String()] = map[string]uint64{}
		for reason, name := range dropReasonNames {
			s.Dropped[kind.String()][name] = c.dropped[kind][reason].Load()
		}
	}
	for reason := range closeReasons {
		s.Disconnects[reason.name()] = c.disconnects[reason].Load()
	}
	for class := range flowctl.Classes {
		s.QueueWait[class.String()] = c.queueWait[class].export()
	}
	for _, l := range n.links.snapshot().all {
		s.Peers[l.kind()]++
	}
	return s
}

func (s *sharedTally) export() map[string]Traffic {
	byType := map[string]Traffic{}
	for kind := range wire.Kinds {
		byType[kind.String()] = Traffic{s.messages[kind].Load(), s.bytes[kind].Load()}
	}
	return byType
}

func (h *histogram) export() Histogram {
	out := Histogram{SumSeconds: float64(h.micros.Load()) / 1e6}
	for i := range h.counts {
		if out.Count += h.counts[i].Load(); i < len(histogramBounds) {
			out.Buckets = append(out.Buckets, Bucket{histogramBounds[i].Seconds(), out.Count})
		}
	}
	return out
}
