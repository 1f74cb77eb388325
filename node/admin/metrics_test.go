package admin

import (
	"regexp"
	"strings"
	"testing"

	"github.com/filbert-p2p/filbert/node"
)

func TestSamplesCarryTheSnapshot(t *testing.T) {
	waits := node.Histogram{Buckets: []node.Bucket{{UpToSeconds: 0.0001, Count: 2}, {UpToSeconds: 10, Count: 3}}, Count: 4, SumSeconds: 12.5}
	var page strings.Builder
	writeMetrics(&page, node.Stats{
		In:        map[string]node.Traffic{"ping": {Messages: 1, Bytes: 23}},
		Out:       map[string]node.Traffic{"ping": {Messages: 2, Bytes: 46}},
		Dropped:   map[string]map[string]uint64{"query": {"ttl": 1<<53 + 1}},
		QueueWait: map[string]node.Histogram{"hit": waits},
		PongAge:   waits,
		Horizon:   []node.Reach{{Hops: 2, Hosts: 5, Files: 6, Bytes: 0x1p70}},
		Library:   node.LibraryStats{Bytes: 5 << 30},
	})
	for _, want := range []string{
		`filbert_messages_total{direction="in",type="ping"} 1`,
		`filbert_bytes_total{direction="out",type="ping"} 46`,
		`filbert_dropped_total{type="query",reason="ttl"} 9007199254740993`,
		`# TYPE filbert_queue_wait_seconds histogram
filbert_queue_wait_seconds_bucket{class="hit",le="0.0001"} 2
filbert_queue_wait_seconds_bucket{class="hit",le="10"} 3
filbert_queue_wait_seconds_bucket{class="hit",le="+Inf"} 4
filbert_queue_wait_seconds_sum{class="hit"} 12.5
filbert_queue_wait_seconds_count{class="hit"} 4`,
		`filbert_pong_age_seconds_bucket{le="+Inf"} 4
filbert_pong_age_seconds_sum 12.5`,
		`filbert_horizon_files{hops="2"} 6`,
		`filbert_horizon_bytes{hops="2"} 1.1805916207174113e+21`,
		`filbert_shared_bytes 5368709120`,
	} {
		if !strings.Contains(page.String(), "\n"+want+"\n") {
			t.Errorf("the page lacks\n%s", want)
		}
	}
}

func TestEachMetricIsDeclaredOnceAndInFull(t *testing.T) {
	sentence, seen := regexp.MustCompile(`^[A-Z].+\.$`), map[string]bool{}
	for _, m := range metricTable(node.Stats{}) {
		if seen[m.name] {
			t.Errorf("%s is declared twice", m.name)
		}
		seen[m.name] = true
		if (m.kind == "counter") != strings.HasSuffix(m.name, "_total") {
			t.Errorf("%s is a %s, but the names of counters, and only those, end in _total", m.name, m.kind)
		}
		if !sentence.MatchString(m.help) {
			t.Errorf("the help of %s is not a sentence: %q", m.name, m.help)
		}
	}
}
