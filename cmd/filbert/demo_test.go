package main

import (
	"bufio"
	"errors"
	"net"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/filbert-p2p/filbert/node"
	"github.com/filbert-p2p/filbert/node/admin"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(holds func() bool) bool {
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			return false
		}
	}
	return true
}

type runningDemo struct {
	*admin.Client
	url  string
	temp string // where it makes its folder
}

// startDemo runs the command until the test ends, when it must stop cleanly and leave nothing behind.
func startDemo(t *testing.T) runningDemo {
	if runtime.GOOS == "windows" {
		t.Skip("a process cannot be interrupted here")
	}
	temp := t.TempDir()
	process := exec.Command("filbert", "demo", "--admin=127.0.0.1:0")
	var log strings.Builder
	process.Env, process.Stderr = append(os.Environ(), "TMPDIR="+temp, "GORACE=atexit_sleep_ms=0"), &log
	out, err := process.StdoutPipe()
	must(t, err)
	must(t, process.Start())
	t.Cleanup(func() {
		err := errors.Join(process.Process.Signal(os.Interrupt), process.Wait())
		if left, _ := os.ReadDir(temp); err != nil || len(left) > 0 {
			t.Errorf("the demo ended with %v and left %v:\n%s", err, left, &log)
		}
	})
	line, err := bufio.NewReader(out).ReadString('\n')
	must(t, err)
	url := strings.TrimSpace(strings.TrimPrefix(line, "Open "))
	return runningDemo{admin.NewClient(url, ""), url, temp}
}

func TestDemoShowsEveryMechanism(t *testing.T) {
	t.Parallel()
	demo := startDemo(t)
	var missing []string
	if !eventually(func() bool {
		s, err := demo.Stats(t.Context())
		must(t, err)
		missing = nil
		for mechanism, shows := range map[string]bool{
			"every kind of neighbour": min(s.Peers[node.KindOld], s.Peers[node.KindCached], s.Peers[node.KindLeaf], s.Peers[node.KindUltrapeer]) > 0,
			"cached pongs":            s.CacheHits > 0,
			"throttled pings":         s.Dropped["ping"]["throttled"] > 0,
			"the query limit":         s.Dropped["query"]["rate_limit"] > 0,
			"duplicates":              s.Dropped["query"]["duplicate"] > 0,
			"shedding":                s.Dropped["query"]["queue_full"]+s.Dropped["query"]["stale"] > 0,
			"a relayed push":          s.Out["push"].Messages > 0,
			"transfers both ways":     min(s.TransferBytes["in"], s.TransferBytes["out"]) > 0,
			"a goodbye":               s.Disconnects["bye"] > 0,
			"a horizon":               s.Horizon[2].Hosts > s.Horizon[0].Hosts,
		} {
			if !shows {
				missing = append(missing, mechanism)
			}
		}
		return missing == nil
	}) {
		t.Errorf("the demo does not show %q", missing)
	}
}

func TestDemoDialsOnlyItsOwnNodes(t *testing.T) {
	t.Parallel()
	outsider, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer outsider.Close()
	if _, err := startDemo(t).Connect(t.Context(), outsider.Addr().String()); err == nil || !strings.Contains(err.Error(), "only its own nodes") {
		t.Errorf("got %v, want a refusal", err)
	}
}
