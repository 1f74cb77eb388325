package scenario_test

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/bench/internal/scenario"
	"github.com/filbert-p2p/filbert/bench/internal/topology"
)

func TestSampleStandsForAllFloods(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	workload := scenario.Workload{WarmUp: 5 * time.Second, Counted: 20 * time.Second, PingInterval: time.Minute}
	plan := scenario.New(topology.Random(900, 4, random), workload, random)
	whole := plan.BroadcastBytes()
	kept, all := plan.Thin(scenario.Ping, 50_000)
	if sampled := plan.BroadcastBytes(); all != 300 || kept > all/5 || math.Abs(sampled/whole-1) > 0.03 {
		t.Errorf("%d of %d floods give %.0f bytes, and all give %.0f", kept, all, sampled, whole)
	}
}
