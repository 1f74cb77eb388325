//go:build linux

package trials

import (
	"bufio"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"
)

const (
	sampleGap = 5 * time.Second
	// The floods fill the route tables within this time, and memory grows with them.
	routeLifetime = 10 * time.Minute
	// What the last part of the soak may have above the part before it.
	allowedGrowth = 1.05
)

// level is a series that must not keep rising. Its slack allows for chance where the figure is small.
type level struct {
	name, series string
	unit, slack  float64
	fills        bool // with the route tables
}

var levels = []level{
	{"resident MiB", "process_resident_memory_bytes", 1 << 20, 1, true},
	{"heap MiB", "go_memstats_heap_inuse_bytes", 1 << 20, 1, true},
	{"thousand query routes", `filbert_routes{table="query"}`, 1000, 30, true},
	{"goroutines", "go_goroutines", 1, 5, false},
	{"descriptors", "process_open_fds", 1, 5, false},
}

// sample is each node's metrics at one time, by series.
type sample []map[string]float64

func (s *soak) sampleAll() (all sample) {
	for _, p := range s.nodes() {
		reply := must(http.Get("http://" + p.Admin + "/metrics")) //nolint:bodyclose // it is, through must
		values := map[string]float64{}
		for lines := bufio.NewScanner(reply.Body); lines.Scan(); {
			series, value, _ := strings.Cut(lines.Text(), " ")
			values[series], _ = strconv.ParseFloat(value, 64)
		}
		reply.Body.Close()
		all = append(all, values)
	}
	return all
}

// watch samples until the crowd is to leave.
func (s *soak) watch() (samples []sample) {
	for ticks := time.Tick(sampleGap); s.ending.Err() == nil; <-ticks {
		if samples = append(samples, s.sampleAll()); len(samples)%int(time.Minute/sampleGap) == 0 {
			var line string
			for _, l := range levels {
				line += "; " + l.name
				for _, values := range samples[len(samples)-1] {
					line += fmt.Sprintf(" %.0f", values[l.series]/l.unit)
				}
			}
			s.Logf("%5v%s", time.Duration(len(samples))*sampleGap, line)
		}
	}
	return samples
}

// checkLevels compares the mean of the last third with that of the second.
func (s *soak) checkLevels(samples []sample) {
	third := len(samples) / 3
	for _, l := range levels {
		for i, p := range s.nodes() {
			mean := func(part []sample) (sum float64) {
				for _, at := range part {
					sum += at[i][l.series] / l.unit / float64(len(part))
				}
				return sum
			}
			before, after := mean(samples[third:2*third]), mean(samples[2*third:])
			s.Logf("%s: %s %.1f, then %.1f", p.Listen, l.name, before, after)
			if judged := !l.fills || *soakTime >= 3*routeLifetime; before == 0 || judged && after > before*allowedGrowth+l.slack {
				s.Errorf("%s: %s did not level off", p.Listen, l.name)
			}
		}
	}
}

// checkReleased wants each node to hold no more, once the crowd has gone, than before it came.
// Even a slow leak shows here.
func (s *soak) checkReleased(idle sample) {
	const adminConnections = 4 // that we ourselves may have left open
	for i, p := range s.nodes() {
		for _, l := range levels {
			if l.fills {
				continue
			}
			await(s.T, p.Listen+" to release its "+l.name, soakPatience, func() bool { return s.sampleAll()[i][l.series] <= idle[i][l.series]+adminConnections })
			s.Logf("%s: %s %.0f before the crowd, and %.0f after", p.Listen, l.name, idle[i][l.series], s.sampleAll()[i][l.series])
		}
		if waiting := s.sampleAll()[i]["filbert_queue_bytes"]; waiting > 1000 {
			s.Errorf("%s: its queues are still charged %.0f bytes", p.Listen, waiting)
		}
	}
}
