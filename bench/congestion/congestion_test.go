package congestion_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/filbert-p2p/filbert/bench/congestion"
	"github.com/filbert-p2p/filbert/node"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func overload() congestion.Options {
	return congestion.Options{
		Fast: 1, Slow: 1, ModemRate: 30_000, Loads: []float64{4}, QueueBytes: 16 * node.KiB, Seed: 1,
		WarmUp: 500 * time.Millisecond, Duration: time.Second, Drain: 2 * time.Second,
	}
}

func TestOnlyFlowControlSavesTheHits(t *testing.T) {
	results, err := congestion.Run(t.Context(), overload())
	if err != nil {
		t.Fatal(err)
	}
	priority, fifo := results[0], results[1]
	if priority.Slow.Hit.Rate != 1 || priority.Slow.Query.Rate > 0.5 || fifo.Slow.Hit.Rate > 0.6 || fifo.Slow.Hit.Rate == 0 {
		t.Errorf("to the slow neighbour:\n%+v\n%+v", priority.Slow, fifo.Slow)
	}
	for _, r := range results {
		if r.Fast.Query.Rate < 0.9 || r.Fast.Push.Rate < 0.9 || r.Dropped > 0 || r.Clogged != nil {
			t.Errorf("%+v", r)
		}
	}
}

func TestBadLoadIsNamed(t *testing.T) {
	for _, loads := range [][]float64{nil, {0}, {math.NaN()}} {
		o := overload()
		o.Loads = loads
		if _, err := congestion.Run(t.Context(), o); err == nil || !strings.Contains(err.Error(), "--loads") {
			t.Errorf("%v: got %v", loads, err)
		}
	}
}
