package congestion_test

import (
	"errors"
	"math"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/filbert-p2p/filbert/bench/congestion"
	"github.com/filbert-p2p/filbert/bench/internal/netns"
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

func shaped() congestion.Options {
	o := overload()
	o.Shaped, o.LineBuffer = true, 200*time.Millisecond
	return o
}

func TestShapedLineHoldsBackOnlyTheSlow(t *testing.T) {
	results, err := congestion.Run(t.Context(), shaped())
	if errors.Is(err, netns.ErrUnavailable) {
		t.Skip(err)
	} else if err != nil {
		t.Fatal(err)
	}
	if slow := results[0].Slow; slow.Hit.Rate != 1 || slow.Push.Rate != 1 {
		t.Errorf("with flow control: %+v", slow)
	}
	for _, r := range results {
		if r.Slow.Query.Rate == 0 || r.Slow.Query.Rate > 0.6 || r.Fast.Query.Rate < 0.9 || r.Dropped > 0 {
			t.Errorf("%+v", r)
		}
	}
}

func TestShapedRunSaysWhatItLacks(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	if _, err := congestion.Run(t.Context(), shaped()); !errors.Is(err, netns.ErrUnavailable) || !strings.Contains(err.Error(), "--shaped") {
		t.Errorf("with no tools: got %v", err)
	}
	o := shaped()
	o.LineBuffer = 0
	if _, err := congestion.Run(t.Context(), o); err == nil || !strings.Contains(err.Error(), "--line-buffer") {
		t.Errorf("with no buffer: got %v", err)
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
