package admin

import (
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"
	"testing/synctest"
	"time"

	"github.com/filbert-p2p/filbert/node"
)

func TestHistoryKeepsTheLastMinutesAsRates(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var h history
		began := time.Now()
		go h.record(t.Context(), func() node.Stats {
			seconds := uint64(time.Since(began).Seconds())
			return node.Stats{
				UptimeSeconds: float64(seconds),
				In:            map[string]node.Traffic{"query": {Bytes: 60 * seconds}, "ping": {Bytes: 23}},
				Out:           map[string]node.Traffic{"query": {Bytes: 180 * seconds}},
				Dropped:       map[string]map[string]uint64{"query": {"stale": 2 * seconds, "ttl": 9}, "ping": {"stale": seconds}},
				CacheHits:     4 * seconds,
			}
		})
		time.Sleep(10 * time.Minute)
		synctest.Wait()

		after := func(text string) []sample {
			page, err := h.page(httptest.NewRequest(http.MethodGet, "/?after="+url.QueryEscape(text), nil))
			check(t, err)
			return page.Items
		}
		all := after("")
		if len(all) != samplesKept || !all[samplesKept-1].At.Equal(time.Now()) {
			t.Fatalf("kept %d samples, want the last %d", len(all), samplesKept)
		}
		if s := all[0]; !maps.Equal(s.In, map[string]float64{"query": 60}) || s.Out["query"] != 180 || !maps.Equal(s.Dropped, map[string]float64{"stale": 3}) || s.CacheHits != 4 {
			t.Errorf("got %+v", s)
		}
		if newer := after(all[samplesKept-3].At.Format(time.RFC3339Nano)); len(newer) != 2 {
			t.Errorf("got %d samples after the last but two", len(newer))
		}
	})
}
