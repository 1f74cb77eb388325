package main

import (
	"context"
	"io"
	"net/http"
	"os"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/admin"
)

func valueOf[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestMetricsPageIsTheCode(t *testing.T) {
	config := node.DefaultConfig()
	config.Listen = "127.0.0.1:0"
	n, port := valueOf(node.New(config)), valueOf(admin.Listen(admin.Config{Addr: "127.0.0.1:0"}))
	ctx, stop := context.WithCancel(t.Context())
	var running sync.WaitGroup
	defer running.Wait()
	defer stop()
	running.Go(func() { _ = n.Run(ctx) })
	running.Go(func() { _ = port.Run(ctx, n) })
	reply, err := http.Get("http://" + port.Addr().String() + "/metrics")
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	served, page := string(valueOf(io.ReadAll(reply.Body))), string(valueOf(os.ReadFile("../../docs/metrics.md")))

	missing := map[string]bool{}
	for _, match := range regexp.MustCompile(`# TYPE (\w+)|reason="(\w+)"`).FindAllStringSubmatch(served, -1) {
		if name := match[1] + match[2]; !strings.Contains(page, "`"+name+"`") {
			missing[name] = true
		}
	}
	if len(missing) > 0 {
		t.Errorf("the page lacks %v", missing)
	}
	for _, name := range regexp.MustCompile(`\bfilbert_\w+`).FindAllString(page, -1) {
		if !strings.Contains(served, "# TYPE "+name+" ") {
			t.Errorf("%s is not served", name)
		}
	}
}
