package webcache

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
)

func TestCacheGivesOnlySoManyHosts(t *testing.T) {
	var body strings.Builder
	for port := range 300 {
		fmt.Fprintf(&body, "127.0.0.2:%d\n", port+1)
	}
	if hosts, _ := New(Config{URLs: []string{newCache(t, says(body.String())).URL}}).Hosts(t.Context(), start); len(hosts) != 200 {
		t.Errorf("took %d hosts", len(hosts))
	}
}

func TestLongHeadFromACacheIsRefused(t *testing.T) {
	wordy := newCache(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("X", strings.Repeat("x", 16<<10))
		fmt.Fprintln(w, "127.0.0.2:1")
	})
	if got := outcome(t, New(Config{URLs: []string{wordy.URL}})); !strings.Contains(got, "16384 bytes") {
		t.Error(got)
	}
}
