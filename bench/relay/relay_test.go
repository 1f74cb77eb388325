package relay_test

import (
	"context"
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/bench/relay"
)

func TestMain(m *testing.M) {
	if len(os.Args) != 3 || os.Args[1] != "subject" {
		os.Exit(m.Run())
	}
	if err := relay.Serve(context.Background(), os.Args[2], os.Stdin, os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func TestEveryLoadIsCountedWhole(t *testing.T) {
	t.Setenv("GORACE", "atexit_sleep_ms=0")
	const links, burst = 65, 128
	results, err := relay.Run(t.Context(), relay.Options{
		Links: []int{links}, Loads: []string{relay.Bursts, relay.Singles, relay.Hits, relay.Delay, relay.Leaves}, Rates: []int{1000},
		Duration: 20 * time.Millisecond, Burst: burst, InFlight: 4 * burst, Child: []string{os.Args[0], "subject"}, TLS: true,
	})
	if err != nil || len(results) != 12 {
		t.Fatalf("%d results, %v", len(results), err)
	}
	step := map[string]int64{
		relay.Bursts: burst * (links - 1), relay.Singles: 64 * (links - 1), relay.Hits: burst, relay.Delay: links - 1, relay.Leaves: burst,
	}
	for _, r := range results {
		if r.Lost != 0 || r.Deliveries == 0 || r.Deliveries%step[r.Load] != 0 || (r.Load == relay.Delay) != (r.MedianSeconds > 0) {
			t.Errorf("%+v", r)
		}
	}
}
