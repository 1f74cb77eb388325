package admin

import (
	"fmt"
	"io"
	"maps"
	"runtime"
	"slices"
	"strings"

	"github.com/VictoriaMetrics/metrics"

	"github.com/filbert-p2p/filbert/node"
)

type metric struct {
	name, kind, help string
	samples          samples // nil if this system does not have the figure
}

// samples writes the lines of one metric. Label values are the node's own fixed names, never a
// neighbour's text. The library writes a sample alike for every kind of metric.
type samples func(w io.Writer, name string)

// metricTable declares every metric, with its values in one snapshot.
func metricTable(s node.Stats) []metric {
	const counter, gauge, histogram = "counter", "gauge", "histogram"
	memory, process := new(runtime.MemStats), processSamples()
	runtime.ReadMemStats(memory)
	system := func(name, kind, help string) metric { return metric{name, kind, help, process[name]} }
	return []metric{
		{"filbert_messages_total", counter, "Gnutella messages received from neighbours and sent to them, by direction and type.", traffic(s, func(t node.Traffic) uint64 { return t.Messages })},
		{"filbert_bytes_total", counter, "Bytes of Gnutella messages received and sent, before compression, by direction and type.", traffic(s, func(t node.Traffic) uint64 { return t.Bytes })},
		{"filbert_handled_total", counter, "Gnutella messages received and not dropped, by type.", per("type", s.Handled, one)},
		{"filbert_dropped_total", counter, "Gnutella messages dropped on arrival or from a send queue, by type and reason.", per("type", s.Dropped, perReason)},
		{"filbert_disconnects_total", counter, "Connections that ended, in the handshake or after it, by reason.", per("reason", s.Disconnects, one)},
		{"filbert_peers", gauge, "Neighbours connected to this node, by kind.", per("kind", s.Peers, one)},
		{"filbert_shield_clients", gauge, "Neighbours of version 0.4 that --shield looks after, by state: spared the flood of queries, or why not.", per("state", s.Shield, one)},
		{"filbert_queue_bytes", gauge, "Bytes of messages that wait to be sent, to all neighbours together.", one(s.QueueBytes)},
		{"filbert_queue_wait_seconds", histogram, "Time that messages waited in a send queue, by class of priority.", per("class", s.QueueWait, distribution)},
		{"filbert_pong_cache_hits_total", counter, "Pings (requests for hosts) that were answered in full at once from cached pongs.", one(s.CacheHits)},
		{"filbert_pong_cache_misses_total", counter, "Pings (requests for hosts) that could not be answered in full at once from cached pongs.", one(s.CacheMisses)},
		{"filbert_pong_age_seconds", histogram, "Time that pongs (addresses of hosts) had spent in the pong cache when they were served.", distribution(s.PongAge)},
		{"filbert_routes", gauge, "Entries in the tables that route replies back to their askers, by table.", per("table", s.Routes, one)},
		{"filbert_known_hosts", gauge, "Addresses of other hosts that this node knows.", one(s.KnownHosts)},
		{"filbert_known_caches", gauge, "Host caches (directories of hosts) that others have named to this node, or that have worked for it.", one(s.KnownCaches)},
		{"filbert_dht_contacts", gauge, "Nodes in this node's table of the DHT (distributed hash table) that answered their last request.", one(s.DHT.Contacts)},
		{"filbert_dht_population", gauge, "This node's guess at the number of nodes in the DHT.", one(s.DHT.Population)},
		{"filbert_dht_values", gauge, "DHT values that this node holds for others, has to publish, and has published, by kind.",
			per("kind", map[string]int{"held": s.DHT.Held, "offered": s.DHT.Offered, "published": s.DHT.Published}, one)},
		{"filbert_dht_lookups_total", counter, "This node's lookups for values in the DHT, by outcome.", per("outcome", map[string]uint64{"found": s.DHT.Found, "missed": s.DHT.Missed}, one)},
		{"filbert_dht_lookup_steps_total", counter, "Steps from node to node, summed over the DHT lookups that found a value.", one(s.DHT.Steps)},
		{"filbert_dht_stores_total", counter, "DHT values that other nodes have asked this node to store, by outcome.", per("outcome", map[string]uint64{"stored": s.DHT.Stored, "refused": s.DHT.Refused}, one)},
		{"filbert_dht_bytes_total", counter, "Bytes of the DHT's UDP datagrams, by direction.", per("direction", map[string]uint64{"in": s.DHT.BytesIn, "out": s.DHT.BytesOut}, one)},
		{"filbert_host_cache_hosts", gauge, "Hosts that this node offers to newcomers as a host cache.", one(s.HostCache.Hosts)},
		{"filbert_host_cache_waiting", gauge, "Hosts that this node's host cache has yet to test before it offers them.", one(s.HostCache.Waiting)},
		{"filbert_host_cache_answers_total", counter, "Requests for hosts that this node's host cache has answered, by way of asking.", per("way", s.HostCache.Answers, one)},
		{"filbert_host_cache_checks_total", counter, "Calls in which this node's host cache has tested whether a host accepts connections, by outcome.", per("outcome", s.HostCache.Checks, one)},
		{"filbert_spam_results_total", counter, "Search results taken for spam, by action: flagged in this node's own searches, or dropped from others'.",
			per("action", map[string]uint64{"flagged": s.Spam.Flagged, "dropped": s.Spam.Dropped}, one)},
		{"filbert_spam_decoys_total", counter, "Made-up searches sent to test a suspected spammer.", one(s.Spam.Decoys)},
		{"filbert_spam_marks", gauge, "Files that the operator has marked as spam.", one(s.Spam.Marks)},
		{"filbert_hit_cache_queries_total", counter, "Searches by outcome: the cache of recent results had enough for them (spared), some (helped) or none (missed).",
			per("outcome", map[string]uint64{"spared": s.HitCache.Spared, "helped": s.HitCache.Helped, "missed": s.HitCache.Missed}, one)},
		{"filbert_hit_cache_bytes", gauge, "Memory taken by the cache of recent search results (--hit-cache).", one(s.HitCache.Bytes)},
		{"filbert_bans", gauge, "Bans of an address or a range that are in force.", one(s.Bans)},
		{"filbert_shared_ban_records", gauge, "Bans, and liftings of bans, that this node keeps in order to share them, by kind.", per("kind", map[string]int{"ban": s.SharedBans.Bans, "lifting": s.SharedBans.Liftings}, one)},
		{"filbert_shared_ban_neighbours", gauge, "Neighbours with which this node shares bans.", one(s.SharedBans.Neighbours)},
		{"filbert_shared_ban_messages_total", counter, "Messages about shared bans that this node has sent, by kind.",
			per("kind", map[string]uint64{"news": s.SharedBans.NewsSent, "summary": s.SharedBans.SummariesSent}, one)},
		{"filbert_shared_ban_received_total", counter, "Bans, and liftings of bans, that neighbours have sent to this node, by outcome.",
			per("outcome", map[string]uint64{"new": s.SharedBans.New, "known": s.SharedBans.Known, "refused": s.SharedBans.Refused}, one)},
		{"filbert_socket_bytes_total", counter, "Bytes received from neighbours and sent to them, after compression, by direction.", per("direction", s.SocketBytes, one)},
		{"filbert_datagrams_total", counter, "UDP datagrams that arrived or were to be sent, by outcome.", per("outcome", s.Datagrams, one)},
		{"filbert_answers_by_udp_total", counter, "Searches that this node answered by UDP, straight to the searcher, and not on a connection.", one(s.AnswersByUDP)},
		{"filbert_hits_by_udp_total", counter, "Hits (search results) that came by UDP, for a search by this node or by one of its leaves.", one(s.HitsByUDP)},
		{"filbert_datagram_bytes_total", counter, "Bytes received and sent in UDP datagrams, by direction.", per("direction", s.DatagramBytes, one)},
		{"filbert_horizon_hosts", gauge, "Hosts that a search from this node can reach, by the most hops that it takes.", horizon(s, func(r node.Reach) float64 { return float64(r.Hosts) })},
		{"filbert_horizon_files", gauge, "Shared files that a search from this node can reach, by the most hops that it takes.", horizon(s, func(r node.Reach) float64 { return float64(r.Files) })},
		{"filbert_horizon_bytes", gauge, "Total size of the shared files that a search from this node can reach, by the most hops that it takes.", horizon(s, func(r node.Reach) float64 { return r.Bytes })},
		{"filbert_shared_files", gauge, "Files that this node shares.", one(s.Library.Files)},
		{"filbert_shared_bytes", gauge, "Total size of the files that this node shares.", one(s.Library.Bytes)},
		{"filbert_hashed_files", gauge, "Shared files whose SHA-1 hash is known.", one(s.Library.Hashed)},
		{"filbert_tree_files", gauge, "Shared files whose Tiger tree, which lets a downloader check each block, is known.", one(s.Library.Trees)},
		{"filbert_local_queries_total", counter, "Searches that were matched against this node's shared files, by outcome.", per("outcome", s.LocalQueries, one)},
		{"filbert_transfer_bytes_total", counter, "Bytes of files downloaded (in) and uploaded (out), by direction.", per("direction", s.TransferBytes, one)},
		{"filbert_bad_blocks_total", counter, "Blocks of downloads that failed their Tiger hash, and were fetched again.", one(s.BadBlocks)},
		{"filbert_upload_replies_total", counter, "Replies to other hosts' requests for a file or for the list of files, by outcome.", per("outcome", s.UploadReplies, one)},
		{"filbert_gateway_connections", gauge, "Downloaders for whom this node, as a gateway, holds a connection to carry files that they cannot reach.", one(s.Gateway.Connections)},
		{"filbert_gateway_requests_total", counter, "Requests to this node's gateway to be put through to a file's source, by outcome.", per("outcome", s.Gateway.Requests, one)},
		{"filbert_gateway_bytes_total", counter, "Bytes that this node's gateway has sent to downloaders, by whether they came from the source or the cache.", per("from", s.Gateway.Bytes, one)},
		{"filbert_gateway_cache_files", gauge, "Files of which this node's gateway keeps a checked copy.", one(s.Gateway.CacheFiles)},
		{"filbert_gateway_cache_bytes", gauge, "Total size of the files of which this node's gateway keeps a checked copy.", one(s.Gateway.CacheBytes)},
		{"filbert_upload_queue_length", gauge, "Clients that wait for an upload slot.", one(s.UploadQueue)},
		{"filbert_upload_queue_exits_total", counter, "Clients that waited for an upload slot and then got it or gave up, by outcome.", per("outcome", s.UploadQueueExits, one)},
		{"filbert_panics_total", counter, "Internal errors that the node survived, by the kind of work in which they happened.", per("in", s.Panics, one)},
		system("process_cpu_seconds_total", counter, "User and system CPU time that the process has used."),
		system("process_resident_memory_bytes", gauge, "Memory that the process holds in RAM."),
		system("process_start_time_seconds", gauge, "Time at which the process started, in seconds since the Unix epoch."),
		system("process_max_fds", gauge, "Most file descriptors that the process may have open."),
		system("process_open_fds", gauge, "File descriptors that the process has open."),
		{"go_goroutines", gauge, "Goroutines that exist in the process.", one(runtime.NumGoroutine())},
		{"go_memstats_heap_inuse_bytes", gauge, "Bytes of the Go heap that are in use.", one(memory.HeapInuse)},
		{"go_memstats_stack_inuse_bytes", gauge, "Bytes in use for goroutine stacks.", one(memory.StackInuse)},
		{"go_memstats_mallocs_total", counter, "Heap objects allocated since the process started.", one(memory.Mallocs)},
	}
}

func writeMetrics(w io.Writer, s node.Stats) {
	for _, m := range metricTable(s) {
		if m.samples != nil {
			fmt.Fprintf(w, "# HELP %s %s\n# TYPE %s %s\n", m.name, m.help, m.name, m.kind)
			m.samples(w, m.name)
		}
	}
}

func one[V int | int64 | uint64](value V) samples {
	return func(w io.Writer, name string) { metrics.WriteGaugeUint64(w, name, uint64(value)) }
}

func per[V any](label string, values map[string]V, write func(V) samples) samples {
	return func(w io.Writer, name string) {
		for _, key := range sortedKeys(values) {
			write(values[key])(w, labelled(name, label, key))
		}
	}
}

func perReason(counts map[string]uint64) samples { return per("reason", counts, one) }

func traffic(s node.Stats, value func(node.Traffic) uint64) samples {
	return per("direction", map[string]map[string]node.Traffic{"in": s.In, "out": s.Out}, func(byType map[string]node.Traffic) samples {
		return per("type", byType, func(t node.Traffic) samples { return one(value(t)) })
	})
}

func horizon(s node.Stats, value func(node.Reach) float64) samples {
	return func(w io.Writer, name string) {
		for _, reach := range s.Horizon {
			metrics.WriteGaugeFloat64(w, labelled(name, "hops", fmt.Sprint(reach.Hops)), value(reach))
		}
	}
}

// distribution writes bucket by bucket, since the library's histograms cannot be set from a snapshot.
func distribution(h node.Histogram) samples {
	return func(w io.Writer, name string) {
		family, _, _ := strings.Cut(name, "{")
		labels := name[len(family):]
		for _, b := range h.Buckets {
			one(b.Count)(w, labelled(family+"_bucket"+labels, "le", fmt.Sprint(b.UpToSeconds)))
		}
		one(h.Count)(w, labelled(family+"_bucket"+labels, "le", "+Inf"))
		metrics.WriteGaugeFloat64(w, family+"_sum"+labels, h.SumSeconds)
		one(h.Count)(w, family+"_count"+labels)
	}
}

func processSamples() map[string]samples {
	var all strings.Builder
	metrics.WriteProcMetrics(&all)
	metrics.WriteFDMetrics(&all)
	byName := map[string]samples{}
	for line := range strings.Lines(all.String()) {
		name, _, _ := strings.Cut(line, " ")
		byName[name] = func(w io.Writer, _ string) { fmt.Fprint(w, line) }
	}
	return byName
}

func labelled(name, label, value string) string {
	if open, ok := strings.CutSuffix(name, "}"); ok {
		return fmt.Sprintf("%s,%s=%q}", open, label, value)
	}
	return fmt.Sprintf("%s{%s=%q}", name, label, value)
}

func sortedKeys[V any](m map[string]V) []string { return slices.Sorted(maps.Keys(m)) }
