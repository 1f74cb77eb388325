package searches

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/alecthomas/kong"
)

func small(t *testing.T) (o Options) {
	if err := kong.ApplyDefaults(&o); err != nil {
		t.Fatal(err)
	}
	o.Hubs, o.Leaves, o.Titles, o.WarmUp, o.Duration = 30, 20, 2000, 10*time.Minute, 5*time.Minute
	return o
}

func simulate(t *testing.T, w *workload, way Result) Result {
	n := newNetwork(w, way)
	if err := n.play(t.Context(), func(float64) {}); err != nil {
		t.Fatal(err)
	}
	return n.tally.result(way)
}

func TestFullFloodCrossesEveryConnectionAndFindsAll(t *testing.T) {
	o := small(t)
	o.Stay = 0
	w := newWorkload(o)
	r := simulate(t, w, Result{Way: Flood, TTL: 100})
	// Each hub but the first leaves out the connection that brought the query.
	if want := float64(len(w.graph.To) - (o.Hubs - 1) + o.Hubs*o.Leaves); math.Abs(r.Queries-want) > 1e-9 {
		t.Errorf("%v queries a search, want %v", r.Queries, want)
	}
	if r.Popular.Found != 1 || r.Rare.Found != 1 || r.Gone != 0 || r.New.Searches != 0 {
		t.Errorf("%+v", r)
	}
}

func TestRunIsSeededAndLessReachFindsLess(t *testing.T) {
	o := small(t)
	o.TTLs, o.Chances, o.HitCache = []int{3, 7}, []int{30}, []time.Duration{time.Minute}
	results, err := Run(t.Context(), o)
	if again, _ := Run(t.Context(), o); err != nil || !slices.Equal(results, again) {
		t.Fatalf("%v\n%+v\n%+v", err, results, again)
	}
	short, full, chance, dynamic := results[0], results[1], results[2], results[3]
	for _, r := range []Result{short, chance} {
		if r.Bytes >= full.Bytes || r.Rare.Found >= full.Rare.Found {
			t.Errorf("%+v\nagainst %+v", r, full)
		}
	}
	if dynamic.Bytes > full.Bytes/2 || dynamic.Popular.Found < 0.99 {
		t.Errorf("%+v\nagainst %+v", dynamic, full)
	}
}

func TestCacheSavesAndGoesStale(t *testing.T) {
	o := small(t)
	o.Zipf, o.Stay, o.NewFiles, o.QueryInterval = 1.5, 20*time.Minute, 30, 20*time.Minute
	w := newWorkload(o)
	without, with := simulate(t, w, Result{Way: Dynamic, TTL: hubTTL}), simulate(t, w, Result{Way: Cached, TTL: hubTTL, CacheSeconds: 600})
	if with.Spared == 0 || with.Queries >= without.Queries || with.Popular.Found < 0.99 {
		t.Errorf("nothing is saved: %+v\nagainst %+v", with, without)
	}
	if without.Gone > 0.005 || with.Gone < 0.05 || with.New.Found >= without.New.Found {
		t.Errorf("nothing is missed: %+v\nagainst %+v", with, without)
	}
}

func TestWrongOptionsAreNamed(t *testing.T) {
	for want, spoil := range map[string]func(*Options){
		"--zipf":           func(o *Options) { o.Zipf = math.NaN() },
		"--ttls":           func(o *Options) { o.TTLs = []int{8} },
		"--query-interval": func(o *Options) { o.QueryInterval, o.Duration = time.Second, 24*time.Hour },
		"no leaf searched": func(o *Options) { o.QueryInterval, o.Duration = 1000*time.Hour, time.Second },
	} {
		o := small(t)
		spoil(&o)
		if _, err := Run(t.Context(), o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", want, err)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Run(ctx, small(t)); !errors.Is(err, context.Canceled) {
		t.Errorf("interrupted: got %v", err)
	}
}
