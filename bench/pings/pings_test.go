package pings_test

import (
	"context"
	"errors"
	"math"
	"reflect"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/filbert-p2p/filbert/bench/pings"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func simulated(nodes, degree int, adoption ...int) pings.Options {
	return pings.Options{
		Nodes: nodes, Degree: degree, Topology: "random", Adoption: adoption, Seed: 1, Simulate: true, Delay: 50 * time.Millisecond,
		WarmUp: 5 * time.Second, Duration: 30 * time.Second, PingInterval: time.Minute, Newcomers: 20,
	}
}

func run(t *testing.T, o pings.Options) []pings.Result {
	t.Helper()
	results, err := pings.Run(t.Context(), o)
	if err != nil {
		t.Fatal(err)
	}
	return results
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if t.Logf("%s: %.4g against %.4g", what, got, want); !(math.Abs(got/want-1) <= tolerance) {
		t.Errorf("%s: more than %v%% apart", what, 100*tolerance)
	}
}

func TestSimulatorAgreesWithSockets(t *testing.T) {
	for name, adoption := range map[string]int{"broadcast": 0, "cached": 100} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			// The counted time is one period of the cache, and its ends fall between two refreshes.
			o := simulated(16, 4, adoption)
			o.WarmUp, o.Duration, o.PingInterval, o.Newcomers = 1500*time.Millisecond, 3*time.Second, 1500*time.Millisecond, 0
			model := run(t, o)[0]
			o.Simulate = false
			sockets := run(t, o)[0]
			if near(t, "simulator and sockets", model.Mean, sockets.Mean, 0.10); adoption == 0 {
				near(t, "sockets and graph", sockets.Mean, sockets.GraphMean, 0.15)
			}
		})
	}
}

func TestStrangersAndChurnOnSockets(t *testing.T) {
	t.Parallel()
	o := simulated(40, 4, 100)
	o.Simulate, o.WarmUp, o.Duration, o.Newcomers = false, 0, time.Second, 1
	o.Flood, o.QueryInterval, o.Stay = 100, 4*time.Second, 20*time.Second
	r := run(t, o)[0]
	if r.ToFlooder == 0 || r.OverCap > 0 || r.Share == 0 || r.Share == 1 || r.Newcomers.Accepting == 0 || r.Newcomers.AgeMax == 0 {
		t.Errorf("%+v", r)
	}
}

func TestFloodsMatchTheGraphWhereNoneRace(t *testing.T) {
	t.Parallel()
	o := simulated(50, 2, 0)
	o.Topology, o.Delay, o.PingInterval = "power-law", 0, 3*time.Second // a tree
	r := run(t, o)[0]
	near(t, "simulator and graph", r.Mean, r.GraphMean, 0.01)
}

func TestPromisesHoldWithSlowLinksChurnAndAFlooder(t *testing.T) {
	t.Parallel()
	o := simulated(100, 4, 100)
	o.Delay, o.PingInterval, o.Stay, o.Flood = 200*time.Millisecond, 3*time.Second, 5*time.Minute, 50
	r := run(t, o)[0]
	if r.OverCap > 0 || r.MaxBurst > 393 || r.ToFlooder < 100 || r.OldestPong > 15 || r.OldestPong < 12 {
		t.Errorf("%+v", r)
	}
	if again := run(t, o)[0]; !reflect.DeepEqual(r, again) {
		t.Errorf("the same seed gave\n%+v, then\n%+v", r, again)
	}
}

func TestBusyNetworkCostsHalfTheCapAndServesNewcomers(t *testing.T) {
	t.Parallel()
	o := simulated(100, 8, 100)
	o.PingInterval = 3 * time.Second
	r := run(t, o)[0]
	if n := r.Newcomers; r.Mean > 131.0/2 || n.Served != n.Count || n.TenthMax > 1 {
		t.Errorf("%+v", r)
	}
}

func TestPingsDieDownWithNoDemand(t *testing.T) {
	t.Parallel()
	// The one ping comes at 30 s, and the next would at 90 s.
	o := simulated(200, 6, 100)
	o.PingInterval, o.Delay, o.Newcomers = 200*time.Minute, 200*time.Millisecond, 0
	o.WarmUp, o.Duration = 50*time.Second, 39*time.Second
	const liveness = 2 * (23 + 37) / 10.0
	if r := run(t, o)[0]; *r.Max > liveness || r.OldestPong == 0 {
		t.Errorf("worst link %v B/s, oldest pong %v s", *r.Max, r.OldestPong)
	}
}

func TestCachingNodesKeepTheCapAmongOldOnes(t *testing.T) {
	t.Parallel()
	r := run(t, simulated(200, 6, 50))[0]
	if r.Scheme != "mixed" || r.OverCap > 0 || r.MaxBurst > 393 || *r.Max < 2*r.Cap {
		t.Errorf("worst link %v B/s in %+v", *r.Max, r)
	}
}

func TestBadOptionsAreNamed(t *testing.T) {
	for want, spoil := range map[string]func(*pings.Options){
		"--degree":         func(o *pings.Options) { o.Degree = o.Nodes },
		"--topology":       func(o *pings.Options) { o.Topology = "ring" },
		"--adoption":       func(o *pings.Options) { o.Adoption = []int{101} },
		"--stay":           func(o *pings.Options) { o.Stay = -1 },
		"--sweep":          func(o *pings.Options) { o.Sweep, o.Simulate = true, false },
		"in a mixed":       func(o *pings.Options) { o.Nodes, o.Adoption = 50_000, []int{50} },
		"events; lengthen": func(o *pings.Options) { o.Nodes, o.PingInterval = 100_000, 100*time.Millisecond },
	} {
		o := simulated(10, 3, 0)
		if spoil(&o); o.Validate() == nil || !strings.Contains(o.Validate().Error(), want) {
			t.Errorf("got %v, want %q", o.Validate(), want)
		}
	}
}

func TestRunStopsWhenCancelled(t *testing.T) {
	for _, simulate := range []bool{true, false} {
		ctx, cancel := context.WithCancel(t.Context())
		o := simulated(10, 3, 0)
		o.Simulate, o.Duration = simulate, time.Hour
		o.Progress = func(_ string, done float64) {
			if done > 0 {
				cancel()
			}
		}
		if _, err := pings.Run(ctx, o); !errors.Is(err, context.Canceled) {
			t.Errorf("simulate %v: got %v", simulate, err)
		}
		cancel()
	}
}
