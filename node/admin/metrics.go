package admin

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"maps"
	"runtime"
	"slices"
	"strings"

	"github.com/VictoriaMetrics/metrics"

	"github.com/filbert-p2p/filbert/node"
)

// exposition writes Prometheus's text format from one snapshot. Label values are the node's own
// fixed names, never a neighbour's text.
type exposition struct{ *bufio.Writer }

func writeMetrics(w io.Writer, s node.Stats) {
	e := exposition{bufio.NewWriter(w)}
	defer e.Flush()

	e.traffic("filbert_messages_total", "Whole messages that crossed the links.", s, func(t node.Traffic) uint64 { return t.Messages })
	e.traffic("filbert_bytes_total", "Bytes of whole messages, before compression.", s, func(t node.Traffic) uint64 { return t.Bytes })
	e.family("filbert_handled_total", "counter", "Messages received and not dropped.")
	labelled(e, "filbert_handled_total", "type", s.Handled)
	e.family("filbert_dropped_total", "counter", "Messages that went no further.")
	for _, kind := range sortedKeys(s.Dropped) {
		labelled(e, "filbert_dropped_total", `type="`+kind+`",reason`, s.Dropped[kind])
	}
	e.family("filbert_disconnects_total", "counter", "Connections that ended, handshakes included.")
	labelled(e, "filbert_disconnects_total", "reason", s.Disconnects)
	e.family("filbert_peers", "gauge", "Links that are up.")
	labelled(e, "filbert_peers", "kind", s.Peers)

	e.single("filbert_queue_bytes", "gauge", "Bytes waiting in all send queues.", uint64(s.QueueBytes))
	e.family("filbert_queue_wait_seconds", "histogram", "How long messages waited to be sent.")
	for _, class := range sortedKeys(s.QueueWait) {
		e.histogram("filbert_queue_wait_seconds", `class="`+class+`"`, s.QueueWait[class])
	}
	e.single("filbert_pong_cache_hits_total", "counter", "Pings answered in full at once.", s.CacheHits)
	e.single("filbert_pong_cache_misses_total", "counter", "Pings that had to wait for pongs.", s.CacheMisses)
	e.family("filbert_pong_age_seconds", "histogram", "How long pongs had been in the cache when served.")
	e.histogram("filbert_pong_age_seconds", "", s.PongAge)
	e.family("filbert_routes", "gauge", "Entries in the route tables.")
	labelled(e, "filbert_routes", "table", s.Routes)
	e.single("filbert_known_hosts", "gauge", "Addresses in the host catcher.", uint64(s.KnownHosts))
	e.single("filbert_bans", "gauge", "Bans in force.", uint64(s.Bans))
	e.family("filbert_socket_bytes_total", "counter", "Bytes that crossed the links' sockets, after compression.")
	labelled(e, "filbert_socket_bytes_total", "direction", s.SocketBytes)
	e.horizon("filbert_horizon_hosts", "Hosts within so many hops.", s, func(r node.Reach) float64 { return float64(r.Hosts) })
	e.horizon("filbert_horizon_files", "Files within so many hops.", s, func(r node.Reach) float64 { return float64(r.Files) })
	e.horizon("filbert_horizon_bytes", "Bytes of files within so many hops.", s, func(r node.Reach) float64 { return r.Bytes })

	e.single("filbert_shared_files", "gauge", "Files in the library.", uint64(s.Library.Files))
	e.single("filbert_shared_bytes", "gauge", "Their size.", uint64(s.Library.Bytes))
	e.single("filbert_hashed_files", "gauge", "Those whose SHA-1 is known.", uint64(s.Library.Hashed))
	e.family("filbert_local_queries_total", "counter", "Queries put to the library.")
	labelled(e, "filbert_local_queries_total", "outcome", s.LocalQueries)
	e.family("filbert_transfer_bytes_total", "counter", "Bytes of files downloaded and uploaded.")
	labelled(e, "filbert_transfer_bytes_total", "direction", s.TransferBytes)
	e.family("filbert_upload_replies_total", "counter", "Requests for files.")
	labelled(e, "filbert_upload_replies_total", "outcome", s.UploadReplies)
	e.process()
}

func (e exposition) horizon(name, help string, s node.Stats, value func(node.Reach) float64) {
	e.family(name, "gauge", help)
	for _, reach := range s.Horizon {
		fmt.Fprintf(e, "%s{hops=\"%d\"} %.0f\n", name, reach.Hops, value(reach))
	}
}

func (e exposition) family(name, kind, help string) {
	fmt.Fprintf(e, "# HELP %s %s\n# TYPE %s %s\n", name, help, name, kind)
}

func (e exposition) single(name, kind, help string, value uint64) {
	e.family(name, kind, help)
	fmt.Fprintf(e, "%s %d\n", name, value)
}

func labelled[V int | uint64](e exposition, name, label string, values map[string]V) {
	for _, key := range sortedKeys(values) {
		fmt.Fprintf(e, "%s{%s=%q} %d\n", name, label, key, values[key])
	}
}

func (e exposition) traffic(name, help string, s node.Stats, value func(node.Traffic) uint64) {
	e.family(name, "counter", help)
	for _, kind := range sortedKeys(s.In) {
		fmt.Fprintf(e, "%s{direction=\"in\",type=%q} %d\n", name, kind, value(s.In[kind]))
		fmt.Fprintf(e, "%s{direction=\"out\",type=%q} %d\n", name, kind, value(s.Out[kind]))
	}
}

func (e exposition) histogram(name, label string, h node.Histogram) {
	before, alone := "", ""
	if label != "" {
		before, alone = label+",", "{"+label+"}"
	}
	for _, b := range h.Buckets {
		fmt.Fprintf(e, "%s_bucket{%sle=\"%g\"} %d\n", name, before, b.UpToSeconds, b.Count)
	}
	fmt.Fprintf(e, "%s_bucket{%sle=\"+Inf\"} %d\n", name, before, h.Count)
	fmt.Fprintf(e, "%s_sum%s %g\n%s_count%s %d\n", name, alone, h.SumSeconds, name, alone, h.Count)
}

// processFamilies are the library's figures that have a standard name. It writes them without the
// help text that Prometheus's tools ask for.
var processFamilies = map[string]struct{ kind, help string }{
	"process_cpu_seconds_total":     {"counter", "User and system CPU time."},
	"process_resident_memory_bytes": {"gauge", "Resident memory."},
	"process_start_time_seconds":    {"gauge", "When the process started, since the Unix epoch."},
	"process_open_fds":              {"gauge", "Open file descriptors."},
	"process_max_fds":               {"gauge", "The limit on file descriptors."},
}

func (e exposition) process() {
	var all bytes.Buffer
	metrics.WriteProcMetrics(&all)
	metrics.WriteFDMetrics(&all)
	for line := range strings.Lines(all.String()) {
		name, _, _ := strings.Cut(line, " ")
		if family, ok := processFamilies[name]; ok {
			e.family(name, family.kind, family.help)
			fmt.Fprint(e, line)
		}
	}
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	e.single("go_goroutines", "gauge", "Goroutines that exist.", uint64(runtime.NumGoroutine()))
	e.single("go_memstats_heap_inuse_bytes", "gauge", "Heap in use.", memory.HeapInuse)
	e.single("go_memstats_stack_inuse_bytes", "gauge", "Stacks in use.", memory.StackInuse)
	e.single("go_memstats_mallocs_total", "counter", "Heap objects allocated.", memory.Mallocs)
}

func sortedKeys[V any](m map[string]V) []string { return slices.Sorted(maps.Keys(m)) }
