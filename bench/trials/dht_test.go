//go:build linux

package trials

import (
	"math"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/bench/dht"
)

// The stay is short, so that a third of the nodes leave within the trial. They run in this process.
// The network is built in 20 s, so about 1% of values lie where it has outgrown them, and which is chance.
func TestDHTRealNodesAgreeWithTheSimulator(t *testing.T) {
	needBinary(t)
	results := must(dht.Run(t.Context(), dht.Options{
		Nodes: []int{200}, Real: true, Stay: 20 * time.Minute, Seed: 1, Files: 1, Lookups: 1000, WarmUp: 2 * time.Minute, Duration: 5 * time.Minute,
	}))
	simulated, actual := results[0], results[1]
	for _, figure := range []struct {
		name                         string
		simulated, actual, tolerance float64
	}{
		{"lookups", float64(simulated.Lookups), float64(actual.Lookups), 0.05},
		{"share found", simulated.Found, actual.Found, 0.02},
		{"steps", simulated.Steps, actual.Steps, 0.1},
		{"contacts", simulated.Contacts, actual.Contacts, 0.1},
		{"bytes sent a second", simulated.Sent, actual.Sent, 0.15},
		{"bytes received a second", simulated.Received, actual.Received, 0.15},
	} {
		t.Logf("%s: %.4g simulated, %.4g real", figure.name, figure.simulated, figure.actual)
		if math.Abs(figure.actual-figure.simulated) > figure.tolerance*figure.simulated {
			t.Errorf("%s: they differ by more than %.0f%%", figure.name, 100*figure.tolerance)
		}
	}
}
