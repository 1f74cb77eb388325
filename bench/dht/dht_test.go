package dht

import (
	"math"
	"strings"
	"testing"
	"time"
)

func small() Options {
	return Options{
		Nodes: []int{150}, Stay: 20 * time.Minute, Delay: 75 * time.Millisecond, Loss: 1, Seed: 1,
		Files: 2, Lookups: 300, WarmUp: 4 * time.Minute, Duration: 3 * time.Minute,
	}
}

func run(t *testing.T, o Options) Result {
	results, err := Run(t.Context(), o)
	if err != nil {
		t.Fatal(err)
	}
	return results[0]
}

func TestFilesAreFoundWhileNodesComeAndGo(t *testing.T) {
	r := run(t, small())
	if r.Lookups != 300 || r.Found < 0.99 || r.Steps < 0.5 || r.Steps > 2 || r.Received >= r.Sent || r.Sent > 500 {
		t.Errorf("%+v", r)
	}
	if again := run(t, small()); again != r {
		t.Errorf("the same seed gives %+v, and then %+v", r, again)
	}
}

func TestNothingIsFoundIfNothingArrives(t *testing.T) {
	o := small()
	o.Loss = 100
	if r := run(t, o); r.Found != 0 || r.Received != 0 || r.Contacts != 0 {
		t.Errorf("%+v", r)
	}
}

func TestNodesLeaveAtTheRateOfTheirStay(t *testing.T) {
	o := small()
	o.WarmUp, o.Duration = time.Minute, o.Stay
	if newcomers := newPlan(o, 5000).members - 5000; newcomers < 5000 || newcomers > 5450 {
		t.Errorf("%d newcomers in a little more than one stay", newcomers)
	}
}

func TestWrongOptionsAreNamed(t *testing.T) {
	o := small()
	o.Nodes, o.Real, o.Loss, o.Stay = []int{5000}, true, math.NaN(), 0
	_, err := Run(t.Context(), o)
	for _, flag := range []string{"--nodes", "--loss", "--stay"} {
		if err == nil || !strings.Contains(err.Error(), flag) {
			t.Errorf("%s is not named: %v", flag, err)
		}
	}
}
