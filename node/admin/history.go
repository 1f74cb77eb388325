package admin

import (
	"context"
	"fmt"
	"math"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/filbert-p2p/filbert/node"
)

const (
	sampleInterval = time.Second
	samplesKept    = 300
)

// sample is what happened in about a second, as amounts per second. The maps leave out zeros.
type sample struct {
	At          time.Time          `json:"at"`
	In          map[string]float64 `json:"in"`      // bytes, by type
	Out         map[string]float64 `json:"out"`     // bytes, by type
	Dropped     map[string]float64 `json:"dropped"` // messages, by reason
	CacheHits   float64            `json:"cache_hits"`
	CacheMisses float64            `json:"cache_misses"`
}

// history keeps the last minutes, so that a chart is full when the page opens.
type history struct {
	mu      sync.Mutex
	samples []sample // oldest first
}

func (h *history) record(ctx context.Context, stats func() node.Stats) {
	ticker := time.NewTicker(sampleInterval)
	defer ticker.Stop()
	for before := stats(); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		now := stats()
		if now.UptimeSeconds > before.UptimeSeconds { // a coarse clock may not have moved since a late tick
			h.add(between(before, now))
			before = now
		}
	}
}

func (h *history) add(s sample) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.samples = append(h.samples[max(len(h.samples)+1-samplesKept, 0):], s)
}

func between(before, now node.Stats) sample {
	rate := func(amount uint64) float64 {
		return math.Round(10*float64(amount)/(now.UptimeSeconds-before.UptimeSeconds)) / 10
	}
	rates := func(amounts map[string]uint64) map[string]float64 {
		moved := map[string]float64{}
		for key, amount := range amounts {
			if amount > 0 {
				moved[key] = rate(amount)
			}
		}
		return moved
	}
	in, out, dropped := map[string]uint64{}, map[string]uint64{}, map[string]uint64{}
	for kind := range now.In {
		in[kind], out[kind] = now.In[kind].Bytes-before.In[kind].Bytes, now.Out[kind].Bytes-before.Out[kind].Bytes
		for reason, count := range now.Dropped[kind] {
			dropped[reason] += count - before.Dropped[kind][reason]
		}
	}
	return sample{
		At: time.Now(), In: rates(in), Out: rates(out), Dropped: rates(dropped),
		CacheHits: rate(now.CacheHits - before.CacheHits), CacheMisses: rate(now.CacheMisses - before.CacheMisses),
	}
}

func (h *history) page(r *http.Request) (listPage[sample], error) {
	var after time.Time
	if text := r.URL.Query().Get("after"); text != "" && after.UnmarshalText([]byte(text)) != nil {
		return listPage[sample]{}, badRequest(fmt.Errorf("after: %q is not a time such as 2026-01-02T15:04:05Z", text))
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	return pageOf(r, slices.DeleteFunc(slices.Clone(h.samples), func(s sample) bool { return !s.At.After(after) }))
}
