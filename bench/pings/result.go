package pings

import (
	"math"

	"github.com/filbert-p2p/filbert/bench/internal/figures"
	"github.com/filbert-p2p/filbert/bench/internal/scenario"
	"github.com/filbert-p2p/filbert/bench/internal/topology"
	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/pongcache"
)

// Result is one run. Rates are of pings and pongs, per link and direction, over the counted time.
type Result struct {
	Scheme    string  `json:"scheme"` // broadcast, cached or mixed
	Adoption  int     `json:"adoption_percent"`
	Simulated bool    `json:"simulated"`
	Nodes     int     `json:"nodes"`
	Links     int     `json:"links"`
	Seconds   float64 `json:"seconds"`

	Mean float64 `json:"mean_bytes_per_second"`
	// P99 and Max are nil if pings were sampled: a few floods say nothing of any one link.
	P99 *float64 `json:"p99_bytes_per_second"`
	Max *float64 `json:"max_bytes_per_second"`
	// Share is that of pings and pongs in all traffic, from 0 to 1.
	Share float64 `json:"share_of_traffic"`
	// GraphMean is the mean under broadcast as counted from the graph, with floods on shortest paths.
	GraphMean float64 `json:"graph_mean_bytes_per_second,omitzero"`
	// ToFlooder is what the flooding neighbour was sent. Its link is in none of the rates above.
	ToFlooder float64 `json:"flooder_bytes_per_second,omitzero"`

	// Cap is the scheme's rate, plus its one burst spread over the counted time.
	Cap float64 `json:"cap_bytes_per_second"`
	// OverCap counts the links, the flooder's too, on which a caching node sent more than that.
	OverCap int `json:"links_over_cap"`
	// MaxBurst is the most that a simulated caching node was ever ahead of the scheme's rate on a link.
	MaxBurst float64 `json:"max_burst_bytes,omitzero"`
	// OldestPong is the greatest age of any cached pong on arrival, in the simulator.
	OldestPong float64 `json:"oldest_pong_seconds,omitzero"`

	Newcomers Newcomers `json:"newcomers"`

	// SampledPings of the AllPings counted floods of pings were simulated, and scaled; likewise of
	// queries. They are 0 where all were.
	SampledPings   int `json:"sampled_pings,omitzero"`
	AllPings       int `json:"all_pings,omitzero"`
	SampledQueries int `json:"sampled_queries,omitzero"`
	AllQueries     int `json:"all_queries,omitzero"`
	// Shed messages, Dropped links, or events that Lag far behind their time mean that the machine
	// could not keep up with real nodes, so the rates are too low.
	Lag     float64 `json:"max_lag_seconds"`
	Shed    uint64  `json:"shed_messages"`
	Dropped uint64  `json:"dropped_links"`
}

// Newcomers is what strangers got for one ping, within 3 s. Times run from that ping.
type Newcomers struct {
	Count int `json:"count"`
	// Served counts those that learnt of ten hosts.
	Served      int     `json:"got_ten_hosts"`
	FirstMedian float64 `json:"first_host_median_seconds"`
	TenthMedian float64 `json:"tenth_host_median_seconds"`
	TenthMax    float64 `json:"tenth_host_max_seconds"`
	AgeMedian   float64 `json:"pong_age_median_seconds"`
	AgeMax      float64 `json:"pong_age_max_seconds"`
	// Accepting is the share of their hosts that took a connection, from 0 to 1.
	Accepting float64 `json:"share_accepting"`
}

func schemeOf(adoption int) string {
	switch adoption {
	case 0:
		return node.PingBroadcast
	case 100:
		return node.PingCached
	default:
		return "mixed"
	}
}

// sample thins the floods that are too many to simulate.
func (r *Result) sample(plan *scenario.Plan) {
	thin := func(actions ...scenario.Action) (sampled, of int) {
		for _, action := range actions {
			kept, all := plan.Thin(action, floodBudget)
			sampled, of = sampled+kept, of+all
		}
		if sampled == of {
			return 0, 0
		}
		return sampled, of
	}
	if r.SampledQueries, r.AllQueries = thin(scenario.Search); r.Adoption == 0 {
		r.SampledPings, r.AllPings = thin(scenario.Ping, scenario.Replace, scenario.FloodPing)
	}
}

func (r *Result) sumUp(plan *scenario.Plan, outcome scenario.Outcome) {
	var scheme pongcache.Config
	r.Links, r.Seconds = len(outcome.Arcs)/2, plan.Counted.Seconds()
	r.Cap = scheme.Rate() + float64(scheme.Burst())/r.Seconds
	checkCap := func(sender int, m scenario.Meter) {
		if plan.Caches[sender] && m.PingPong > r.Cap*r.Seconds+float64(m.Renewals*scheme.Burst()) {
			r.OverCap++
		}
	}
	var total scenario.Meter
	rates := make([]float64, len(outcome.Arcs))
	for a, m := range outcome.Arcs {
		rates[a], total.PingPong, total.Other = m.PingPong/r.Seconds, total.PingPong+m.PingPong, total.Other+m.Other
		checkCap(plan.Graph.From(topology.Arc(a)), m)
	}
	checkCap(scenario.Flooded, outcome.Flooder)

	arcSeconds := float64(len(rates)) * r.Seconds
	r.Mean, r.Share = total.PingPong/arcSeconds, figures.Share(total.PingPong, total.PingPong+total.Other)
	if r.SampledPings == 0 {
		r.P99, r.Max = new(figures.Quantile(rates, 0.99)), new(figures.Quantile(rates, 1))
	}
	if r.Adoption == 0 {
		r.GraphMean = plan.BroadcastBytes() / arcSeconds
	}
	r.ToFlooder = outcome.Flooder.PingPong / r.Seconds
	r.MaxBurst, r.OldestPong = math.Round(outcome.Burst), outcome.OldestPong.Seconds()
	r.Shed, r.Dropped, r.Lag = outcome.Shed, outcome.Dropped, outcome.Lag.Seconds()
	r.Newcomers = sumUpVisits(outcome.Visits)
}

func sumUpVisits(visits []scenario.Visit) Newcomers {
	var first, tenth, ages []float64
	accepting := 0
	for _, visit := range visits {
		if len(visit) > 0 {
			first = append(first, visit[0].Wait.Seconds())
		}
		if visit.Done() {
			tenth = append(tenth, visit[len(visit)-1].Wait.Seconds())
		}
		for _, host := range visit {
			if ages = append(ages, host.Age.Seconds()); host.Accepts {
				accepting++
			}
		}
	}
	return Newcomers{
		Count: len(visits), Served: len(tenth), Accepting: figures.Share(accepting, len(ages)),
		FirstMedian: figures.Quantile(first, 0.5), TenthMedian: figures.Quantile(tenth, 0.5), TenthMax: figures.Quantile(tenth, 1),
		AgeMedian: figures.Quantile(ages, 0.5), AgeMax: figures.Quantile(ages, 1),
	}
}
